//! Who owns a username or an e-mail address.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::user::User;
use crate::{
    base::names::{fold, hash, spellings},
    platform::store::{Key, Record, Table},
};

/// Leads from a name to its user, and keeps names unique.
#[derive(Serialize, Deserialize)]
pub(crate) struct NameEntry {
    pub hash: String,
    pub user_id: Uuid,
}

impl Record for NameEntry {
    fn key(&self) -> Key {
        entry_key(&self.hash)
    }
}

pub(crate) fn entry_key(hash: &str) -> Key {
    Key::single(Table::Names, hash)
}

pub(crate) fn of(user: &User) -> Vec<NameEntry> {
    let mut hashes: Vec<_> = user.names().map(|name| hash(name)).collect();
    hashes.dedup();
    hashes.into_iter().map(|hash| NameEntry { hash, user_id: user.id }).collect()
}

/// The keys of the other spellings of a user's names, which nobody else may hold. They are not
/// stored, so that what a user holds follows from their stored names in every release.
pub(crate) fn other_spellings(user: &User) -> Vec<Key> {
    let held: Vec<_> = user.names().map(|name| fold(name)).collect();
    let mut others: Vec<_> = user.names().flat_map(|name| spellings(name)).collect();
    others.retain(|spelling| !held.contains(spelling));
    others.sort();
    others.dedup();
    others.iter().map(|spelling| entry_key(&hash(spelling))).collect()
}
