//! Creating, finding and listing users.

use futures_util::future::try_join_all;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::audit::{self, Actor};
use crate::{
    App, Error, Result,
    base::{crypto, names},
    platform::{
        passwords,
        store::{Key, Query, Record, Table, Write},
    },
    records::user::{APP_ID, Role, User, key},
};

/// An entry in the list of active admins, kept in the same transaction as the user.
#[derive(Serialize, Deserialize)]
pub(super) struct AdminSeat {
    pub user_id: Uuid,
}

impl Record for AdminSeat {
    fn key(&self) -> Key {
        Key::new(Table::Names, "admins", self.user_id)
    }
}

#[derive(Deserialize, utoipa::ToSchema)]
pub struct NewUser {
    pub username: String,
    pub email: Option<String>,
    #[schema(value_type = String)]
    pub password: SecretString,
    #[serde(default)]
    pub role: Role,
}

pub async fn create(app: &App, actor: &Actor, new: NewUser) -> Result<User> {
    passwords::check_user_password(app, &new.password, new.email.iter().chain([&new.username]))?;
    create_with_id(app, actor, crypto::uuid_from(crypto::random()), new).await
}

/// Skips the password rules, which the demo's well-known passwords break.
pub async fn create_demo_user(app: &App, id: Uuid, new: NewUser) -> Result<User> {
    create_with_id(app, &Actor::operator(None), id, new).await
}

async fn create_with_id(app: &App, actor: &Actor, id: Uuid, new: NewUser) -> Result<User> {
    let username = names::username(&new.username)?;
    let email = match &new.email {
        Some(email) => Some(names::email(email)?),
        None => names::email(&username).ok(),
    };
    let hash = app.hasher.hash(&new.password).await?;
    let user = User { email, role: new.role, ..User::new(app, id, username, hash) };
    let event = audit::entry(app, actor, "user.created", Some(&user), Some(user.role.as_str()))?;
    insert(app, &user, vec![event]).await?;
    Ok(user)
}

/// The writes that make a user: the claims on their names first, then the user.
pub(crate) fn creation(user: &User) -> Result<Vec<Write>> {
    let mut writes = names::claims(user).iter().map(Write::create).collect::<Result<Vec<_>>>()?;
    writes.push(Write::create(user)?);
    if user.is_active_admin() {
        writes.push(Write::put(&AdminSeat { user_id: user.id })?);
    }
    Ok(writes)
}

/// Stores a new user, their names and `also`, or nothing.
pub(crate) async fn insert(app: &App, user: &User, also: Vec<Write>) -> Result<()> {
    let taken = |what| Err(Error::Conflict(format!("This {what} is taken")));
    if let Some(id) = names::as_id(&user.username).filter(|&id| id != user.id)
        && get(app, id).await?.is_some()
    {
        return taken("username");
    }
    let (mut writes, claims) = (creation(user)?, names::claims(user).len());
    let spellings_from = writes.len();
    writes.extend(names::other_spellings(user).into_iter().map(Write::require_absent));
    let spellings = spellings_from..writes.len();
    writes.extend(also);
    match app.store.transact(writes).await? {
        None => Ok(()),
        Some(0) => taken("username"),
        Some(index) if index < claims || spellings.contains(&index) => taken("e-mail address"),
        Some(index) if index == claims => taken("id"),
        Some(_) => Err(Error::DeadToken),
    }
}

pub async fn get(app: &App, id: Uuid) -> Result<Option<User>> {
    Ok(app.store.get::<User>(&key(id)).await?.filter(|user| user.id == id))
}

/// The spelling as typed wins, since two stored accounts may differ in nothing else.
pub(crate) async fn id_of(app: &App, name: &str) -> Result<Option<Uuid>> {
    let read = async |spelling: String| {
        app.store.get::<names::Claim>(&names::claim_key(&names::hash(&spelling))).await
    };
    let claims = try_join_all(names::spellings(name).into_iter().map(read)).await?;
    Ok(claims.into_iter().flatten().next().map(|claim| claim.user_id))
}

/// Finds a user by username or e-mail address.
pub async fn find(app: &App, name: &str) -> Result<Option<User>> {
    match id_of(app, name).await? {
        Some(id) => get(app, id).await,
        None => Ok(None),
    }
}

/// As [`find`], for admins: it also takes an id, which wins.
pub(crate) async fn find_by_id_or_name(app: &App, text: &str) -> Result<Option<User>> {
    if let Some(id) = names::as_id(text).filter(|&id| id != APP_ID)
        && let Some(user) = get(app, id).await?
    {
        return Ok(Some(user));
    }
    find(app, text).await
}

/// The user with this id, or else with this username or e-mail address.
pub async fn require(app: &App, name: &str) -> Result<User> {
    find_by_id_or_name(app, name).await?.ok_or(Error::NotFound("user"))
}

/// Up to two active admins: enough to tell "one" from "several".
pub async fn active_admins(app: &App) -> Result<Vec<Uuid>> {
    let seats = app.store.query::<AdminSeat>(Query::new(Table::Names, "admins").limit(2)).await?;
    Ok(seats.into_iter().map(|seat| seat.user_id).collect())
}

pub struct UserPage {
    pub users: Vec<User>,
    pub next_cursor: Option<String>,
}

/// Users in no particular order, those whose name or address holds `search`. One call looks at a
/// bounded number of users, so a page may be short and still have a cursor.
pub async fn list(
    app: &App,
    search: Option<&str>,
    cursor: Option<&str>,
    limit: usize,
) -> Result<UserPage> {
    const SCANS_PER_CALL: usize = 10;
    if cursor.is_some_and(|cursor| cursor.len() > 20 || cursor.parse::<u64>().is_err()) {
        return Err(Error::invalid("cursor", "The cursor is not one that this list gave"));
    }
    let search = search.map(names::fold);
    let is_wanted = |user: &User| {
        let mut spellings = user.names().flat_map(|name| names::spellings(name));
        let is_match = |text: &String| {
            names::as_id(text) == Some(user.id) || spellings.any(|name| name.contains(text))
        };
        user.id != APP_ID && search.as_ref().is_none_or(is_match)
    };
    let batch = if search.is_some() { 1000 } else { limit + 1 };
    let mut page = UserPage { users: Vec::new(), next_cursor: cursor.map(str::to_owned) };
    for _ in 0..SCANS_PER_CALL {
        let (users, next) =
            app.store.scan::<User>(Table::Users, page.next_cursor.as_deref(), batch).await?;
        page.users.extend(users.into_iter().filter(is_wanted));
        page.next_cursor = next;
        if page.users.len() > limit {
            page.users.truncate(limit);
            page.next_cursor = page.users.last().map(|user| user.number().to_string());
            break;
        }
        if page.next_cursor.is_none() {
            break;
        }
    }
    Ok(page)
}
