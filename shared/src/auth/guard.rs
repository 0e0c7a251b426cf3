//! Who is calling? The guard tries each credential in a fixed order, and the first valid one wins.

use axum::http::Method as HttpMethod;
use jsonwebtoken::Algorithm;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::{
    App, Call, Error, Result,
    app::Caller,
    credentials::{
        access_tokens, api_keys,
        sessions::{self, Kind, Live},
        stateless_jwt,
    },
    features::app_password,
    records::user::{Role, Stamp, User},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = AuthMethod)]
pub enum Method {
    Session,
    Jwt,
    ApiKey,
}

impl Method {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Session => "session",
            Self::Jwt => "jwt",
            Self::ApiKey => "api_key",
        }
    }
}

pub(crate) enum Credential {
    Session { stamp: Stamp, id: String },
    ApiKey,
}

/// An authenticated caller. As a handler's argument it guards the route: 401 without a valid
/// credential, and 403 where a route rule refuses or a `readonly` user would change something.
pub struct Principal {
    pub user_id: Uuid,
    pub username: String,
    pub role: Role,
    pub method: Method,
    /// An API key's scopes. Other credentials have none, and need none.
    pub scopes: Vec<String>,
    pub(crate) credential: Credential,
    /// Absent only for the stateless JWT.
    pub(crate) user: Option<Box<User>>,
}

impl Principal {
    fn new(user: User, method: Method, credential: Credential, scopes: Vec<String>) -> Self {
        Self {
            user_id: user.id,
            username: user.username.clone(),
            role: user.role,
            method,
            scopes,
            credential,
            user: Some(Box::new(user)),
        }
    }

    fn of_session(live: Live, method: Method) -> Self {
        let credential = Credential::Session { stamp: live.session.stamp, id: live.session.id };
        Self::new(live.user, method, credential, Vec::new())
    }

    pub(crate) fn of_cookie(live: Live) -> Self {
        Self::of_session(live, Method::Session)
    }

    /// What a back end behind the authorizer or a proxy is told. `admin` says whether the caller may
    /// act as one, which an admin's API key may not without the scope.
    pub fn facts(&self) -> [(&'static str, String); 6] {
        [
            ("user_id", self.user_id.to_string()),
            ("username", self.username.clone()),
            ("role", self.role.to_string()),
            ("method", self.method.as_str().to_owned()),
            ("scopes", self.scopes.join(" ")),
            ("admin", self.require_role(Role::Admin).is_ok().to_string()),
        ]
    }

    /// Demands this role or a higher one. To act as an admin, a key also needs the scope `admin`.
    pub fn require_role(&self, role: Role) -> Result<()> {
        match role {
            _ if self.role < role => Err(Error::Forbidden("Your role does not allow this")),
            Role::Admin => self.require_scope(api_keys::ADMIN_SCOPE),
            _ => Ok(()),
        }
    }

    /// Scopes narrow API keys. A user who logged in passes every scope.
    pub fn require_scope(&self, scope: &str) -> Result<()> {
        if self.method == Method::ApiKey && !self.scopes.iter().any(|held| held == scope) {
            return Err(Error::Forbidden("This API key lacks the scope for this"));
        }
        Ok(())
    }

    /// What every guarded route demands of a request that changes state.
    pub fn require_method(&self, caller: &Caller, method: &HttpMethod) -> Result<()> {
        if is_read(method) {
            return Ok(());
        }
        caller.require_trusted_origin()?;
        self.require_role(Role::User)
    }
}

pub(crate) fn is_read(method: &HttpMethod) -> bool {
    matches!(*method, HttpMethod::GET | HttpMethod::HEAD | HttpMethod::OPTIONS)
}

/// The algorithm that a bearer token claims, if it is a JWT at all. It only chooses the check, and
/// each check pins its own algorithm and key.
fn jwt_algorithm(token: &str) -> Option<Algorithm> {
    jsonwebtoken::decode_header(token).ok().map(|header| header.alg)
}

/// Takes every credential: the session cookie, a bearer JWT or access token, an API key in a header
/// or the query, then the cookies of the request-token and application-password logins.
pub fn authenticate<'a>(app: &'a App, caller: &'a Caller) -> Call<'a, Principal> {
    Box::pin(async move {
        let cookies = &app.settings.cookies;
        if let Some(principal) = by_cookie(app, caller, &cookies.session, Kind::Cookie).await? {
            return Ok(principal);
        }
        if let Some(token) =
            caller.bearer().filter(|token| jwt_algorithm(token) == Some(Algorithm::HS256))
            && let Some(principal) = stateless_jwt::check(app, token).await?
        {
            return Ok(principal);
        }
        if let Some(principal) = by_access_token_or_key(app, caller).await? {
            return Ok(principal);
        }
        if let Some(principal) =
            by_cookie(app, caller, &cookies.request_token_session, Kind::RequestToken).await?
        {
            return Ok(principal);
        }
        app_password::touch(app, caller)
            .await?
            .map(Principal::of_cookie)
            .ok_or(Error::Unauthenticated)
    })
}

pub async fn by_cookie(
    app: &App,
    caller: &Caller,
    name: &str,
    kind: Kind,
) -> Result<Option<Principal>> {
    for cookie in caller.cookies(name) {
        if let Some(live) = sessions::check_cookie(app, cookie, kind).await? {
            return Ok(Some(Principal::of_cookie(live)));
        }
    }
    Ok(None)
}

/// Sends the session cookie again, so that one from before the cookie domain was set gains it.
pub async fn share_session_cookie(app: &App, caller: &Caller) -> Result<()> {
    let cookies = &app.settings.cookies;
    if cookies.domain.is_none() {
        return Ok(());
    }
    for cookie in caller.cookies(&cookies.session) {
        if let Some(live) = sessions::check_cookie(app, cookie, Kind::Cookie).await? {
            let max_age = live.session.expires_at.saturating_sub(app.now());
            caller.set_cookie(&cookies.session, cookie, max_age);
            break;
        }
    }
    Ok(())
}

async fn access_token_session(app: &App, caller: &Caller) -> Result<Option<Live>> {
    match caller.bearer().filter(|token| jwt_algorithm(token) == Some(Algorithm::RS256)) {
        Some(token) => access_tokens::check(app, token).await,
        None => Ok(None),
    }
}

pub async fn by_access_token_or_key(app: &App, caller: &Caller) -> Result<Option<Principal>> {
    match access_token_session(app, caller).await? {
        Some(live) => Ok(Some(Principal::of_session(live, Method::Jwt))),
        None => by_api_key(app, caller).await,
    }
}

fn presented_keys(caller: &Caller) -> impl Iterator<Item = String> {
    let bearer = caller.bearer().filter(|token| jwt_algorithm(token).is_none());
    caller
        .header("x-api-key")
        .into_iter()
        .chain(bearer)
        .map(str::to_owned)
        .chain(caller.query("api_key"))
}

pub async fn by_api_key(app: &App, caller: &Caller) -> Result<Option<Principal>> {
    for presented in presented_keys(caller).collect::<Vec<_>>() {
        if let Some((key, user)) = api_keys::check(app, &presented).await? {
            return Ok(Some(Principal::new(user, Method::ApiKey, Credential::ApiKey, key.scopes)));
        }
    }
    Ok(None)
}

/// For a key that came neither in a header nor in the query.
pub async fn by_given_api_key(app: &App, presented: &str) -> Result<Option<Principal>> {
    let found = api_keys::check(app, presented).await?;
    Ok(found
        .map(|(key, user)| Principal::new(user, Method::ApiKey, Credential::ApiKey, key.scopes)))
}

/// Ends the session cookie's session. A bearer token ends too, but only beside an API key.
pub async fn log_out(app: &App, caller: &Caller) -> Result<()> {
    let name = &app.settings.cookies.session;
    for cookie in caller.cookies(name) {
        sessions::log_out(app, caller, cookie, Kind::Cookie).await?;
    }
    let has_key = presented_keys(caller).next().is_some();
    if let Some(token) = caller.bearer().filter(|_| has_key) {
        match access_token_session(app, caller).await? {
            Some(live) => {
                sessions::end(app, &caller.acting_as(&live.user), &live, "logout").await?
            }
            None => stateless_jwt::blacklist(app, caller, token).await?,
        }
    }
    caller.clear_cookie(name);
    Ok(())
}
