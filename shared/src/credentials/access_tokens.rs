//! RS256 access tokens. Anyone can verify one from the JWKS; Latchkey also checks its session.

use aws_lc_rs::{rand::SystemRandom, signature::RSA_PKCS1_SHA256};
use data_encoding::BASE64URL_NOPAD;
use jsonwebtoken::{Algorithm, DecodingKey, Header};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{
    sessions::{ActiveSession, SessionRef},
    stateless_jwt::signature_only,
};
use crate::{
    App, Error, Result,
    app::Caller,
    base::{crypto, role::Role},
    records::{
        key_set::{KeySet, key_set_key},
        session::Kind,
    },
};

#[derive(Serialize, Deserialize)]
struct Claims {
    iss: String,
    aud: String,
    sub: Uuid,
    sid: String,
    iat: u64,
    exp: u64,
    jti: String,
    username: String,
    role: Role,
}

fn segment(value: &impl Serialize) -> Result<String> {
    Ok(BASE64URL_NOPAD.encode(&serde_json::to_vec(value).map_err(Error::unavailable)?))
}

/// The token and its expiry.
pub(crate) fn issue(
    app: &App,
    caller: &Caller,
    key_set: &KeySet,
    active: &ActiveSession,
) -> Result<(String, u64)> {
    let now = app.now();
    let claims = Claims {
        iss: caller.public_url.clone(),
        aud: app.settings.audience.clone(),
        sub: active.user.id,
        sid: active.session.id.clone(),
        iat: now,
        exp: active.session.expires_at.min(now + app.settings.lifetimes.access_token),
        jti: crypto::random_hex::<16>(),
        username: active.user.username.clone(),
        role: active.user.role,
    };
    let signer = key_set.signer(now)?;
    let mut header = Header::new(Algorithm::RS256);
    header.kid = Some(signer.kid.clone());
    // `jsonwebtoken::encode` would parse and validate the private key again for each token.
    let message = format!("{}.{}", segment(&header)?, segment(&claims)?);
    let private = signer.private(app)?;
    let mut signature = vec![0; private.public_modulus_len()];
    private
        .sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message.as_bytes(), &mut signature)
        .map_err(Error::unavailable)?;
    Ok((format!("{message}.{}", BASE64URL_NOPAD.encode(&signature)), claims.exp))
}

/// `iss` is not compared: the key and the stored session already tie a token to this deployment,
/// which may be reached under several addresses.
pub(crate) async fn check(app: &App, token: &str) -> Result<Option<ActiveSession>> {
    // Unverified claims only choose what to read. The signature is checked before any of it counts.
    let Ok(unverified) = jsonwebtoken::dangerous::insecure_decode::<Claims>(token) else {
        return Ok(None);
    };
    let (header, claims, now_ms) = (unverified.header, unverified.claims, app.clock.millis());
    let Some(kid) =
        header.kid.filter(|_| claims.exp > app.now() && claims.aud == app.settings.audience)
    else {
        return Ok(None);
    };
    let session_ref =
        SessionRef { user_id: claims.sub, session_id: claims.sid, kind: Kind::RefreshToken };
    let is_signed_by = |key_set: &KeySet| {
        let key = key_set
            .find(&kid, app.now())
            .and_then(|key| DecodingKey::from_rsa_components(&key.modulus, &key.exponent).ok());
        key.is_some_and(|key| {
            jsonwebtoken::decode::<Claims>(token, &key, &signature_only(Algorithm::RS256)).is_ok()
        })
    };

    if let Some(key_set) =
        app.signing_keys.fresh(now_ms).filter(|key_set| key_set.find(&kid, app.now()).is_some())
    {
        return if is_signed_by(&key_set) { session_ref.check(app).await } else { Ok(None) };
    }
    // The keys come in the same batch, so this is still one round trip.
    let ([session, user], keys) = (session_ref.keys(), key_set_key());
    let mut items = app.store.get_many(&[&session, &user, &keys]).await?;
    match items.take(&keys)?.map(|key_set| app.signing_keys.remember(key_set, now_ms)) {
        Some(key_set) if is_signed_by(&key_set) => session_ref.check_in(&mut items),
        _ => Ok(None),
    }
}
