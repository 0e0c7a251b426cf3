//! The steps that many tests share.

use data_encoding::{BASE32_NOPAD, BASE64URL_NOPAD};
use serde_json::{Value, json};

pub use super::client::{Credential, api_key, bearer, cookie};
use super::{Client, PASSWORD, Reply, World, client::Request};

pub const NEW_PASSWORD: &str = "a brand new password";
pub const BO: &str = "bo@example.com";

pub const NEW_TOKEN: &str = "/api/authentication/token/new";
pub const VALIDATE: &str = "/api/authentication/token/validate_with_login";
pub const TMDB_VALIDATE: &str = "/3/authentication/token/validate_with_login";
pub const EXCHANGE: &str = "/api/authentication/login";
pub const COOKIE_LOGIN: &str = "/api/v1/auth/login";
pub const COOKIE_LOGOUT: &str = "/api/v1/auth/logout";
pub const ME: &str = "/api/v1/auth/me";
pub const VERIFY: &str = "/api/v1/auth/verify";
pub const TOKEN_LOGIN: &str = "/api/rest/v1/users/authentication/login";
pub const REFRESH: &str = "/api/rest/v1/users/authentication/refresh";
pub const TOKEN_LOGOUT: &str = "/api/rest/v1/users/authentication/logout";
pub const USERS_ME: &str = "/api/rest/v1/users/me";
pub const APP_LOGIN: &str = "/api/auth/login";
pub const GUARDED: &str = "/api/v1/files/scan";
pub const SESSIONS: &str = "/api/v1/account/sessions";
pub const KEYS: &str = "/api/v1/account/api-keys";
pub const USERS: &str = "/api/v1/admin/users";
pub const AUDIT: &str = "/api/v1/admin/audit";
pub const TOTP: &str = "/api/v1/account/totp";

/// The APIs through which a user logs in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Door {
    RequestToken,
    MultiAuth,
    AccessToken,
}

pub const DOORS: [Door; 3] = [Door::RequestToken, Door::MultiAuth, Door::AccessToken];

pub fn login(username: &str) -> Value {
    json!({ "username": username, "password": PASSWORD })
}

pub fn guess(username: &str) -> Value {
    json!({ "username": username, "password": "a wrong guess" })
}

/// `base` with further fields.
pub fn and(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

/// A JWT's header (0) or claims (1), unverified.
pub fn jwt_part(token: &str, index: usize) -> Value {
    serde_json::from_slice(
        &BASE64URL_NOPAD.decode(token.split('.').nth(index).unwrap().as_bytes()).unwrap(),
    )
    .unwrap()
}

/// One credential of each kind that a user can hold.
pub struct Held {
    pub tmdb_cookie: Credential,
    pub cookie: Credential,
    pub jwt: Credential,
    pub login_key: Credential,
    pub access_token: Credential,
    pub refresh_token: String,
}

impl Held {
    pub fn all(&self) -> [&Credential; 5] {
        [&self.tmdb_cookie, &self.cookie, &self.jwt, &self.login_key, &self.access_token]
    }
}

impl Client {
    pub async fn request_token(&self) -> String {
        self.get(NEW_TOKEN).await.ok().str("/request_token")
    }

    /// The one request of `door` that takes the password.
    pub async fn knock(&self, door: Door, body: Value) -> Reply {
        match door {
            Door::RequestToken => {
                let token = self.get(NEW_TOKEN).await;
                if token.status != 200 {
                    return token;
                }
                self.post(VALIDATE, and(body, json!({ "request_token": token["request_token"] })))
                    .await
            }
            Door::MultiAuth => self.post(COOKIE_LOGIN, body).await,
            Door::AccessToken => self.post(TOKEN_LOGIN, body).await,
        }
    }

    pub async fn validated_token(&self, username: &str) -> String {
        self.knock(Door::RequestToken, login(username)).await.ok().str("/request_token")
    }

    pub async fn exchange(&self, token: &str) -> Reply {
        self.post(EXCHANGE, json!({ "request_token": token })).await
    }

    pub async fn refresh(&self, token: &str) -> Reply {
        self.post(REFRESH, json!({ "refreshToken": token })).await
    }

    pub async fn session(&self, username: &str) -> Credential {
        self.post(COOKIE_LOGIN, login(username)).await.ok().cookie("session_id")
    }

    pub async fn hold_everything(&self, username: &str) -> Held {
        let multi = self.post(COOKIE_LOGIN, login(username)).await.ok();
        let tokens = self.post(TOKEN_LOGIN, login(username)).await.ok();
        Held {
            tmdb_cookie: self
                .exchange(&self.validated_token(username).await)
                .await
                .ok()
                .cookie("TMDB_SESSION_ID"),
            cookie: multi.cookie("session_id"),
            jwt: bearer(&multi.str("/jwt")),
            login_key: api_key(&multi.str("/api_key")),
            access_token: bearer(&tokens.str("/result/accessToken")),
            refresh_token: tokens.str("/result/refreshToken"),
        }
    }

    /// The status that a guarded route gives this credential.
    pub async fn status(&self, credential: &Credential) -> u16 {
        self.get(ME).with(credential).await.status
    }

    pub async fn statuses(&self, held: &Held) -> Vec<u16> {
        futures_util::future::join_all(held.all().map(|credential| self.status(credential))).await
    }

    pub async fn change_password(
        &self,
        credential: &Credential,
        current: &str,
        new: &str,
    ) -> Reply {
        self.put(
            "/api/v1/account/password",
            json!({ "current_password": current, "new_password": new }),
        )
        .with(credential)
        .await
    }

    /// Every item of a paged list, fetched `limit` at a time. `path` ends in `?` or `&`.
    pub async fn all_pages(
        &self,
        path: &str,
        field: &str,
        limit: usize,
        credential: &Credential,
    ) -> Vec<Value> {
        let (mut items, mut cursor) = (Vec::new(), String::new());
        loop {
            let page = self
                .get(&format!("{path}limit={limit}&cursor={cursor}"))
                .with(credential)
                .await
                .ok();
            assert!(page[field].as_array().unwrap().len() <= limit);
            items.extend(page[field].as_array().unwrap().iter().cloned());
            match page["next_cursor"].as_str() {
                Some(next) => cursor = next.to_owned(),
                None => return items,
            }
        }
    }

    pub async fn sign_in_page(&self, username: &str) -> Reply {
        self.form("/login", &[("username", username), ("current_password", PASSWORD)]).await
    }

    /// Answers the page that asks for the second factor.
    pub fn enter_code(&self, ticket: &str, code: &str) -> Request {
        self.form("/login/code", &[("ticket", ticket), ("code", code)])
    }

    pub async fn app_session(&self) -> Credential {
        self.post(APP_LOGIN, json!({ "password": PASSWORD })).await.ok().cookie("session")
    }
}

pub struct Authenticator {
    pub secret: String,
    pub recovery_codes: Vec<String>,
}

impl Authenticator {
    pub fn new(secret: String) -> Self {
        Self { secret, recovery_codes: Vec::new() }
    }

    pub fn code(&self, time: u64) -> String {
        let secret = BASE32_NOPAD.decode(self.secret.as_bytes()).unwrap();
        totp_rs::Builder::new().with_secret(secret).build().unwrap().generate(time).to_string()
    }
}

impl World {
    /// Asks for a `sign-up` or `password-reset` link, and returns its token.
    pub async fn mailed_token(&self, kind: &str, email: &str) -> String {
        self.post(&format!("/api/v1/{kind}/request"), json!({ "email": email })).await.ok();
        self.mailbox.latest().token().unwrap()
    }

    pub async fn confirm(&self, kind: &str, token: &str, more: Value) -> Reply {
        self.post(
            &format!("/api/v1/{kind}/confirm"),
            and(json!({ "token": token, "password": NEW_PASSWORD }), more),
        )
        .await
    }

    /// A session of the new admin `root`.
    pub async fn admin(&self) -> Credential {
        self.add_user("root", super::Role::Admin).await;
        self.session("root").await
    }

    /// Turns TOTP on, and moves the clock past the code that this used.
    pub async fn enrol(&self, username: &str) -> Authenticator {
        let session = self.session(username).await;
        let enrolment = self.post(TOTP, json!({ "password": PASSWORD })).with(&session).await.ok();
        let mut authenticator = Authenticator::new(enrolment.str("/secret"));
        let confirmation = json!({ "code": authenticator.code(self.now()) });
        let codes = self.post(&format!("{TOTP}/confirm"), confirmation).with(&session).await.ok();
        authenticator.recovery_codes =
            serde_json::from_value(codes["recovery_codes"].clone()).unwrap();
        self.advance(90);
        authenticator
    }
}
