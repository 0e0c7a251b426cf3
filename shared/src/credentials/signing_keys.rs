//! The RSA keys that sign access tokens. They stand in one item, so creating and rotating them is
//! one conditional write.

use std::{
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};

use aws_lc_rs::{
    encoding::AsDer,
    rsa::{KeyPair, KeySize},
    signature::KeyPair as _,
};
use data_encoding::BASE64URL_NOPAD;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    App, Error, Result,
    base::{
        clock::{self, HOUR, MINUTE},
        crypto,
    },
    ledger::{
        audit::{self, Actor},
        revocations::MAX_AGE_MS,
    },
    platform::store::{Key, Record, Table, Write},
    settings::Lifetimes,
};

const PURPOSE: &str = "signing key";

/// API Gateway caches a JWKS for up to two hours, so a key is published that long before it signs.
const LEAD_TIME: u64 = 2 * HOUR + 5 * MINUTE;

/// How long until every instance has seen a change.
pub const PROPAGATION: Duration = Duration::from_millis(MAX_AGE_MS);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Ring {
    version: u64,
    /// Oldest first.
    keys: Vec<SigningKey>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SigningKey {
    pub kid: String,
    pub modulus: String,
    pub exponent: String,
    sealed_private: String,
    signs_from: u64,
    published_until: Option<u64>,
    /// Parsing a private key costs more than a signature.
    #[serde(skip)]
    opened: Arc<OnceLock<KeyPair>>,
}

impl Record for Ring {
    fn key(&self) -> Key {
        ring_key()
    }
}

pub(crate) fn ring_key() -> Key {
    Key::single(Table::System, "signing-keys")
}

impl Ring {
    fn published(&self, now: u64) -> impl DoubleEndedIterator<Item = &SigningKey> {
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

impl SigningKey {
    async fn generate(app: &App, signs_from: u64) -> Result<Self> {
        let pair = tokio::task::spawn_blocking(|| KeyPair::generate(KeySize::Rsa2048)).await;
        let pair = pair.map_err(Error::unavailable)?.map_err(Error::unavailable)?;
        let kid = crypto::random_hex::<8>();
        let public = pair.public_key();
        Ok(Self {
            modulus: BASE64URL_NOPAD.encode(public.modulus().big_endian_without_leading_zero()),
            exponent: BASE64URL_NOPAD.encode(public.exponent().big_endian_without_leading_zero()),
            sealed_private: app.secret.seal(
                PURPOSE,
                &kid,
                pair.as_der().map_err(Error::unavailable)?.as_ref(),
            )?,
            kid,
            signs_from,
            published_until: None,
            opened: Arc::default(),
        })
    }

    pub fn private(&self, app: &App) -> Result<&KeyPair> {
        if let Some(pair) = self.opened.get() {
            return Ok(pair);
        }
        let der = app.secret.open(PURPOSE, &self.kid, &self.sealed_private)?;
        let pair = KeyPair::from_pkcs8(&der).map_err(Error::unavailable)?;
        Ok(self.opened.get_or_init(|| pair))
    }
}

/// This instance's copy of the ring, and when its read began.
#[derive(Default)]
pub(crate) struct KeyCache(Mutex<Option<(Arc<Ring>, u64)>>);

impl KeyCache {
    fn lock(&self) -> MutexGuard<'_, Option<(Arc<Ring>, u64)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn fresh(&self, now_ms: u64) -> Option<Arc<Ring>> {
        self.lock()
            .clone()
            .filter(|(_, read_at)| now_ms.abs_diff(*read_at) < MAX_AGE_MS)
            .map(|(ring, _)| ring)
    }

    pub fn remember(&self, ring: Ring, read_at_ms: u64) -> Arc<Ring> {
        let mut copy = self.lock();
        // Keeping the known ring keeps its opened keys, and a slow read from undoing a newer one.
        let known =
            copy.take().map(|(known, _)| known).filter(|known| known.version >= ring.version);
        copy.insert((known.unwrap_or_else(|| Arc::new(ring)), read_at_ms)).0.clone()
    }
}

/// The ring, created if there is none. Of instances that start together, one's key wins.
pub(crate) async fn ring(app: &App) -> Result<Arc<Ring>> {
    let now_ms = app.clock.millis();
    if let Some(ring) = app.signing_keys.fresh(now_ms) {
        return Ok(ring);
    }
    let ring = match app.store.get(&ring_key()).await? {
        Some(ring) => ring,
        None => {
            let ours = Ring { version: 1, keys: vec![SigningKey::generate(app, app.now()).await?] };
            app.store.write(Write::create(&ours)?).await?.obstacle(&app.store)?.unwrap_or(ours)
        }
    };
    Ok(app.signing_keys.remember(ring, now_ms))
}

#[derive(Serialize)]
pub struct KeyInfo {
    pub kid: String,
    pub signs_from: String,
    pub published_until: Option<String>,
}

pub async fn list(app: &App) -> Result<Vec<KeyInfo>> {
    let describe = |key: &SigningKey| KeyInfo {
        kid: key.kid.clone(),
        signs_from: clock::rfc3339(key.signs_from),
        published_until: key.published_until.map(clock::rfc3339),
    };
    Ok(ring(app).await?.published(app.now()).map(describe).collect())
}

/// Publishes a new key that takes over once every verifier can know it. The old one stays until
/// its last token has expired. In an emergency the new key takes over now, and all others go.
pub async fn rotate(app: &App, actor: &Actor, emergency: bool) -> Result<()> {
    let (current, now) = (ring(app).await?, app.now());
    // With the wrong root secret, this would publish a key that no function can open.
    current.signer(now)?.private(app)?;
    let mut keys: Vec<_> = current.published(now).filter(|_| !emergency).cloned().collect();
    if let Some(waiting) = keys.iter().skip(1).find(|key| key.signs_from > now) {
        let from = clock::rfc3339(waiting.signs_from);
        return Err(Error::Conflict(format!(
            "A rotation is under way: key {} signs from {from}",
            waiting.kid
        )));
    }
    let new = SigningKey::generate(app, if emergency { now } else { now + LEAD_TIME }).await?;
    for old in &mut keys {
        old.published_until.get_or_insert(new.signs_from + Lifetimes::LONGEST_TOKEN + 5 * MINUTE);
    }
    let action = if emergency { "signing_key.replaced" } else { "signing_key.rotated" };
    let event = audit::entry(app, actor, action, None, Some(&new.kid))?;
    keys.push(new);
    let ring = Ring { version: current.version + 1, keys };
    let write = Write::put(&ring)?.when("#version = :version").number(":version", current.version);
    if app.store.transact(vec![write, event]).await?.is_some() {
        return Err(Error::Conflict("The signing keys changed meanwhile: try again".to_owned()));
    }
    app.signing_keys.remember(ring, app.clock.millis());
    Ok(())
}

#[derive(Serialize, ToSchema)]
pub struct Jwk {
    kty: &'static str,
    #[serde(rename = "use")]
    usage: &'static str,
    alg: &'static str,
    kid: String,
    n: String,
    e: String,
}

pub async fn public_keys(app: &App) -> Result<Vec<Jwk>> {
    let describe = |key: &SigningKey| Jwk {
        kty: "RSA",
        usage: "sig",
        alg: "RS256",
        kid: key.kid.clone(),
        n: key.modulus.clone(),
        e: key.exponent.clone(),
    };
    Ok(ring(app).await?.published(app.now()).map(describe).collect())
}
