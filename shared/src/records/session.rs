//! A session of any of the four APIs.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::user::{Stamp, User};
use crate::{
    App,
    app::Caller,
    base::crypto::{self, TokenHash},
    credentials::sessions::Cookie,
    platform::store::{Key, Record, Table},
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
    pub first_refresh_hash: Option<TokenHash>,
}

impl Record for Session {
    fn key(&self) -> Key {
        key(self.user_id, &self.id)
    }
}

pub(crate) fn key(user_id: Uuid, session_id: &str) -> Key {
    Key::new(Table::Sessions, user_id, session_id.get(..SLOT_LENGTH).unwrap_or("-"))
}

impl Session {
    pub fn new(app: &App, caller: &Caller, user: &User, kind: Kind, id: String) -> Self {
        Self {
            id,
            user_id: user.id,
            kind,
            stamp: user.valid_sessions.stamp.clone(),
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
