//! A device that waits for its user's decision (RFC 8628).

use serde::{Deserialize, Serialize};

use super::{connection::Access, grant::Approval};
use crate::{
    base::crypto::TokenHash,
    platform::store::{Key, Origin, Record, Table},
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Device {
    pub user_code_hash: TokenHash,
    pub device_code_hash: TokenHash,
    pub client_id: String,
    pub access: Access,
    /// The session that entered the user code. No other can decide.
    pub entered_by: Option<String>,
    pub decision: Option<Decision>,
    pub polled_at: Option<u64>,
    pub usable_until: u64,
    pub expires_at: u64,
    #[serde(skip)]
    pub origin: Origin,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Decision {
    Allowed(Approval),
    Denied,
}

impl Record for Device {
    const ORIGIN: Option<fn(&Self) -> &Origin> = Some(|record| &record.origin);

    fn key(&self) -> Key {
        key(&self.user_code_hash)
    }
}

pub(crate) fn key(user_code_hash: &TokenHash) -> Key {
    Key::single(Table::RequestTokens, format!("oauth-device#{}", user_code_hash.as_str()))
}
