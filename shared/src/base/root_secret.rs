//! The root secret, and the keys derived from it.

use aws_lc_rs::{
    aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey},
    hkdf, hmac,
};
use data_encoding::{BASE64, HEXLOWER};
use secrecy::{ExposeSecret, SecretString};

use crate::{Error, Result};

pub const MIN_SECRET_BYTES: usize = 32;

/// The deployment's one secret. It is never used directly: each purpose gets its own HKDF key.
pub struct RootSecret(hkdf::Prk);

impl RootSecret {
    pub fn new(secret: &SecretString) -> Result<Self, String> {
        let bytes = secret.expose_secret().as_bytes();
        if bytes.len() < MIN_SECRET_BYTES {
            return Err(format!("must be at least {MIN_SECRET_BYTES} bytes"));
        }
        Ok(Self(hkdf::Salt::new(hkdf::HKDF_SHA256, b"latchkey").extract(bytes)))
    }

    pub(crate) fn key(&self, purpose: &str) -> [u8; 32] {
        let mut key = [0; 32];
        #[expect(clippy::expect_used, reason = "HKDF-SHA256 always yields 32 bytes")]
        self.0
            .expand(&[purpose.as_bytes()], hkdf::HKDF_SHA256)
            .and_then(|output| output.fill(&mut key))
            .expect("HKDF failed");
        key
    }

    pub(crate) fn mac(&self, purpose: &str, text: &str) -> hmac::Tag {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &self.key(purpose)), text.as_bytes())
    }

    pub(crate) fn keyed_hash(&self, purpose: &str, text: &str) -> String {
        HEXLOWER.encode(self.mac(purpose, text).as_ref())
    }

    /// Encrypts `plain` so that it opens only for the same purpose and owner.
    pub(crate) fn seal(&self, purpose: &str, owner: &str, plain: &[u8]) -> Result<String> {
        let mut sealed = plain.to_vec();
        let nonce = self
            .cipher(purpose)?
            .seal_in_place_append_tag(Aad::from(owner), &mut sealed)
            .map_err(Error::unavailable)?;
        Ok(BASE64.encode(&[&nonce.as_ref()[..], &sealed].concat()))
    }

    pub(crate) fn open(&self, purpose: &str, owner: &str, sealed: &str) -> Result<Vec<u8>> {
        let cipher = self.cipher(purpose)?;
        let open = || {
            let mut bytes = BASE64.decode(sealed.as_bytes()).ok()?;
            let (nonce, body) = bytes.split_at_mut_checked(NONCE_LEN)?;
            let nonce = Nonce::try_assume_unique_for_key(nonce).ok()?;
            Some(cipher.open_in_place(nonce, Aad::from(owner), body).ok()?.to_vec())
        };
        open().ok_or_else(|| {
            Error::unavailable(format!("a stored {purpose} does not open under this root secret"))
        })
    }

    fn cipher(&self, purpose: &str) -> Result<RandomizedNonceKey> {
        RandomizedNonceKey::new(&AES_256_GCM, &self.key(purpose)).map_err(Error::unavailable)
    }
}

/// The root secret of `serve --demo`. It is public, so that `sam local` can share it.
pub const DEMO_SECRET: &str = "public-demo-secret-for-local-development-only";

pub fn is_demo_secret(secret: &SecretString) -> bool {
    secret.expose_secret() == DEMO_SECRET
}
