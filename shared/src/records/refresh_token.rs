//! A refresh token, under its hash. It points to its session.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{
    base::crypto::TokenHash,
    platform::store::{Key, Origin, Record, Table},
};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RefreshToken {
    pub hash: TokenHash,
    pub user_id: Uuid,
    pub session_id: String,
    pub expires_at: u64,
    pub replaced: Option<Replaced>,
    /// Handed from token to token, so that the limit costs no write.
    pub rotations: Option<Rotations>,
    #[serde(skip)]
    pub origin: Origin,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Rotations {
    pub count: u64,
    pub until: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Replaced {
    pub at_ms: u64,
    pub by_hash: TokenHash,
}

impl Record for RefreshToken {
    const ORIGIN: Option<fn(&Self) -> &Origin> = Some(|record| &record.origin);

    fn key(&self) -> Key {
        key(&self.hash)
    }
}

pub(crate) fn key(hash: &TokenHash) -> Key {
    Key::single(Table::Sessions, format!("refresh#{}", hash.as_str()))
}
