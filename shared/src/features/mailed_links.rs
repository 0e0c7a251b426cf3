//! Sign-up, password reset and e-mail verification.
//!
//! A request always stores one token and sends one mail, so neither its reply nor its duration
//! tells who has an account. Following a link only shows a form: scanners that fetch it spend nothing.
//!
//! A link carries its `redirect_to` beside the token, so that the destination outlasts the token.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};

use super::cookie_login::{self, Credentials};
use crate::{
    App, Error, Result,
    app::Caller,
    auth::{
        account::Account,
        login::{self, Commit, Evidence, NamesUser},
        recaptcha,
    },
    base::{
        clock::{HOUR, MINUTE},
        crypto, names,
        rate::Rate,
    },
    credentials::password_policy,
    ledger::{
        directory,
        edit::Edit,
        one_time::{self, Purpose, TokenOwner},
        rate_limit,
        throttle::known_address,
    },
    platform::mail::{self, Letter},
    records::{event::Action, session::LoginMethod, user::User},
};

const PER_ADDRESS: Rate = Rate::new(10, HOUR);

/// Shorter than a link's life, so someone who uses up this limit leaves the owner a working link.
const PER_RECIPIENT: Rate = Rate::new(3, 15 * MINUTE);

/// Proxies refuse an address of 8 KiB, and a stranger must not be able to spoil the owner's link.
const MAX_DESTINATION: usize = 6000;

#[derive(Serialize, Deserialize)]
struct SignUp {
    email: String,
}

#[derive(Serialize, Deserialize)]
struct Reset(Option<Addressee>);

#[derive(Serialize, Deserialize)]
struct Verification(Addressee);

impl Purpose for SignUp {
    const NAME: &str = "sign-up";
}

impl Purpose for Reset {
    const NAME: &str = "reset";
}

impl NamesUser for Reset {
    const METHOD: LoginMethod = LoginMethod::Link;

    fn owner(&self) -> Result<&TokenOwner> {
        self.0.as_ref().map(|addressee| &addressee.owner).ok_or(Error::DeadToken)
    }
}

impl Purpose for Verification {
    const NAME: &str = "verification";
}

/// A user, for as long as they have the address that the link went to.
#[derive(Serialize, Deserialize)]
struct Addressee {
    #[serde(rename = "holder")]
    owner: TokenOwner,
    email: String,
}

impl Addressee {
    fn of(user: &User) -> Option<Self> {
        Some(Self { owner: TokenOwner::of(user), email: user.email.clone()? })
    }

    fn require(&self, user: &User) -> Result<()> {
        if self.owner.is(user) && user.email.as_ref() == Some(&self.email) {
            Ok(())
        } else {
            Err(Error::DeadToken)
        }
    }
}

async fn admit_mail(app: &App, caller: &Caller, kind: &str, recipient: &str) -> Result<()> {
    rate_limit::hit(app, &format!("mail-from#{}", caller.bucket()), PER_ADDRESS).await?;
    let recipient = names::hash(&names::canonical(recipient));
    rate_limit::hit(app, &format!("mail-to#{kind}#{recipient}"), PER_RECIPIENT).await
}

/// Checks a stranger's request, and finds who has the address with the same reads either way.
async fn admit_request(
    app: &App,
    caller: &Caller,
    kind: &str,
    typed: &str,
    recaptcha_token: Option<&str>,
) -> Result<(String, Option<User>)> {
    mail::require(&app.settings)?;
    let email = names::email(typed)?;
    // A look-alike of a known address would be deliverable, and one of an unknown address would not.
    if !unicode_normalization::is_nfkc(&email) {
        return Err(Error::invalid("email", "Type the address in ordinary letters"));
    }
    caller.admit(app).await?;
    recaptcha::verify(app, caller, recaptcha_token).await?;
    admit_mail(app, caller, kind, &email).await?;
    let id =
        directory::id_of(app, &email).await?.unwrap_or_else(|| crypto::uuid_from(crypto::random()));
    Ok((email, directory::get(app, id).await?))
}

/// The checked destination, encoded for a link.
fn onward(app: &App, caller: &Caller, redirect_to: Option<&str>) -> Result<Option<String>> {
    let Some(target) = redirect_to.filter(|target| !target.is_empty()) else { return Ok(None) };
    let url = caller.destination(app, target)?;
    let encoded = utf8_percent_encode(url.as_str(), NON_ALPHANUMERIC).to_string();
    if encoded.len() > MAX_DESTINATION {
        return Err(Error::invalid(
            "redirect_to",
            "The address to return to is too long for a mail",
        ));
    }
    Ok(Some(encoded))
}

fn letter(
    app: &App,
    caller: &Caller,
    subject: &str,
    text: &str,
    path: &str,
    onward: Option<String>,
) -> Letter {
    let separator = if path.contains('?') { '&' } else { '?' };
    let onward = onward.map(|url| format!("{separator}redirect_to={url}")).unwrap_or_default();
    let (name, minutes) =
        (&app.settings.branding.name, app.settings.lifetimes.mailed_link.div_ceil(MINUTE));
    let validity = if path.contains("token=") {
        format!("The link works once, for {minutes} minutes. ")
    } else {
        String::new()
    };
    Letter {
        subject: format!("{name}: {subject}"),
        before_link: text.to_owned(),
        link: format!("{}{path}{onward}", caller.public_url),
        after_link: format!("{validity}If you did not ask for this, ignore this mail."),
    }
}

pub fn require_sign_up(app: &App) -> Result<()> {
    if app.settings.sign_up { Ok(()) } else { Err(Error::Forbidden("Sign-up is closed")) }
}

/// The address becomes the username, and a gateway may cut a path that names the user at the `?`.
fn check_new_address(email: &str) -> Result<()> {
    if email.contains('?') {
        return Err(Error::invalid("email", "An address with a question mark cannot sign up"));
    }
    Ok(())
}

/// No account exists, and no password is taken, until the link is used. So whoever types another
/// person's address leaves nothing behind.
pub async fn request_sign_up(
    app: &App,
    caller: &Caller,
    email: &str,
    recaptcha_token: Option<&str>,
) -> Result<()> {
    request_sign_up_leading_to(app, caller, email, recaptcha_token, None).await
}

/// [`request_sign_up`], with a link that ends at `redirect_to`.
pub async fn request_sign_up_leading_to(
    app: &App,
    caller: &Caller,
    email: &str,
    recaptcha_token: Option<&str>,
    redirect_to: Option<&str>,
) -> Result<()> {
    require_sign_up(app)?;
    check_new_address(email)?;
    let onward = onward(app, caller, redirect_to)?;
    let (email, existing) =
        admit_request(app, caller, SignUp::NAME, email, recaptcha_token).await?;
    let token =
        one_time::issue(app, SignUp { email: email.clone() }, app.settings.lifetimes.mailed_link)
            .await?;
    let letter = match existing {
        None => letter(
            app,
            caller,
            "finish signing up",
            "Choose a password to create your account:",
            &format!("/sign-up/confirm?token={token}"),
            onward,
        ),
        Some(_) => letter(
            app,
            caller,
            "you already have an account",
            "This address already has an account. If you forgot its password:",
            "/reset",
            onward,
        ),
    };
    mail::send(&app.settings, &app.clock, &email, letter).await
}

/// The address that a sign-up link was sent to.
pub async fn sign_up_address(app: &App, token: &str) -> Result<String> {
    require_sign_up(app)?;
    let (SignUp { email }, _) = one_time::read(app, token).await?;
    check_new_address(&email)?;
    Ok(email)
}

/// Creates the account, and logs it in.
pub async fn finish_sign_up(
    app: &App,
    caller: &Caller,
    token: &str,
    password: &SecretString,
) -> Result<Credentials> {
    require_sign_up(app)?;
    caller.admit(app).await?;
    let (SignUp { email }, spend) = one_time::read(app, token).await?;
    check_new_address(&email)?;
    password_policy::check_user_password(app, password, [&email])?;
    let mut user = User::new(
        &app.clock,
        crypto::uuid_from(crypto::random()),
        email.clone(),
        app.hasher.hash(password).await?,
    );
    (user.email, user.email_verified) = (Some(email), true);
    let evidence = login::by_signing_up(app, caller, user, spend).await?;
    cookie_login::finish(app, caller, evidence).await
}

pub async fn request_reset(
    app: &App,
    caller: &Caller,
    email: &str,
    recaptcha_token: Option<&str>,
) -> Result<()> {
    request_reset_leading_to(app, caller, email, recaptcha_token, None).await
}

/// [`request_reset`], with a link that ends at `redirect_to`.
pub async fn request_reset_leading_to(
    app: &App,
    caller: &Caller,
    email: &str,
    recaptcha_token: Option<&str>,
    redirect_to: Option<&str>,
) -> Result<()> {
    let onward = onward(app, caller, redirect_to)?;
    let (typed, user) = admit_request(app, caller, Reset::NAME, email, recaptcha_token).await?;
    let addressee = user.filter(|user| !user.suspended).as_ref().and_then(Addressee::of);
    let addressee = addressee.filter(|addressee| names::same(&addressee.email, &typed));
    // The link goes to the stored address: a typed one may only look the same.
    let stored = addressee.as_ref().map(|addressee| addressee.email.clone());
    let token = one_time::issue(app, Reset(addressee), app.settings.lifetimes.mailed_link).await?;
    let letter = match stored {
        Some(_) => letter(
            app,
            caller,
            "reset your password",
            "Choose a new password:",
            &format!("/reset/confirm?token={token}"),
            onward,
        ),
        None => letter(
            app,
            caller,
            "no account to reset",
            "Someone asked for a new password, but no active account has this address. You may have used another:",
            "/login",
            onward,
        ),
    };
    mail::send(&app.settings, &app.clock, &stored.unwrap_or(typed), letter).await
}

async fn read_reset(app: &App, token: &str) -> Result<(Evidence, Addressee)> {
    let (evidence, Reset(addressee)) = login::by_token(app, token).await?;
    let addressee = addressee.ok_or(Error::DeadToken)?;
    addressee.require(evidence.user())?;
    Ok((evidence, addressee))
}

/// The user whom a reset link is for.
pub async fn reset_user(app: &App, token: &str) -> Result<User> {
    Ok(read_reset(app, token).await?.0.user().clone())
}

/// Sets the password. A user with a second factor has to give it.
pub async fn finish_reset(
    app: &App,
    caller: &Caller,
    token: &str,
    password: &SecretString,
    challenge: Option<&SecretString>,
) -> Result<()> {
    caller.admit(app).await?;
    let (evidence, addressee) = read_reset(app, token).await?;
    let user = evidence.user();
    password_policy::check_user_password(app, password, user.names())?;
    let hash = app.hasher.hash(password).await?;
    let known_address = known_address::remember(app, user, caller)?;
    let reset = |edit: &mut Edit| {
        addressee.require(&edit.user)?;
        if !edit.user.email_verified {
            // The account may have been made, in another system, by someone who does not own the address.
            edit.user.end_everything();
            edit.user.email_verified = true;
        }
        edit.user.reset_password(hash.clone());
        edit.also(known_address.clone());
        edit.audit(Action::PasswordReset, Some("by mail"))
    };
    Commit::new(app, caller, evidence, challenge).edit(reset).await
}

pub async fn request_verification(app: &App, caller: &Caller, account: &Account) -> Result<()> {
    request_verification_leading_to(app, caller, account, None).await
}

/// [`request_verification`], with a link that ends at `redirect_to`.
pub async fn request_verification_leading_to(
    app: &App,
    caller: &Caller,
    account: &Account,
    redirect_to: Option<&str>,
) -> Result<()> {
    account.require_session()?;
    let onward = onward(app, caller, redirect_to)?;
    mail::require(&app.settings)?;
    let addressee = Addressee::of(&account.user).filter(|_| !account.user.email_verified);
    let addressee = addressee
        .ok_or_else(|| Error::Conflict("This account has no address to verify".to_owned()))?;
    let email = addressee.email.clone();
    admit_mail(app, caller, Verification::NAME, &email).await?;
    let token =
        one_time::issue(app, Verification(addressee), app.settings.lifetimes.mailed_link).await?;
    mail::send(
        &app.settings,
        &app.clock,
        &email,
        letter(
            app,
            caller,
            "verify your address",
            "Confirm that this address is yours:",
            &format!("/verify?token={token}"),
            onward,
        ),
    )
    .await
}

/// Whether a verification link is good for this account. It spends nothing.
pub async fn check_verification(app: &App, account: &Account, token: &str) -> Result<()> {
    one_time::read::<Verification>(app, token).await?.0.0.require(&account.user)
}

/// Needs the account's session too, so that a click cannot vouch for someone else's account.
pub async fn finish_verification(
    app: &App,
    caller: &Caller,
    account: &Account,
    token: &str,
) -> Result<()> {
    let mut edit = account.edit(app, caller, account.user.clone())?;
    caller.admit(app).await?;
    let (Verification(addressee), spend) = one_time::read(app, token).await?;
    edit.apply(|edit| {
        addressee.require(&edit.user)?;
        edit.user.email_verified = true;
        edit.require(spend.clone(), Error::DeadToken);
        edit.audit(Action::EmailVerified, None)
    })
    .await
}

pub fn is_set_up(app: &App) -> bool {
    app.settings.mail.is_some()
}
