//! The RSA keys that sign access tokens. They stand in one item, so creating and rotating them is
//! one conditional write.

use std::sync::{Arc, OnceLock};

use aws_lc_rs::rsa::KeyPair;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Result,
    platform::store::{Key, Origin, Record, Table},
};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct KeySet {
    pub version: u64,
    /// Oldest first.
    pub keys: Vec<SigningKey>,
    #[serde(skip)]
    pub origin: Origin,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SigningKey {
    pub kid: String,
    pub modulus: String,
    pub exponent: String,
    pub sealed_private: String,
    pub signs_from: u64,
    pub published_until: Option<u64>,
    /// Parsing a private key costs more than a signature.
    #[serde(skip)]
    pub opened: Arc<OnceLock<KeyPair>>,
}

impl Record for KeySet {
    const ORIGIN: Option<fn(&Self) -> &Origin> = Some(|record| &record.origin);

    fn key(&self) -> Key {
        key_set_key()
    }
}

pub(crate) fn key_set_key() -> Key {
    Key::single(Table::System, "signing-keys")
}

impl KeySet {
    pub(crate) fn published(&self, now: u64) -> impl DoubleEndedIterator<Item = &SigningKey> {
        self.keys.iter().filter(move |key| key.published_until.is_none_or(|until| until > now))
    }

    pub fn find(&self, kid: &str, now: u64) -> Option<&SigningKey> {
        self.published(now).find(|key| key.kid == kid)
    }

    pub fn signer(&self, now: u64) -> Result<&SigningKey> {
        // A first key made by an instance whose clock is ahead signs all the same.
        let signer =
            self.published(now).rfind(|key| key.signs_from <= now).or(self.published(now).next());
        signer.ok_or_else(|| Error::unavailable("there is no signing key"))
    }
}
