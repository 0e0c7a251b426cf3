use super::{Login, Pending, verify};
use crate::{
    App, Result,
    app::Caller,
    credentials::{
        api_keys,
        sessions::{self, Kind, Session},
        stateless_jwt,
    },
    records::user::User,
};

/// What the cookie, JWT or API key login hands out.
pub struct Credentials {
    pub user: User,
    pub jwt: String,
    pub jwt_expires_at: u64,
    pub api_key: Option<String>,
}

pub async fn with_cookie_jwt_and_key(
    app: &App,
    caller: &Caller,
    login: &Login,
) -> Result<Credentials> {
    let (pending, ()) = verify(app, caller, login, async { Ok(()) }).await?;
    issue(app, caller, pending, app.settings.login_api_key).await
}

/// Completes a login, and sets the session cookie.
pub(crate) async fn issue(
    app: &App,
    caller: &Caller,
    pending: Pending<'_>,
    with_key: bool,
) -> Result<Credentials> {
    let user = pending.user().clone();
    let (session, cookie) = Session::with_cookie(app, caller, &user, Kind::Cookie);
    let (jwt, jwt_expires_at) = stateless_jwt::issue(app, &user, &session.id)?;
    let (api_key, renewal) = with_key.then(|| api_keys::login_key(app, &user)).transpose()?.unzip();
    sessions::store(app, &session, pending, renewal.into_iter().collect()).await?;
    caller.set_cookie(&app.settings.cookies.session, &cookie.value, cookie.max_age);
    Ok(Credentials { user, jwt, jwt_expires_at, api_key })
}
