//! Administration: users, their credentials, and the audit trail.

mod audit;
mod clients;
mod credentials;
mod users;

use axum::{extract::FromRequestParts, http::request::Parts};
use latchkey_shared::{
    App, Error, Result,
    account::{Account, By},
    audit::Actor,
    http::{Api, Caller, PathParams},
    users::User,
};
use serde::Deserialize;
use utoipa::IntoParams;

pub fn api() -> Api {
    let routes = users::routes()
        .merge(clients::routes())
        .merge(credentials::routes())
        .merge(audit::routes());
    Api::new("admin", &["/api/v1/admin/{proxy+}"], routes).guarded()
}

/// A caller who may administer. Every handler takes it, directly or within [`Managed`].
struct Admin {
    app: App,
    account: Account,
    caller: Caller,
    actor: Actor,
}

impl FromRequestParts<App> for Admin {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let caller = Caller::from_request_parts(parts, app).await?;
        let account = Account::from_request_parts(parts, app).await?;
        account.require_admin()?;
        Ok(Self { app: app.clone(), actor: account.actor(&caller), account, caller })
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct UserPath {
    /// An id, a username or an e-mail address. Prefer the id: a gateway may cut a name at `?`.
    #[param(example = "demo")]
    username: String,
}

/// An admin, and the user that the path names.
struct Managed {
    admin: Admin,
    user: User,
}

impl Managed {
    fn by(&self) -> By<'_> {
        By::Admin(&self.admin.actor, &self.user)
    }
}

impl FromRequestParts<App> for Managed {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let admin = Admin::from_request_parts(parts, app).await?;
        let PathParams(UserPath { username }) = PathParams::from_request_parts(parts, app).await?;
        Ok(Self { admin, user: latchkey_shared::users::require(app, &username).await? })
    }
}
