//! Sessions held by a refresh token. The token is a UUID with no room for an owner, so its hash
//! keys an item that points to the session.

use std::collections::VecDeque;

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use tokio::{join, try_join};
use uuid::Uuid;

use super::{
    access_tokens,
    sessions::{self, Claim, Kind, Live, Session},
    signing_keys::{self, Ring},
};
use crate::{
    App, Error, Result,
    app::Caller,
    auth::{
        account::{Account, By},
        login::{self, Login},
    },
    base::{clock::HOUR, crypto, names},
    ledger::rate_limit::Rate,
    platform::store::{Key, Record, Table, Write},
};

/// Parallel tabs and lost replies repeat a refresh. Later than this, a repeat means theft.
const GRACE_MS: u64 = 10_000;

/// For one session. Each rotation stores an item, which lasts as long as the session.
const ROTATIONS: Rate = Rate::new(600, HOUR);

/// Deleting a user follows each session's tokens only so far. TTL removes the rest.
const PURGE_READS: usize = 20;
const PURGED_AT_ONCE: usize = 100;
const MOST_PURGED: usize = 500;

#[derive(Clone, Serialize, Deserialize)]
struct Pointer {
    hash: String,
    user_id: Uuid,
    session_id: String,
    expires_at: u64,
    replaced: Option<Replaced>,
    /// Handed from token to token, so that the limit costs no write.
    rotations: Option<Rotations>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Rotations {
    count: u64,
    until: u64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Replaced {
    at_ms: u64,
    by_hash: String,
}

impl Record for Pointer {
    fn key(&self) -> Key {
        key(&self.hash)
    }
}

fn key(hash: &str) -> Key {
    Key::single(Table::Sessions, format!("refresh#{hash}"))
}

impl Pointer {
    fn claim(&self) -> Claim {
        Claim {
            user_id: self.user_id,
            session_id: self.session_id.clone(),
            kind: Kind::RefreshToken,
        }
    }
}

fn hash(token: Uuid) -> String {
    crypto::sha256_hex(&token.to_string())
}

fn parse(token: &SecretString) -> Option<Uuid> {
    Uuid::try_parse(token.expose_secret()).ok()
}

/// Derived, so that every instance gives a repeated refresh the same successor without storing it.
fn successor(app: &App, token: Uuid) -> Uuid {
    let mut bytes = [0; 16];
    bytes.copy_from_slice(&app.secret.mac("refresh successor", &token.to_string()).as_ref()[..16]);
    crypto::uuid_from(bytes)
}

pub struct Tokens {
    pub access_token: String,
    pub access_expires_at: u64,
    pub refresh_token: String,
    pub session_expires_at: u64,
}

fn tokens(
    app: &App,
    caller: &Caller,
    ring: &Ring,
    live: &Live,
    refresh_token: Uuid,
) -> Result<Tokens> {
    let (access_token, access_expires_at) = access_tokens::issue(app, caller, ring, live)?;
    Ok(Tokens {
        access_token,
        access_expires_at,
        refresh_token: refresh_token.to_string(),
        session_expires_at: live.session.expires_at,
    })
}

pub async fn log_in(
    app: &App,
    caller: &Caller,
    login: &Login,
    device_id: Option<&str>,
) -> Result<Tokens> {
    let device_id = device_id.filter(|id| !id.is_empty());
    if device_id.is_some_and(|id| id.len() > 256 || id.contains(names::is_invisible)) {
        return Err(Error::invalid("deviceId", "A deviceId has at most 256 bytes of visible text"));
    }
    let (pending, ring) = login::verify(app, caller, login, signing_keys::ring(app)).await?;
    let token = crypto::uuid_from(crypto::random());
    let session = Session {
        device_id: device_id.map(str::to_owned),
        first_refresh_hash: Some(hash(token)),
        ..Session::new(
            app,
            caller,
            pending.user(),
            Kind::RefreshToken,
            Session::id_for_device(device_id),
        )
    };
    let pointer = Pointer {
        hash: hash(token),
        user_id: session.user_id,
        session_id: session.id.clone(),
        expires_at: session.expires_at,
        replaced: None,
        rotations: None,
    };

    let live = Live { session, user: pending.user().clone() };
    let tokens = tokens(app, caller, &ring, &live, token)?;
    sessions::store(app, &live.session, pending, vec![Write::put(&pointer)?]).await?;
    Ok(tokens)
}

pub async fn refresh(app: &App, caller: &Caller, presented: &SecretString) -> Result<Tokens> {
    let token = parse(presented).ok_or(Error::DeadToken)?;
    let (now_ms, pointer_key) = (app.clock.millis(), key(&hash(token)));
    let (pointer, ring) =
        try_join!(app.store.get::<Pointer>(&pointer_key), signing_keys::ring(app))?;
    let pointer = pointer.ok_or(Error::DeadToken)?;

    let next = async {
        match &pointer.replaced {
            Some(replaced) => {
                Ok((now_ms <= replaced.at_ms + GRACE_MS).then(|| successor(app, token)))
            }
            None if app.settings.refresh_rotation => {
                rotate(app, &pointer, successor(app, token)).await
            }
            None => Ok(Some(token)),
        }
    };
    let claim = pointer.claim();
    let (live, next) = join!(claim.check(app), next);
    if live.is_err() && pointer.replaced.is_none() && app.settings.refresh_rotation {
        // The client never sees the successor, so its retry must not count as a reuse, however late.
        app.store.put(&pointer).await?;
    }
    let live = live?.ok_or(Error::DeadToken)?;
    match next? {
        Some(next) => tokens(app, caller, &ring, &live, next),
        None => {
            sessions::end(app, &caller.anonymous(), &live, "refresh_token.reused").await?;
            Err(Error::DeadToken)
        }
    }
}

/// The successor, or none if that has itself been used, which makes this a reuse.
async fn rotate(app: &App, pointer: &Pointer, next: Uuid) -> Result<Option<Uuid>> {
    let now = app.now();
    let so_far = pointer.rotations.filter(|rotations| rotations.until > now);
    let so_far = so_far.unwrap_or(Rotations { count: 0, until: now + ROTATIONS.seconds });
    if so_far.count >= ROTATIONS.requests {
        return Err(Error::RateLimited { retry_after: so_far.until - now });
    }
    let rotations = Some(Rotations { count: so_far.count + 1, ..so_far });
    let replaced = Replaced { at_ms: app.clock.millis(), by_hash: hash(next) };
    let pointers = [
        Pointer { replaced: Some(replaced), ..pointer.clone() },
        Pointer { hash: hash(next), rotations, ..pointer.clone() },
    ];
    let writes = pointers
        .iter()
        .map(|pointer| Ok(Write::put(pointer)?.when("attribute_not_exists(replaced)")));
    // If the first is refused, a parallel refresh has just stored this same successor.
    Ok((app.store.transact(writes.collect::<Result<_>>()?).await? != Some(1)).then_some(next))
}

/// Ends the session of `presented` if it is the account's own, or with none, all its sessions.
pub async fn log_out(
    app: &App,
    caller: &Caller,
    account: &Account,
    presented: Option<&SecretString>,
) -> Result<()> {
    account.require_session()?;
    let Some(presented) = presented else {
        return sessions::revoke_all(app, By::Owner(account, caller), None).await;
    };
    let token = parse(presented)
        .ok_or_else(|| Error::invalid("refreshToken", "refreshToken must be a UUID"))?;
    let pointer = app.store.get::<Pointer>(&key(&hash(token))).await?;
    let Some(pointer) = pointer.filter(|pointer| pointer.user_id == account.user.id) else {
        return Ok(());
    };
    match pointer.claim().check(app).await? {
        Some(live) => sessions::end(app, &account.actor(caller), &live, "logout").await,
        None => Ok(()),
    }
}

/// Removes a user's refresh tokens, in a bounded number of round trips. Those left over point to
/// sessions that are about to go, and so grant nothing.
pub(crate) async fn purge(app: &App, user_id: Uuid) -> Result<()> {
    let sessions = sessions::stored(app, user_id).await?.into_iter();
    let mut unread: VecDeque<_> =
        sessions.filter_map(|session| session.first_refresh_hash).map(|hash| key(&hash)).collect();
    let mut found = Vec::new();
    for _ in 0..PURGE_READS {
        let keys: Vec<_> = unread.drain(..unread.len().min(PURGED_AT_ONCE)).collect();
        if keys.is_empty() || found.len() >= MOST_PURGED {
            break;
        }
        let mut items = app.store.get_many(&keys.iter().collect::<Vec<_>>()).await?;
        for read in keys {
            let replaced = items.take::<Pointer>(&read)?.and_then(|pointer| pointer.replaced);
            unread.extend(replaced.map(|replaced| key(&replaced.by_hash)));
            found.push(read);
        }
    }
    // The newest go first, so that a second attempt can still find the others.
    found.reverse();
    app.store.delete_each(found).await
}
