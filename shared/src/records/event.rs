//! An event of the audit trail.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::platform::store::{Key, Record, Table};

/// A partition takes 1,000 writes a second, so events are spread over this many.
pub(crate) const SHARDS: u8 = 16;

#[derive(Serialize, Deserialize)]
pub(crate) struct Event {
    pub id: String,
    pub shard: u8,
    pub at: u64,
    pub action: String,
    /// The hash of the username, so that events can be found after their user is deleted.
    pub subject: Option<String>,
    pub user_id: Option<Uuid>,
    pub username: Option<String>,
    pub actor: Option<String>,
    pub address: Option<String>,
    pub via: String,
    pub detail: Option<String>,
    pub expires_at: u64,
}

impl Record for Event {
    fn key(&self) -> Key {
        Key::new(Table::Audit, self.shard, &self.id)
    }
}
