//! The login that gives a cookie, a JWT and the login key.

use crate::{
    App, Error, Result,
    app::Caller,
    auth::{
        guard::{access_token_session, presented_keys},
        login::{
            Login,
            completion::{Credentials, issue},
            verify,
        },
    },
    credentials::{sessions, stateless_jwt},
    ledger::{directory, edit::Edit},
    records::{event::Action, session::Kind},
};

/// Sends the session cookie again, so that one from before the cookie domain was set gains it.
pub async fn share_session_cookie(app: &App, caller: &Caller) -> Result<()> {
    let cookies = &app.settings.cookies;
    if cookies.domain.is_none() {
        return Ok(());
    }
    for cookie in caller.cookies(&cookies.session) {
        if let Some(active) = sessions::check_cookie(app, cookie, Kind::Cookie).await? {
            let max_age = active.session.expires_at.saturating_sub(app.now());
            caller.set_cookie(&cookies.session, cookie, max_age);
            break;
        }
    }
    Ok(())
}

/// Ends the session cookie's session. A bearer token ends too, but only beside an API key.
pub async fn log_out(app: &App, caller: &Caller) -> Result<()> {
    let name = &app.settings.cookies.session;
    for cookie in caller.cookies(name) {
        super::sessions::log_out(app, caller, cookie, Kind::Cookie).await?;
    }
    let has_key = presented_keys(caller).next().is_some();
    if let Some(token) = caller.bearer().filter(|_| has_key) {
        match access_token_session(app, caller).await? {
            Some(active) => {
                super::sessions::end(app, &caller.acting_as(&active.user), &active, Action::Logout)
                    .await?
            }
            None => blacklist(app, caller, token).await?,
        }
    }
    caller.clear_cookie(name);
    Ok(())
}

/// Ends this one JWT, if it is valid.
async fn blacklist(app: &App, caller: &Caller, token: &str) -> Result<()> {
    let Some(claims) = stateless_jwt::check(app, token).await? else { return Ok(()) };
    let Some(user) = directory::get(app, claims.sub).await? else { return Ok(()) };
    let revoke = |edit: &mut Edit| {
        edit.revoke_jwt(&claims.sid)?;
        edit.audit(Action::JwtRevoked, None)
    };
    match Edit::new(app, &caller.acting_as(&user), user).apply(revoke).await {
        // Deleting the user has ended it.
        Err(Error::NotFound(_)) => Ok(()),
        outcome => outcome,
    }
}

pub async fn with_cookie_jwt_and_key(
    app: &App,
    caller: &Caller,
    login: &Login,
) -> Result<Credentials> {
    let (pending, ()) = verify(app, caller, login, async { Ok(()) }).await?;
    issue(app, caller, pending, app.settings.login_api_key).await
}
