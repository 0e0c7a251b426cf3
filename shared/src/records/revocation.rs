//! What ends a stateless JWT early.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::user::ValidSessions;
use crate::{
    base::{clock::MINUTE, role::Role, root_secret::Outline},
    platform::store::{Key, Record, Table},
    settings::Lifetimes,
};

/// Covers a login that read the user before a revocation and signed its JWT after it.
pub(crate) const KEPT_FOR: u64 = Lifetimes::LONGEST_JWT + 5 * MINUTE;

pub(crate) const FEED: &str = "feed";

#[derive(Serialize, Deserialize)]
pub(crate) struct Entry {
    pub id: String,
    pub revoked: Revoked,
    pub expires_at: u64,
    /// Only on the entry with the id [`NOTICE`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root_secret: Option<Notice>,
}

/// Sorts after every date, so that each read of the feed brings it along.
pub(crate) const NOTICE: &str = "~root-secret";

/// Tells instances that the root secret has changed. There is none before the first rotation.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Notice {
    pub current: Outline,
    /// The fingerprints of all values that must never be accepted again.
    pub retired: Vec<String>,
}

impl Notice {
    /// To the first release it is the revocation of a session that does not exist.
    pub fn into_entry(self) -> Entry {
        const YEAR_9000: u64 = 221_845_392_000;
        let revoked = Revoked::Session(NOTICE.to_owned());
        Entry { id: NOTICE.to_owned(), revoked, expires_at: YEAR_9000, root_secret: Some(self) }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Revoked {
    /// The id of a session, whose JWT ends.
    Session(String),
    User(UserState),
}

/// A user after a change of name, role or valid sessions. It overrules JWTs made from an older version.
#[derive(Serialize, Deserialize)]
pub(crate) struct UserState {
    pub id: Uuid,
    pub version: u64,
    pub role: Role,
    /// The first release reads only this. While `overflow` is set it admits no JWT.
    #[serde(rename = "standing")]
    pub valid_sessions: ValidSessions,
    /// The valid sessions of a user who has revoked more sessions than the feed lists.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub overflow: Option<ValidSessions>,
    #[serde(default)]
    pub username: Option<String>,
}

impl UserState {
    pub fn true_valid_sessions(&self) -> &ValidSessions {
        self.overflow.as_ref().unwrap_or(&self.valid_sessions)
    }
}

impl Record for Entry {
    fn key(&self) -> Key {
        Key::new(Table::Revocations, FEED, &self.id)
    }
}

/// What a user has in the feed. It is stored on the user.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Share {
    pub state_id: Option<String>,
    pub sessions: u32,
    pub counted_until: u64,
    pub overflow_id: Option<String>,
    pub overflows_until: u64,
}

/// A revoked session, under a key of its own.
#[derive(Serialize, Deserialize)]
pub(crate) struct RevokedSession {
    pub id: String,
    pub expires_at: u64,
}

impl Record for RevokedSession {
    fn key(&self) -> Key {
        Key::single(Table::Revocations, partition(&self.id))
    }
}

pub(crate) fn partition(session_id: &str) -> String {
    format!("session#{session_id}")
}

/// Stands in the feed for all of a user's sessions that it does not list. It is an entry of its
/// own, since the first release would replace a user's state with one that does not say so.
pub(crate) fn unlisted_sessions(user_id: Uuid) -> String {
    format!("unlisted#{user_id}")
}
