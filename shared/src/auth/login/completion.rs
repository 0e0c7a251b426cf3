use super::{pending::Pending, session};
use crate::{
    App, Result,
    app::Caller,
    credentials::{api_keys, stateless_jwt},
    records::{
        session::{Kind, Session},
        user::User,
    },
};

/// What the cookie, JWT or API key login hands out.
pub struct Credentials {
    pub user: User,
    pub jwt: String,
    pub jwt_expires_at: u64,
    pub api_key: Option<String>,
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
    session::store(app, &session, pending, renewal.into_iter().collect()).await?;
    caller.set_cookie(&app.settings.cookies.session, &cookie.value, cookie.max_age);
    Ok(Credentials { user, jwt, jwt_expires_at, api_key })
}
