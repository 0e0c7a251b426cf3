//! Setting up, renewing and removing a second factor.

use data_encoding::BASE32_NOPAD;
use secrecy::{ExposeSecret, SecretString};

use crate::{
    App, Error, Result,
    app::Caller,
    auth::{account::Account, login},
    base::{clock::MINUTE, crypto},
    credentials::second_factor::{
        matching_step, open_secret, replace_recovery_codes, seal_secret, tidy, totp,
    },
    ledger::edit::Edit,
    records::{
        event::Action,
        second_factor::{PendingSecret, SecondFactor},
        user::User,
    },
};

const ENROLMENT_LIFETIME: u64 = 15 * MINUTE;

pub fn recovery_codes_left(user: &User) -> usize {
    user.second_factor.recovery_hashes.len()
}

pub struct Enrolment {
    pub secret: String,
    pub otpauth_url: String,
}

fn describe(app: &App, user: &User, secret: Vec<u8>) -> Result<Enrolment> {
    // In the URL's label a colon separates issuer from account.
    let label = |text: &str| text.replace(':', " ");
    let totp = totp(secret.clone())
        .with_issuer(Some(label(&app.settings.branding.name)))
        .with_account_name(label(&user.username));
    let otpauth_url = totp.build().and_then(|totp| totp.to_url()).map_err(Error::unavailable)?;
    Ok(Enrolment { secret: BASE32_NOPAD.encode(&secret), otpauth_url })
}

/// Makes a secret that counts once [`confirm`] has seen a code from it. Until then, an existing
/// factor stays in force.
pub async fn enrol(
    app: &App,
    caller: &Caller,
    account: &Account,
    proof: &login::Proof,
) -> Result<Enrolment> {
    let commit = login::confirm_identity(app, caller, account, proof).await?;
    let secret = crypto::random::<20>().to_vec();
    let sealed = seal_secret(&*app.root_secret().await?, account.user.id, &secret)?;
    let begin = |edit: &mut Edit| {
        edit.user.second_factor.enrolment = Some(PendingSecret {
            sealed: sealed.clone(),
            until: app.now() + ENROLMENT_LIFETIME,
            session_id: account.session_id().unwrap_or_default().to_owned(),
        });
        Ok(())
    };
    commit.edit(begin).await?;
    describe(app, &account.user, secret)
}

/// Turns the enrolled factor on, and returns new recovery codes.
pub async fn confirm(
    app: &App,
    caller: &Caller,
    account: &Account,
    code: &SecretString,
) -> Result<Vec<String>> {
    let mut edit = account.edit(app, caller, account.user.clone())?;
    let (_, root) = tokio::try_join!(caller.admit(app), app.root_secret())?;
    edit.apply(|edit| {
        let (id, now) = (edit.user.id, app.now());
        let factor = &mut edit.user.second_factor;
        factor.check_not_blocked(now)?;
        let pending = factor.enrolment.clone().filter(|pending| pending.until > now);
        let pending = pending.ok_or_else(|| {
            Error::Conflict("No enrolment is under way: start one first".to_owned())
        })?;
        let outcome = match matching_step(app, id, &pending.sealed, &tidy(code.expose_secret()))? {
            Some(step) => {
                // The root secret may have been rotated since the enrolment began.
                let sealed = seal_secret(&root, id, &open_secret(app, id, &pending.sealed)?)?;
                *factor = SecondFactor {
                    sealed_secret: Some(sealed),
                    used_steps: vec![step],
                    ..Default::default()
                };
                edit.audit(Action::SecondFactorEnabled, None)?;
                Ok(replace_recovery_codes(app, &mut edit.user)?)
            }
            None => {
                factor.wrong_codes_at.push(now);
                Err(Error::WrongCode)
            }
        };
        Ok(outcome)
    })
    .await?
}

pub async fn renew_recovery_codes(
    app: &App,
    caller: &Caller,
    account: &Account,
    proof: &login::Proof,
) -> Result<Vec<String>> {
    let commit = login::confirm_identity(app, caller, account, proof).await?;
    let renew = |edit: &mut Edit| {
        if !edit.user.has_second_factor() {
            return Err(Error::Conflict("This account has no second factor".to_owned()));
        }
        edit.audit(Action::RecoveryCodesRenewed, None)?;
        replace_recovery_codes(app, &mut edit.user)
    };
    commit.edit(renew).await
}

pub async fn disable(
    app: &App,
    caller: &Caller,
    account: &Account,
    proof: &login::Proof,
) -> Result<()> {
    let commit = login::confirm_identity(app, caller, account, proof).await?;
    let remove = |edit: &mut Edit| {
        let was_on = std::mem::take(&mut edit.user.second_factor).is_on();
        if was_on { edit.audit(Action::SecondFactorDisabled, None) } else { Ok(()) }
    };
    commit.edit(remove).await
}

/// The enrolment that waits for its first code.
pub fn pending_enrolment(app: &App, account: &Account) -> Result<Option<Enrolment>> {
    let pending = account.user.second_factor.enrolment.as_ref();
    let pending = pending.filter(|pending| {
        pending.until > app.now() && account.session_id() == Some(&pending.session_id)
    });
    pending
        .map(|pending| {
            describe(app, &account.user, open_secret(app, account.user.id, &pending.sealed)?)
        })
        .transpose()
}

impl User {
    /// Changes whenever the recovery codes do, so a form that holds it can replace them only once.
    #[doc(hidden)]
    pub fn recovery_codes_mark(&self) -> String {
        crypto::sha256_hex(&self.second_factor.recovery_hashes.concat())
    }
}

/// As [`pending_enrolment`], on an instance that may have yet to learn of a new root secret.
pub async fn current_enrolment(app: &App, account: &Account) -> Result<Option<Enrolment>> {
    app.root_secret().await?;
    pending_enrolment(app, account)
}
