use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::platform::store::{Key, Record, Table};

/// An entry in the list of active admins, kept in the same transaction as the user.
#[derive(Serialize, Deserialize)]
pub(crate) struct AdminEntry {
    pub user_id: Uuid,
}

impl Record for AdminEntry {
    fn key(&self) -> Key {
        Key::new(Table::Names, "admins", self.user_id)
    }
}
