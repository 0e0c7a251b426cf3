//! Sessions of all four APIs. A cookie carries its owner's id, so one batch reads both the session
//! and the user whose standing decides whether it still counts.

use serde::{Deserialize, Serialize};
use tokio::join;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{
    App, Error, Result,
    app::Caller,
    auth::{account::By, login::Pending},
    base::{clock, crypto},
    ledger::{
        audit::{self, Actor},
        directory,
    },
    platform::store::{Items, Key, Query, Record, Table, Write},
    records::user::{self, Stamp, User},
};

/// A session id has 64 hex digits, and the first 32 are its place in the table.
const SLOT_LENGTH: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = SessionKind)]
pub enum Kind {
    RequestToken,
    AppPassword,
    Cookie,
    RefreshToken,
}

impl Kind {
    fn lifetime(self, app: &App) -> u64 {
        let lifetimes = &app.settings.lifetimes;
        match self {
            Self::RequestToken => lifetimes.request_token_session,
            Self::AppPassword => lifetimes.app_session,
            Self::Cookie => lifetimes.cookie_session,
            Self::RefreshToken => lifetimes.refresh_session,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Session {
    /// Not a secret: for a cookie, it is the cookie's hash.
    pub id: String,
    pub user_id: Uuid,
    pub kind: Kind,
    pub stamp: Stamp,
    pub created_at: u64,
    pub expires_at: u64,
    pub device_id: Option<String>,
    pub user_agent: Option<String>,
    pub address: Option<String>,
    /// Where the session's chain of refresh tokens begins.
    pub first_refresh_hash: Option<String>,
}

impl Record for Session {
    fn key(&self) -> Key {
        key(self.user_id, &self.id)
    }
}

pub(crate) fn key(user_id: Uuid, session_id: &str) -> Key {
    Key::new(Table::Sessions, user_id, session_id.get(..SLOT_LENGTH).unwrap_or("-"))
}

pub struct Cookie {
    pub value: String,
    pub max_age: u64,
}

impl Session {
    pub fn new(app: &App, caller: &Caller, user: &User, kind: Kind, id: String) -> Self {
        Self {
            id,
            user_id: user.id,
            kind,
            stamp: user.standing.stamp.clone(),
            created_at: app.now(),
            expires_at: app.now() + kind.lifetime(app),
            device_id: None,
            user_agent: caller.user_agent(),
            address: caller.address.map(|address| address.to_string()),
            first_refresh_hash: None,
        }
    }

    pub fn with_cookie(app: &App, caller: &Caller, user: &User, kind: Kind) -> (Self, Cookie) {
        let value = format!("{}{}", user.id.simple(), crypto::random_hex::<20>());
        let session = Self::new(app, caller, user, kind, crypto::sha256_hex(&value));
        let cookie = Cookie { value, max_age: kind.lifetime(app) };
        (session, cookie)
    }

    /// Sessions of one device share a slot, so storing a new one replaces the last.
    pub fn id_for_device(device_id: Option<&str>) -> String {
        let slot = device_id.map_or_else(crypto::random_hex::<16>, crypto::sha256_hex);
        format!("{}{}", &slot[..SLOT_LENGTH], crypto::random_hex::<16>())
    }
}

/// Completes a login with a cookie session.
pub(crate) async fn start(
    app: &App,
    caller: &Caller,
    pending: Pending<'_>,
    kind: Kind,
) -> Result<Cookie> {
    let (session, cookie) = Session::with_cookie(app, caller, pending.user(), kind);
    store(app, &session, pending, Vec::new()).await?;
    Ok(cookie)
}

pub(crate) async fn store(
    app: &App,
    session: &Session,
    pending: Pending<'_>,
    mut also: Vec<Write>,
) -> Result<()> {
    also.push(Write::put(session)?);
    store_within_limit(app, session, pending.log_in(also)).await
}

/// Runs `write`, which stores `session`. Over the limit the oldest sessions go, since refusing the
/// login would lock out someone who has no session at hand to clear them with.
pub(crate) async fn store_within_limit(
    app: &App,
    session: &Session,
    write: impl Future<Output = Result<()>>,
) -> Result<()> {
    let (written, count) =
        join!(write, app.store.count(Query::new(Table::Sessions, session.user_id)));
    written?;
    // The count may or may not include the new session.
    let trimmed = async {
        if count? < app.settings.max_sessions { Ok(()) } else { trim(app, session).await }
    };
    // The login has happened, and may have spent a code. The next one trims in its place.
    if let Err(Error::Unavailable { cause }) = trimmed.await {
        tracing::warn!(cause, "old sessions were not trimmed");
    }
    Ok(())
}

async fn trim(app: &App, session: &Session) -> Result<()> {
    // Read after the sessions, the user is at least as new as any of them.
    let stored = stored(app, session.user_id).await?;
    let Some(user) = directory::get(app, session.user_id).await? else { return Ok(()) };
    let (mut live, mut surplus): (Vec<_>, Vec<_>) = stored
        .into_iter()
        .filter(|other| other.id != session.id)
        .partition(|other| user.admits(&other.stamp, &other.id));
    live.sort_by(|a, b| (b.created_at, &b.id).cmp(&(a.created_at, &a.id)));
    surplus.extend(live.into_iter().skip(app.settings.max_sessions - 1));
    app.store.delete_each(surplus.iter().map(Record::key).collect()).await
}

/// A session that counts, and its user.
pub(crate) struct Live {
    pub session: Session,
    pub user: User,
}

/// Which session a credential claims to be.
pub(crate) struct Claim {
    pub user_id: Uuid,
    pub session_id: String,
    pub kind: Kind,
}

impl Claim {
    pub fn of_cookie(value: &str, kind: Kind) -> Option<Self> {
        let user_id = Uuid::try_parse(value.get(..32)?).ok().filter(|_| value.len() == 72)?;
        Some(Self { user_id, session_id: crypto::sha256_hex(value), kind })
    }

    pub fn keys(&self) -> [Key; 2] {
        [key(self.user_id, &self.session_id), user::key(self.user_id)]
    }

    /// Judges the claim from a batch that read [`Self::keys`].
    pub fn judge(&self, items: &mut Items) -> Result<Option<Live>> {
        let [session, user] = self.keys();
        let found = items.take::<Session>(&session)?.zip(items.take::<User>(&user)?);
        let counts = |(session, user): &(Session, User)| {
            crypto::same(&session.id, &self.session_id)
                && session.kind == self.kind
                && user.admits(&session.stamp, &session.id)
        };
        Ok(found.filter(counts).map(|(session, user)| Live { session, user }))
    }

    pub async fn check(&self, app: &App) -> Result<Option<Live>> {
        let [session, user] = self.keys();
        self.judge(&mut app.store.get_many(&[&session, &user]).await?)
    }
}

pub(crate) async fn check_cookie(app: &App, value: &str, kind: Kind) -> Result<Option<Live>> {
    match Claim::of_cookie(value, kind) {
        Some(claim) => claim.check(app).await,
        None => Ok(None),
    }
}

/// Ends the cookie's session, if it has one.
pub async fn log_out(app: &App, caller: &Caller, cookie: &str, kind: Kind) -> Result<()> {
    match check_cookie(app, cookie, kind).await? {
        Some(live) => end(app, &caller.acting_as(&live.user), &live, "logout").await,
        None => Ok(()),
    }
}

/// Only deletes this very session: a newer login from the same device may have taken its slot.
fn removal(session: &Session) -> Write {
    Write::delete(session.key()).when("id = :id").text(":id", &session.id)
}

pub(crate) async fn end(app: &App, actor: &Actor, live: &Live, action: &str) -> Result<()> {
    let event = audit::entry(app, actor, action, Some(&live.user), None)?;
    app.store.transact(vec![removal(&live.session), event]).await.map(drop)
}

/// Ends one session by its id, and unlike a logout also the JWT that came with it.
pub async fn revoke(app: &App, by: By<'_>, session_id: &str) -> Result<()> {
    let mut edit = by.edit(app)?;
    loop {
        let session = app.store.get::<Session>(&key(edit.user.id, session_id)).await?;
        let session = session.filter(|session| {
            session.id == session_id && edit.user.admits(&session.stamp, &session.id)
        });
        let session = session.ok_or(Error::NotFound("session"))?;
        edit.also(removal(&session));
        if session.kind == Kind::Cookie {
            edit.revoke_jwt(session_id)?;
        }
        edit.audit("session.revoked", Some(&session_id[..8]))?;
        if edit.save().await? {
            return Ok(());
        }
    }
}

/// Ends a user's sessions in every API, but for `spared`.
pub async fn revoke_all(app: &App, by: By<'_>, spared: Option<&str>) -> Result<()> {
    let mut edit = by.edit(app)?;
    loop {
        edit.user.end_sessions(spared.map(str::to_owned));
        edit.audit("sessions.revoked", spared.map(|_| "all but the caller's"))?;
        if edit.save().await? {
            return Ok(());
        }
    }
}

pub(crate) async fn stored(app: &App, user_id: Uuid) -> Result<Vec<Session>> {
    app.store.query(Query::new(Table::Sessions, user_id)).await
}

pub(crate) async fn purge(app: &App, user_id: Uuid) -> Result<()> {
    app.store.delete_each(stored(app, user_id).await?.iter().map(Record::key).collect()).await
}

#[derive(Serialize, ToSchema)]
pub struct SessionInfo {
    /// Names the session for revoking it. It grants nothing.
    pub id: String,
    pub kind: Kind,
    /// The `deviceId` given at login, or else the user agent.
    pub device: Option<String>,
    pub address: Option<String>,
    pub created_at: String,
    pub expires_at: String,
    pub current: bool,
}

/// A user's live sessions, newest first.
pub async fn list(app: &App, user: &User, current_id: Option<&str>) -> Result<Vec<SessionInfo>> {
    let mut sessions = stored(app, user.id).await?;
    sessions.retain(|session| user.admits(&session.stamp, &session.id));
    sessions.sort_by_key(|session| std::cmp::Reverse(session.created_at));
    let describe = |session: Session| SessionInfo {
        current: current_id == Some(&session.id),
        id: session.id,
        kind: session.kind,
        device: session.device_id.or(session.user_agent),
        address: session.address,
        created_at: clock::rfc3339(session.created_at),
        expires_at: clock::rfc3339(session.expires_at),
    };
    Ok(sessions.into_iter().map(describe).collect())
}
