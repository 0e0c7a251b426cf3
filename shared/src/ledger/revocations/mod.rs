//! What lets the stateless JWT be revoked: a feed of recent revocations, of which each instance
//! holds a copy that is never more than five seconds old when used.

mod share;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use tokio::sync::{RwLock, RwLockReadGuard};
use uuid::Uuid;

pub(crate) use share::{Share, is_session_revoked, of_session, of_user};

use crate::{
    App, Result,
    base::clock::MINUTE,
    platform::store::{Key, Query, Record, Table, timeline},
    records::user::{Role, Standing},
    settings::Lifetimes,
};

/// How old a copy of revocations or of signing keys may be.
pub(crate) const MAX_AGE_MS: u64 = 5000;

/// An entry is dated before its write lands, by a clock that may differ from the reader's, so each
/// read goes back over the one before.
const OVERLAP_MS: u64 = MINUTE * 1000;

/// Covers a login that read the user before a revocation and signed its JWT after it.
const KEPT_FOR: u64 = Lifetimes::LONGEST_JWT + 5 * MINUTE;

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

/// A user after a change of name, role or standing. It overrules JWTs made from an older version.
#[derive(Serialize, Deserialize)]
pub(crate) struct UserState {
    id: Uuid,
    pub version: u64,
    pub role: Role,
    /// The first release reads only this. While `overflow` is set it admits no JWT.
    standing: Standing,
    /// The true standing of a user who has revoked more sessions than the feed lists.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    overflow: Option<Standing>,
    #[serde(default)]
    pub username: Option<String>,
}

impl UserState {
    pub fn standing(&self) -> &Standing {
        self.overflow.as_ref().unwrap_or(&self.standing)
    }
}

impl Record for Entry {
    fn key(&self) -> Key {
        Key::new(Table::Revocations, FEED, &self.id)
    }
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

    pub fn has_unlisted_sessions(&self, user_id: Uuid) -> bool {
        self.has_session(&share::unlisted_sessions(user_id))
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
