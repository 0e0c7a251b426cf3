//! A connected app: what one user has allowed one client. Deleting it ends all their grants.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::client::{self, Client};
use crate::{
    platform::store::{Key, Origin, Record, Table},
    records::user::{Stamp, User},
};

/// What a token opens.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Access {
    pub scopes: Vec<String>,
    /// With none, only userinfo.
    pub resource: Option<String>,
}

impl Access {
    pub fn has(&self, scope: &str) -> bool {
        self.scopes.iter().any(|held| held == scope)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Connection {
    pub user_id: Uuid,
    pub client_id: String,
    /// Copied into its grants.
    pub stamp: Stamp,
    pub client_stamp: Stamp,
    /// What ends the user's sessions ends their consent too: an intruder may have given it.
    pub session_stamp: Stamp,
    /// One entry for each resource.
    pub allowed: Vec<Access>,
    pub created_at: u64,
    pub expires_at: u64,
    #[serde(skip)]
    pub origin: Origin,
}

impl Connection {
    pub fn counts_for(&self, user: &User, client: &Client) -> bool {
        !user.suspended
            && self.session_stamp == user.valid_sessions.stamp
            && self.client_stamp == client.stamp
    }

    pub fn allows(&self, asked: &Access) -> bool {
        self.allowed.iter().any(|allowed| {
            (asked.resource.is_none() || allowed.resource == asked.resource)
                && asked.scopes.iter().all(|scope| allowed.has(scope))
        })
    }

    pub fn allow(&mut self, asked: &Access) {
        match self.allowed.iter_mut().find(|allowed| allowed.resource == asked.resource) {
            Some(allowed) => {
                allowed.scopes.retain(|scope| !asked.has(scope));
                allowed.scopes.extend(asked.scopes.iter().cloned());
            }
            None => self.allowed.push(asked.clone()),
        }
    }
}

impl Record for Connection {
    const ORIGIN: Option<fn(&Self) -> &Origin> = Some(|record| &record.origin);

    fn key(&self) -> Key {
        key(self.user_id, &self.client_id)
    }
}

pub(crate) fn partition(user_id: Uuid) -> String {
    format!("oauth-connections#{user_id}")
}

pub(crate) fn key(user_id: Uuid, client_id: &str) -> Key {
    Key::new(Table::Sessions, partition(user_id), client::slot(client_id))
}
