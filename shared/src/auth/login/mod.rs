//! The one password check. Every API and every request to confirm an identity goes through it, so
//! none is a way round throttling, suspension or the second factor.

mod attempt;
pub(crate) mod completion;
pub(crate) mod pending;
pub(crate) mod session;

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use tokio::join;
use utoipa::ToSchema;

use super::{account::Account, recaptcha};
use crate::{
    App, Error, Result,
    app::Caller,
    base::{crypto, names},
    credentials::password_policy,
    ledger::directory,
    records::user,
};
use attempt::Attempt;
use pending::Pending;

/// What a client sends to log in.
#[derive(Default, Deserialize, ToSchema)]
pub struct Login {
    /// A username or an e-mail address.
    #[schema(value_type = String, required = true)]
    pub username: Option<String>,
    #[schema(value_type = String, required = true)]
    pub password: Option<SecretString>,
    /// A TOTP or recovery code.
    #[schema(value_type = Option<String>)]
    pub challenge: Option<SecretString>,
    /// Required where reCAPTCHA is set up.
    #[serde(rename = "recaptchaToken", alias = "recaptcha_token")]
    pub recaptcha_token: Option<String>,
}

impl Login {
    /// The username and password, if both are there and within their limits.
    pub fn require(&self) -> Result<(&str, &SecretString)> {
        let username = self.username.as_deref().filter(|name| !name.trim().is_empty());
        let password =
            self.password.as_ref().filter(|password| !password.expose_secret().is_empty());
        let (username, password) = username.zip(password).ok_or(Error::MissingLogin)?;
        names::check_length(username)?;
        password_policy::check_length(password)?;
        Ok((username, password))
    }
}

/// What a logged-in user sends to prove again who they are.
#[derive(Deserialize, ToSchema)]
pub struct Proof {
    #[schema(value_type = String)]
    pub password: SecretString,
    /// A TOTP or recovery code, if the account has a second factor.
    #[schema(value_type = Option<String>)]
    pub challenge: Option<SecretString>,
}

/// Checks a user's login. `precondition` runs beside the look-ups and must hold before any password
/// is hashed.
pub(crate) async fn verify<'a, T>(
    app: &'a App,
    caller: &'a Caller,
    login: &Login,
    precondition: impl Future<Output = Result<T>>,
) -> Result<(Pending<'a>, T)> {
    let (username, password) = login.require()?;
    caller.require_trusted_origin()?;
    let look_up = async {
        match directory::id_of(app, username).await? {
            Some(id) => Attempt::load(app, caller, id, &id.to_string()).await,
            // The same reads as for a real user, so that time and limits tell nothing.
            None => {
                Attempt::load(
                    app,
                    caller,
                    crypto::uuid_from(crypto::random()),
                    &names::hash(&names::canonical(username)),
                )
                .await
            }
        }
    };
    let (admitted, ready, attempt) = join!(caller.admit(app), precondition, look_up);
    let ((), ready, attempt) = (admitted?, ready?, attempt?);
    recaptcha::verify(app, caller, login.recaptcha_token.as_deref()).await?;
    Ok((attempt.check_password(password).await?.with_code(login.challenge.as_ref()), ready))
}

/// Checks the application password.
pub(crate) async fn verify_app<'a>(
    app: &'a App,
    caller: &'a Caller,
    password: &SecretString,
    recaptcha_token: Option<&str>,
) -> Result<Pending<'a>> {
    password_policy::check_length(password)?;
    let attempt = Attempt::admitted(app, caller, user::APP_ID).await?;
    recaptcha::verify(app, caller, recaptcha_token).await?;
    attempt.check_password(password).await
}

/// Asks a logged-in user for their password and, where they have one, their second factor.
pub(crate) async fn confirm_identity<'a>(
    app: &'a App,
    caller: &'a Caller,
    account: &'a Account,
    proof: &Proof,
) -> Result<Pending<'a>> {
    Ok(confirm(app, caller, account, &proof.password).await?.with_code(proof.challenge.as_ref()))
}

/// For what does not extend_app_session the second factor, which the caller's session has already passed.
pub(crate) async fn confirm_password<'a>(
    app: &'a App,
    caller: &'a Caller,
    account: &'a Account,
    password: &SecretString,
) -> Result<Pending<'a>> {
    Ok(confirm(app, caller, account, password).await?.second_factor_shown())
}

async fn confirm<'a>(
    app: &'a App,
    caller: &'a Caller,
    account: &'a Account,
    password: &SecretString,
) -> Result<Pending<'a>> {
    account.require_session()?;
    password_policy::check_length(password)?;
    let attempt = Attempt::admitted(app, caller, account.user.id).await?;
    let mut pending = match attempt.check_password(password).await {
        Err(Error::WrongLogin) => return Err(Error::WrongCurrentPassword),
        outcome => outcome?,
    };
    pending.release_reservation().await;
    Ok(pending.on_behalf_of(account))
}
