//! API keys. A key carries its owner's id, and only its SHA-256 is stored.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{
    App, Error, Result,
    base::{clock::MINUTE, crypto},
    ledger::rate_limit::{self, Rate},
    platform::store::{Key, Query, Record, Table, Write},
    records::user::{self, Stamp, User},
};

const ID_LENGTH: usize = 32;
const MAX_KEY_LENGTH: usize = 128;

/// Last use is written at most this often, so that a check is a read.
const LAST_USE_STEP: u64 = 10 * MINUTE;

pub const ADMIN_SCOPE: &str = "admin";

/// A label for people and secret scanners. Both types have the same powers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum KeyType {
    #[default]
    User,
    Service,
}

impl KeyType {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Service => "service",
        }
    }
}

impl FromStr for KeyType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::User, Self::Service].into_iter().find(|kind| kind.as_str() == text);
        found.ok_or_else(|| Error::invalid("key_type", "The key type must be user or service"))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ApiKey {
    pub hash: String,
    pub user_id: Uuid,
    pub stamp: Stamp,
    pub name: String,
    pub key_type: KeyType,
    pub scopes: Vec<String>,
    pub rate_limit: Option<Rate>,
    /// Rotation keeps it, so the old and the new key share one limit.
    pub counter: String,
    pub is_login_key: bool,
    pub is_rotated: bool,
    pub created_at: u64,
    pub expires_at: u64,
    pub last_used_at: Option<u64>,
}

impl Record for ApiKey {
    fn key(&self) -> Key {
        key(self.user_id, &self.hash)
    }
}

pub(crate) fn key(user_id: Uuid, hash: &str) -> Key {
    Key::new(Table::ApiKeys, user_id, hash.get(..ID_LENGTH).unwrap_or("-"))
}

impl ApiKey {
    pub(crate) fn new(app: &App, user: &User, secret: &str, name: &str) -> Self {
        let hash = crypto::sha256_hex(secret);
        Self {
            counter: hash[..ID_LENGTH].to_owned(),
            hash,
            user_id: user.id,
            stamp: user.key_stamp.clone(),
            name: name.to_owned(),
            key_type: KeyType::User,
            scopes: Vec::new(),
            rate_limit: None,
            is_login_key: false,
            is_rotated: false,
            created_at: app.now(),
            expires_at: app.now() + app.settings.lifetimes.api_key,
            last_used_at: None,
        }
    }

    pub fn id(&self) -> &str {
        &self.hash[..ID_LENGTH]
    }

    pub(crate) fn counts_for(&self, user: &User) -> bool {
        !user.suspended
            && self.stamp
                == *if self.is_login_key { &user.login_key_stamp } else { &user.key_stamp }
    }
}

pub fn is_scope(text: &str) -> bool {
    (1..=64).contains(&text.len())
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b":._-/".contains(&b))
}

pub(crate) fn format_key(key_type: KeyType, user_id: Uuid, secret: &str) -> String {
    format!("m{}_{}{secret}", key_type.as_str(), user_id.simple())
}

fn owner_of(presented: &str) -> Uuid {
    let owner = presented
        .split_once('_')
        .filter(|(_, rest)| rest.len() == 72)
        .and_then(|(_, rest)| rest.get(..32));
    owner.and_then(|id| Uuid::try_parse(id).ok()).unwrap_or(user::DEMO_ID)
}

/// The key and its owner, if the key counts. A key over its own rate limit is an error.
pub(crate) async fn check(app: &App, presented: &str) -> Result<Option<(ApiKey, User)>> {
    if presented.is_empty() || presented.len() > MAX_KEY_LENGTH {
        return Ok(None);
    }
    let (owner, hash) = (owner_of(presented), crypto::sha256_hex(presented));
    let (key_key, user_key) = (key(owner, &hash), user::key(owner));
    let mut items = app.store.get_many(&[&key_key, &user_key]).await?;
    let found = items.take::<ApiKey>(&key_key)?.zip(items.take::<User>(&user_key)?);
    let Some((api_key, user)) =
        found.filter(|(key, user)| crypto::same(&key.hash, &hash) && key.counts_for(user))
    else {
        return Ok(None);
    };
    if let Some(rate) = api_key.rate_limit {
        rate_limit::hit(app, &format!("key#{owner}#{}", api_key.counter), rate).await?;
    }
    if api_key.last_used_at.is_none_or(|at| at + LAST_USE_STEP <= app.now()) {
        let note = Write::set(key_key, "last_used_at = :now").when("attribute_exists(pk)");
        app.store.write(note.number(":now", app.now())).await?;
    }
    Ok(Some((api_key, user)))
}

/// The login key is derived, so each login can return the same one although it is not stored.
/// The write renews it.
pub(crate) fn login_key(app: &App, user: &User) -> Result<(String, Write)> {
    let derived =
        app.secret.keyed_hash("login key", &format!("{}:{}", user.id, user.login_key_stamp.0));
    let secret = format_key(KeyType::User, user.id, &derived[..40]);
    let key = ApiKey {
        stamp: user.login_key_stamp.clone(),
        is_login_key: true,
        // A login counts as a use, which spares the key's first check a write.
        last_used_at: Some(app.now()),
        ..ApiKey::new(app, user, &secret, "Login key")
    };
    Ok((secret, Write::put(&key)?))
}

/// Makes `secret` the demo user's key, in place of an earlier one.
pub async fn install_demo_key(app: &App, demo: &User, secret: &str) -> Result<()> {
    const NAME: &str = "Demo key";
    if secret.len() > MAX_KEY_LENGTH
        || owner_of(secret) != demo.id
        || !secret.bytes().all(|b| b.is_ascii_graphic())
    {
        return Err(Error::invalid(
            "api_key",
            "must be up to 128 visible ASCII characters, and not a generated key",
        ));
    }
    let earlier = stored(app, demo.id).await?.into_iter().filter(|key| key.name == NAME);
    app.store.delete_each(earlier.map(|key| key.key()).collect()).await?;
    app.store.put(&ApiKey::new(app, demo, secret, NAME)).await
}

pub(crate) async fn stored(app: &App, user_id: Uuid) -> Result<Vec<ApiKey>> {
    app.store.query(Query::new(Table::ApiKeys, user_id)).await
}

pub(crate) async fn live(app: &App, user: &User) -> Result<Vec<ApiKey>> {
    let mut keys = stored(app, user.id).await?;
    keys.retain(|key| key.counts_for(user));
    keys.sort_by_key(|key| std::cmp::Reverse(key.created_at));
    Ok(keys)
}

pub(crate) async fn purge(app: &App, user_id: Uuid) -> Result<()> {
    app.store.delete_each(stored(app, user_id).await?.iter().map(Record::key).collect()).await
}
