//! A user's TOTP secret and recovery codes. They are stored on the user.

use serde::{Deserialize, Serialize};

use crate::{Error, Result, base::clock::MINUTE};

const WRONG_CODES: usize = 5;
const WRONG_CODES_WINDOW: u64 = 5 * MINUTE;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct SecondFactor {
    pub sealed_secret: Option<String>,
    pub recovery_hashes: Vec<String>,
    /// The sealed key of these hashes, once the secret that it was derived from has been replaced.
    /// Until then it is derived from the one that sealed `sealed_secret`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sealed_recovery_key: Option<String>,
    pub used_steps: Vec<u64>,
    pub enrolment: Option<PendingSecret>,
    pub wrong_codes_at: Vec<u64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PendingSecret {
    pub sealed: String,
    pub until: u64,
    /// Only the session that gave the password is shown the secret again.
    pub session_id: String,
}

impl SecondFactor {
    pub fn is_on(&self) -> bool {
        self.sealed_secret.is_some()
    }

    pub fn cancel_enrolment(&mut self) {
        self.enrolment = None;
    }

    pub(crate) fn check_not_blocked(&mut self, now: u64) -> Result<()> {
        self.wrong_codes_at.retain(|at| at + WRONG_CODES_WINDOW > now);
        match self.wrong_codes_at.first() {
            Some(first) if self.wrong_codes_at.len() >= WRONG_CODES => {
                Err(Error::RateLimited { retry_after: first + WRONG_CODES_WINDOW - now })
            }
            _ => Ok(()),
        }
    }
}
