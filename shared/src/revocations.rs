//! What lets the stateless JWT be revoked: a feed of recent revocations, of which each instance
//! holds a copy that is never more than five seconds old when used.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use tokio::sync::{RwLock, RwLockReadGuard};
use uuid::Uuid;

use crate::{
    App, Result,
    audit::Actor,
    clock::MINUTE,
    settings::Lifetimes,
    store::{Key, Query, Record, Table, Write, timeline},
    users::{Role, Standing, User},
};

/// How old a copy of revocations or of signing keys may be.
pub(crate) const MAX_AGE_MS: u64 = 5000;

/// An entry is dated before its write lands, by a clock that may differ from the reader's, so each
/// read goes back over the one before.
const OVERLAP_MS: u64 = MINUTE * 1000;

/// Covers a login that read the user before a revocation and signed its JWT after it.
const KEPT_FOR: u64 = Lifetimes::LONGEST_JWT + 5 * MINUTE;

/// DynamoDB takes writes from a laptop whose clock is up to this slow, so its entries are dated ahead.
const OPERATOR_SKEW: u64 = 15 * MINUTE;

const FEED: &str = "feed";

#[derive(Serialize, Deserialize)]
struct Entry {
    id: String,
    revoked: Revoked,
    expires_at: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Revoked {
    /// The id of a session, whose JWT ends.
    Session(String),
    User(UserState),
}

/// A user after a change of role or standing. It overrules JWTs made from an older version.
#[derive(Serialize, Deserialize)]
pub(crate) struct UserState {
    id: Uuid,
    pub version: u64,
    pub role: Role,
    pub standing: Standing,
}

impl Record for Entry {
    fn key(&self) -> Key {
        Key::new(Table::Revocations, FEED, &self.id)
    }
}

fn entry(app: &App, actor: &Actor, revoked: Revoked) -> Result<Write> {
    let at_ms = app.clock.millis() + if actor.is_operator() { OPERATOR_SKEW * 1000 } else { 0 };
    Write::put(&Entry { id: timeline::new_id(at_ms), revoked, expires_at: at_ms / 1000 + KEPT_FOR })
}

pub(crate) fn of_user(app: &App, actor: &Actor, user: &User) -> Result<Write> {
    let state = UserState {
        id: user.id,
        version: user.version,
        role: user.role,
        standing: user.standing.clone(),
    };
    entry(app, actor, Revoked::User(state))
}

pub(crate) fn of_session(app: &App, actor: &Actor, session_id: &str) -> Result<Write> {
    entry(app, actor, Revoked::Session(session_id.to_owned()))
}

#[derive(Default)]
pub(crate) struct Revocations(RwLock<Copy>);

#[derive(Default)]
pub(crate) struct Copy {
    /// When the last read began.
    read_at_ms: u64,
    is_usable: bool,
    sessions: HashMap<String, u64>,
    users: HashMap<Uuid, (UserState, u64)>,
}

impl Copy {
    pub fn has_session(&self, session_id: &str) -> bool {
        self.sessions.contains_key(session_id)
    }

    pub fn user(&self, id: Uuid) -> Option<&UserState> {
        self.users.get(&id).map(|(state, _)| state)
    }

    fn is_fresh(&self, now_ms: u64) -> bool {
        self.is_usable && now_ms.abs_diff(self.read_at_ms) < MAX_AGE_MS
    }

    fn absorb(&mut self, entries: Vec<Entry>, now: u64) {
        self.sessions.retain(|_, expires_at| *expires_at > now);
        self.users.retain(|_, (_, expires_at)| *expires_at > now);
        for Entry { revoked, expires_at, .. } in entries {
            match revoked {
                Revoked::Session(id) => drop(self.sessions.insert(id, expires_at)),
                Revoked::User(state)
                    if self.user(state.id).is_some_and(|known| known.version > state.version) => {}
                Revoked::User(state) => drop(self.users.insert(state.id, (state, expires_at))),
            }
        }
    }
}

impl Revocations {
    /// The copy, brought up to date first if it is too old. If that fails, so does the check.
    pub async fn current(&self, app: &App) -> Result<RwLockReadGuard<'_, Copy>> {
        let asked_at = app.clock.millis();
        let copy = self.0.read().await;
        if copy.is_fresh(asked_at) {
            return Ok(copy);
        }
        drop(copy);

        // Requests queued behind a failing read give up together, not one time-out after another.
        let patience = app.settings.store_timeout * 3;
        let mut copy = tokio::time::timeout(patience, self.0.write())
            .await
            .map_err(crate::Error::unavailable)?;
        let now_ms = app.clock.millis();
        if !copy.is_fresh(now_ms) {
            let oldest = now_ms.saturating_sub(KEPT_FOR * 1000);
            let from = copy.read_at_ms.min(now_ms).saturating_sub(OVERLAP_MS).max(oldest);
            let entries = app
                .store
                .query(Query::new(Table::Revocations, FEED).after(timeline::start_of(from)))
                .await?;
            copy.absorb(entries, now_ms / 1000);
            copy.read_at_ms = now_ms;
            copy.is_usable = true;
        }
        Ok(copy.downgrade())
    }

    /// Makes this instance see its own revocation at once.
    pub async fn expire_copy(&self) {
        self.0.write().await.is_usable = false;
    }
}
