//! TOTP and recovery codes. Their state lives on the user, so each attempt is one conditional
//! write, and its verdict is given only once that is stored: parallel guesses are counted in turn.

use data_encoding::BASE32_NOPAD;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use uuid::Uuid;

use crate::{
    App, Error, Result,
    app::Caller,
    auth::{account::Account, login},
    base::{clock::MINUTE, crypto, names},
    ledger::edit::Edit,
    records::user::User,
};

const SECRET_PURPOSE: &str = "TOTP secret";
const STEP: u64 = 30;
const WRONG_CODES: usize = 5;
const WRONG_CODES_WINDOW: u64 = 5 * MINUTE;
const ENROLMENT_LIFETIME: u64 = 15 * MINUTE;
const RECOVERY_CODES: usize = 10;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SecondFactor {
    pub sealed_secret: Option<String>,
    pub recovery_hashes: Vec<String>,
    pub used_steps: Vec<u64>,
    enrolment: Option<PendingSecret>,
    wrong_codes_at: Vec<u64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct PendingSecret {
    sealed: String,
    until: u64,
    /// Only the session that gave the password is shown the secret again.
    session_id: String,
}

impl SecondFactor {
    pub fn is_on(&self) -> bool {
        self.sealed_secret.is_some()
    }

    pub fn cancel_enrolment(&mut self) {
        self.enrolment = None;
    }

    fn check_not_blocked(&mut self, now: u64) -> Result<()> {
        self.wrong_codes_at.retain(|at| at + WRONG_CODES_WINDOW > now);
        match self.wrong_codes_at.first() {
            Some(first) if self.wrong_codes_at.len() >= WRONG_CODES => {
                Err(Error::RateLimited { retry_after: first + WRONG_CODES_WINDOW - now })
            }
            _ => Ok(()),
        }
    }
}

pub(crate) fn open_secret(app: &App, user_id: Uuid, sealed: &str) -> Result<Vec<u8>> {
    app.secret.open(SECRET_PURPOSE, &user_id.to_string(), sealed)
}

pub(crate) fn seal_secret(app: &App, user_id: Uuid, secret: &[u8]) -> Result<String> {
    app.secret.seal(SECRET_PURPOSE, &user_id.to_string(), secret)
}

fn totp(secret: Vec<u8>) -> totp_rs::Builder {
    totp_rs::Builder::new().with_secret(secret).with_step_duration(STEP).with_skew(1)
}

/// The time step for which `code` is right.
fn matching_step(app: &App, user_id: Uuid, sealed: &str, code: &str) -> Result<Option<u64>> {
    // An imported secret may have the 80 bits that were once usual.
    let totp = totp(open_secret(app, user_id, sealed)?).build_noncompliant();
    let is_six_digits = code.len() == 6 && code.bytes().all(|b| b.is_ascii_digit());
    Ok(totp.check(code, app.now()).filter(|_| is_six_digits))
}

/// People type codes with spaces and dashes, in either case, and in their keyboard's own digits.
fn tidy(code: &str) -> String {
    let is_dash = |c| matches!(c, '-' | '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{30fc}');
    code.nfkc()
        .filter(|&c| !c.is_whitespace() && !is_dash(c) && !names::is_invisible(c))
        .map(|c| ascii_digit(c).unwrap_or(c).to_ascii_uppercase())
        .collect()
}

/// Unicode keeps each script's digits together, from zero up.
fn ascii_digit(c: char) -> Option<char> {
    const ZEROS: &str = "٠۰०০੦૦୦௦౦೦൦๐໐༠၀០᠐";
    ZEROS.chars().find_map(|zero| char::from_digit((c as u32).checked_sub(zero as u32)?, 10))
}

fn recovery_hash(app: &App, user_id: Uuid, code: &str) -> String {
    app.secret.keyed_hash("recovery code", &format!("{user_id}:{}", tidy(code)))
}

/// Spends `code` on the user in `edit`, or notes a wrong one. The caller saves before it answers.
pub(crate) fn spend(app: &App, edit: &mut Edit, code: &SecretString) -> Result<bool> {
    let (id, now, code) = (edit.user.id, app.now(), tidy(code.expose_secret()));
    let factor = &mut edit.user.second_factor;
    factor.check_not_blocked(now)?;
    let Some(sealed) = &factor.sealed_secret else { return Ok(true) };

    if let Some(step) =
        matching_step(app, id, sealed, &code)?.filter(|step| !factor.used_steps.contains(step))
    {
        factor.used_steps.retain(|used| used + 4 >= step);
        factor.used_steps.push(step);
        // Also makes a right code the same transaction as a wrong one, so it cannot overtake them.
        edit.audit("second_factor.used", None)?;
        return Ok(true);
    }
    let hash = recovery_hash(app, id, &code);
    if let Some(index) =
        factor.recovery_hashes.iter().position(|stored| crypto::same(stored, &hash))
    {
        factor.recovery_hashes.remove(index);
        edit.audit("recovery_code.used", None)?;
        return Ok(true);
    }
    factor.wrong_codes_at.push(now);
    edit.audit("login.failed", Some("wrong code"))?;
    Ok(false)
}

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
    let pending = login::confirm_identity(app, caller, account, proof).await?;
    let secret = crypto::random::<20>().to_vec();
    let sealed = seal_secret(app, account.user.id, &secret)?;
    let begin = |edit: &mut Edit| {
        edit.user.second_factor.enrolment = Some(PendingSecret {
            sealed: sealed.clone(),
            until: app.now() + ENROLMENT_LIFETIME,
            session_id: account.session_id().unwrap_or_default().to_owned(),
        });
        Ok(())
    };
    pending.commit(begin).await?;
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
    caller.admit(app).await?;
    loop {
        let (id, now) = (edit.user.id, app.now());
        let factor = &mut edit.user.second_factor;
        factor.check_not_blocked(now)?;
        let pending = factor.enrolment.clone().filter(|pending| pending.until > now);
        let pending = pending.ok_or_else(|| {
            Error::Conflict("No enrolment is under way: start one first".to_owned())
        })?;
        let outcome = match matching_step(app, id, &pending.sealed, &tidy(code.expose_secret()))? {
            Some(step) => {
                *factor = SecondFactor {
                    sealed_secret: Some(pending.sealed),
                    used_steps: vec![step],
                    ..Default::default()
                };
                edit.audit("second_factor.enabled", None)?;
                Ok(replace_recovery_codes(app, &mut edit.user))
            }
            None => {
                factor.wrong_codes_at.push(now);
                Err(Error::WrongCode)
            }
        };
        if edit.save().await? {
            return outcome;
        }
    }
}

/// Sixteen base-32 characters each: 80 bits.
fn replace_recovery_codes(app: &App, user: &mut User) -> Vec<String> {
    let code = |_| {
        let text = BASE32_NOPAD.encode(&crypto::random::<10>()).to_ascii_lowercase();
        [&text[..4], &text[4..8], &text[8..12], &text[12..]].join("-")
    };
    let codes: Vec<_> = (0..RECOVERY_CODES).map(code).collect();
    user.second_factor.recovery_hashes =
        codes.iter().map(|code| recovery_hash(app, user.id, code)).collect();
    codes
}

pub async fn renew_recovery_codes(
    app: &App,
    caller: &Caller,
    account: &Account,
    proof: &login::Proof,
) -> Result<Vec<String>> {
    let pending = login::confirm_identity(app, caller, account, proof).await?;
    let renew = |edit: &mut Edit| {
        if !edit.user.has_second_factor() {
            return Err(Error::Conflict("This account has no second factor".to_owned()));
        }
        edit.audit("recovery_codes.renewed", None)?;
        Ok(replace_recovery_codes(app, &mut edit.user))
    };
    pending.commit(renew).await
}

pub async fn disable(
    app: &App,
    caller: &Caller,
    account: &Account,
    proof: &login::Proof,
) -> Result<()> {
    let pending = login::confirm_identity(app, caller, account, proof).await?;
    let remove = |edit: &mut Edit| {
        let was_on = std::mem::take(&mut edit.user.second_factor).is_on();
        if was_on { edit.audit("second_factor.disabled", None) } else { Ok(()) }
    };
    pending.commit(remove).await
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
    pub fn recovery_codes_mark(&self) -> String {
        crypto::sha256_hex(&self.second_factor.recovery_hashes.concat())
    }
}
