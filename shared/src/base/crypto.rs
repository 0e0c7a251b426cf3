//! Randomness and hashes.

use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use uuid::Uuid;

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    #[expect(clippy::expect_used, reason = "nothing may be issued without randomness")]
    aws_lc_rs::rand::fill(&mut bytes).expect("the system's random generator failed");
    bytes
}

/// `N` random bytes, in hexadecimal.
pub fn random_hex<const N: usize>() -> String {
    HEXLOWER.encode(&random::<N>())
}

pub(crate) fn uuid_from(bytes: [u8; 16]) -> Uuid {
    uuid::Builder::from_random_bytes(bytes).into_uuid()
}

pub(crate) fn sha256(data: &[u8]) -> [u8; 32] {
    Sha256::digest(data).into()
}

pub(crate) fn sha256_hex(text: &str) -> String {
    HEXLOWER.encode(&sha256(text.as_bytes()))
}

/// Equality in constant time.
pub fn same(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    a.as_ref().ct_eq(b.as_ref()).into()
}

/// The SHA-256 of a token, in hexadecimal. Records hold this type, so none can hold a token.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TokenHash(String);

impl TokenHash {
    pub fn of(token: &str) -> Self {
        Self(sha256_hex(token))
    }

    /// A hash from an export.
    pub fn parse(text: &str) -> Option<Self> {
        HEXLOWER
            .decode(text.as_bytes())
            .is_ok_and(|bytes| bytes.len() == 32)
            .then(|| Self(text.to_owned()))
    }

    /// Keeps it apart from the hashes of other tokens in the same table.
    pub fn prefixed(self, prefix: &str) -> Self {
        Self(format!("{prefix}#{}", self.0))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}
