//! Who owns a username or an e-mail address.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::user::User;
use crate::{
    base::names::{fold, hash, spellings},
    platform::store::{Key, Record, Table},
};

/// A name's claim on a user, which is also what keeps names unique.
#[derive(Serialize, Deserialize)]
pub(crate) struct Claim {
    pub hash: String,
    pub user_id: Uuid,
}

impl Record for Claim {
    fn key(&self) -> Key {
        claim_key(&self.hash)
    }
}

pub(crate) fn claim_key(hash: &str) -> Key {
    Key::single(Table::Names, hash)
}

pub(crate) fn claims(user: &User) -> Vec<Claim> {
    let mut hashes: Vec<_> = user.names().map(|name| hash(name)).collect();
    hashes.dedup();
    hashes.into_iter().map(|hash| Claim { hash, user_id: user.id }).collect()
}

/// The keys of the other spellings of a user's names, which nobody else may hold. They are not
/// claimed, so that what a user holds follows from their stored names in every release.
pub(crate) fn other_spellings(user: &User) -> Vec<Key> {
    let held: Vec<_> = user.names().map(|name| fold(name)).collect();
    let mut others: Vec<_> = user.names().flat_map(|name| spellings(name)).collect();
    others.retain(|spelling| !held.contains(spelling));
    others.sort();
    others.dedup();
    others.iter().map(|spelling| claim_key(&hash(spelling))).collect()
}
