//! One request for a page.

use std::collections::HashMap;

use axum::{
    body::Bytes,
    extract::{FromRequest, FromRequestParts, Request},
    http::Method,
    response::{IntoResponse, Redirect, Response},
};
use latchkey_shared::{
    App, Error, Result, SecretString, account::Account, guard, http::Caller, login::Proof,
    sessions::Kind,
};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

use crate::view::frame::Frame;

/// A page, or what stopped it: an error, or a detour such as signing in.
pub type Shown = axum::response::Result<Response>;

pub struct Page {
    pub app: App,
    pub caller: Caller,
    pub is_post: bool,
    /// The path and query.
    pub address: String,
    posted: HashMap<String, String>,
}

impl FromRequest<App> for Page {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let (mut parts, body) = request.into_parts();
        let body =
            Bytes::from_request(Request::new(body), app).await.map_err(|_| Error::TooLarge)?;
        Ok(Self {
            app: app.clone(),
            caller: Caller::from_request_parts(&mut parts, app).await?,
            is_post: parts.method == Method::POST,
            address: parts.uri.path_and_query().map_or("/", |address| address.as_str()).to_owned(),
            posted: form_urlencoded::parse(&body).into_owned().collect(),
        })
    }
}

pub fn with_query(address: &str, name: &str, value: &str) -> String {
    let separator = if address.contains('?') { '&' } else { '?' };
    format!("{address}{separator}{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC))
}

pub fn go(address: &str) -> Response {
    Redirect::to(address).into_response()
}

/// Whether the client is a browser that is opening a page.
pub fn asks_for_html(caller: &Caller) -> bool {
    caller.header("accept").unwrap_or_default().split(',').any(|range| {
        let mut parts = range.split(';').map(str::trim);
        parts.next().is_some_and(|kind| kind.eq_ignore_ascii_case("text/html"))
            && !parts.any(|part| part.strip_prefix("q=").is_some_and(|q| q.parse() == Ok(0.0)))
    })
}

impl Page {
    pub fn posted(&self, name: &str) -> Option<&str> {
        self.posted.get(name).map(String::as_str)
    }

    /// A posted field. One that is missing is empty.
    pub fn text(&self, name: &str) -> &str {
        self.posted(name).unwrap_or_default()
    }

    pub fn filled(&self, name: &str) -> Option<&str> {
        Some(self.text(name).trim()).filter(|text| !text.is_empty())
    }

    pub fn secret(&self, name: &str) -> SecretString {
        self.text(name).into()
    }

    pub fn proof(&self) -> Proof {
        Proof { password: self.secret("current_password"), challenge: Some(self.secret("code")) }
    }

    pub fn recaptcha_token(&self) -> Option<&str> {
        self.filled("g-recaptcha-response")
    }

    pub fn query(&self, name: &str) -> Option<String> {
        self.caller.query(name).filter(|value| !value.is_empty())
    }

    /// What a list's button named: in the query of the page that asks first, then in its post.
    pub fn chosen(&self, name: &str) -> Option<String> {
        if self.is_post { self.filled(name).map(str::to_owned) } else { self.query(name) }
    }

    pub fn frame(&self, title: &str) -> Frame {
        Frame::new(&self.app, title)
            .announcing(self.query("done").filter(|_| !self.is_post).as_deref())
    }

    /// Pages take only the session cookie, never a key from a link.
    pub async fn signed_in(&self) -> Result<Option<Account>> {
        match guard::by_cookie(
            &self.app,
            &self.caller,
            &self.app.settings.cookies.session,
            Kind::Cookie,
        )
        .await?
        {
            Some(principal) => Account::of(&self.app, principal).await.map(Some),
            None => Ok(None),
        }
    }

    /// The caller's account, or else a detour to sign in and come back.
    pub async fn account(&self) -> axum::response::Result<Account> {
        if let Some(account) = self.signed_in().await? {
            return Ok(account);
        }
        // A post cannot be repeated after the detour.
        let back = if self.is_post { "/account" } else { &self.address };
        if back == self.home() {
            return Err(go("/login").into());
        }
        Err(go(&with_query("/login", "redirect_to", back)).into())
    }

    /// Where a sign-in ends that names no destination.
    pub fn home(&self) -> &str {
        self.app_or("/account")
    }

    pub fn app_or<'a>(&'a self, default: &'a str) -> &'a str {
        self.app.settings.app_url.as_deref().unwrap_or(default)
    }

    /// Where `redirect_to` leads. It is an error if that is not allowed.
    pub fn destination(&self) -> Result<Option<Url>> {
        let target = self.query("redirect_to");
        target.map(|target| self.caller.destination(&self.app, &target)).transpose()
    }

    /// The destination, if there is one and it is allowed.
    pub fn next(&self) -> Option<String> {
        self.destination().ok().flatten().map(|url| self.href(&url))
    }

    /// The address of another step on the way to the same destination.
    pub fn onward(&self, address: &str) -> String {
        self.next()
            .map_or_else(|| address.to_owned(), |next| with_query(address, "redirect_to", &next))
    }

    /// An address on this site stays relative, so that the browser keeps the host that has its cookie.
    pub fn href(&self, url: &Url) -> String {
        let relative =
            url.as_str().strip_prefix(&self.caller.public_url).filter(|rest| rest.starts_with('/'));
        relative.unwrap_or(url.as_str()).to_owned()
    }

    pub fn next_or(&self, default: &str) -> Result<String> {
        Ok(self.destination()?.map_or_else(|| default.to_owned(), |url| self.href(&url)))
    }
}
