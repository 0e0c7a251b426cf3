//! An authorization code. It is kept after its use, so that a second use can end the first tokens.

use serde::{Deserialize, Serialize};

use super::grant::Approval;
use crate::{
    base::crypto::TokenHash,
    platform::store::{Key, Record, Table},
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Code {
    pub hash: TokenHash,
    pub approval: Approval,
    pub redirect_uri: String,
    /// The request named the redirect URI.
    pub was_named: bool,
    pub challenge: Option<String>,
    pub nonce: Option<String>,
    pub usable_until: u64,
    /// Set by its use.
    pub grant_id: Option<String>,
    pub expires_at: u64,
}

impl Record for Code {
    fn key(&self) -> Key {
        key(&self.hash)
    }
}

pub(crate) fn key(hash: &TokenHash) -> Key {
    Key::single(Table::RequestTokens, format!("oauth-code#{}", hash.as_str()))
}
