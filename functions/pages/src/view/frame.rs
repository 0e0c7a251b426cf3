//! What surrounds every page.

use askama::Template;
use axum::{
    http::{StatusCode, header},
    response::{Html, IntoResponse, Response},
};
use latchkey_shared::{App, Error, account::Account, http::ErrorShape};
use url::Url;

use crate::view::form::Form;

/// A redirect names its notice, so that no link can put words on a page.
const NOTICES: [(&str, &str); 9] = [
    ("saved", "Saved."),
    ("password", "Your password is changed, and your other sessions have ended."),
    ("reset", "Your password is changed. Sign in with it."),
    ("signed-out", "You are signed out."),
    ("welcome", "Your account is ready."),
    ("sent", "A link is on its way to your address."),
    ("verified", "Your address is verified."),
    ("passkey", "Your passkey is added."),
    ("removed", "Removed."),
];

const RECAPTCHA: &str = "https://www.google.com/recaptcha/ https://www.gstatic.com/recaptcha/";

pub struct Frame {
    app: App,
    pub title: String,
    pub notice: Option<&'static str>,
    pub has_menu: bool,
    pub is_admin: bool,
    /// The address that the page loads at once.
    pub reload: Option<String>,
    pub recaptcha_key: Option<String>,
}

impl Frame {
    pub fn new(app: &App, title: &str) -> Self {
        Self {
            app: app.clone(),
            title: title.to_owned(),
            notice: None,
            has_menu: false,
            is_admin: false,
            reload: None,
            recaptcha_key: None,
        }
    }

    pub fn announcing(self, name: Option<&str>) -> Self {
        Self {
            notice: NOTICES.iter().find(|(known, _)| Some(*known) == name).map(|(_, text)| *text),
            ..self
        }
    }

    pub fn of(self, account: &Account) -> Self {
        Self { has_menu: true, is_admin: account.require_admin().is_ok(), ..self }
    }

    pub fn reloading(self, reload: Option<String>) -> Self {
        Self { reload, ..self }
    }

    pub fn with_recaptcha(self) -> Self {
        Self {
            recaptcha_key: self
                .app
                .settings
                .recaptcha
                .as_ref()
                .and_then(|settings| settings.site_key.clone()),
            ..self
        }
    }

    pub fn product(&self) -> &str {
        &self.app.settings.branding.name
    }

    pub fn logo(&self) -> &str {
        self.app.settings.branding.logo.as_deref().unwrap_or("/assets/logo.svg")
    }

    /// Browsers apply `form-action` to the redirect after a form too.
    fn destinations(&self) -> Vec<String> {
        let settings = &self.app.settings;
        // A policy cannot name a host with other characters, such as an IPv6 address.
        let source = |origin: &String| match origin.split_once("://") {
            Some((scheme, host)) if host.contains(['[', '_']) => format!("{scheme}:"),
            _ => origin.clone(),
        };
        // With no scheme, a source takes this page's, and HTTPS.
        let below = |domain| [format!("{domain}:*"), format!("*.{domain}:*")];
        let origins = settings.allowed_origins.iter().map(source);
        origins.chain(settings.cookies.domain.iter().flat_map(below)).collect()
    }

    fn content_security_policy(&self) -> String {
        let logo =
            Url::parse(self.logo()).map(|url| url.origin()).ok().filter(url::Origin::is_tuple);
        let logo = logo.map_or_else(|| "data:".to_owned(), |origin| origin.ascii_serialization());
        let (scripts, frames) =
            if self.recaptcha_key.is_some() { (RECAPTCHA, RECAPTCHA) } else { ("", "'none'") };
        let destinations = self.destinations().join(" ");
        format!(
            "default-src 'none'; style-src 'self'; script-src 'self' {scripts}; connect-src 'self' {scripts}; frame-src {frames}; \
             img-src 'self' {logo}; form-action 'self' {destinations}; base-uri 'none'; frame-ancestors 'none'"
        )
    }

    /// `template` is the page that this frames.
    pub fn render(&self, status: StatusCode, template: &impl Template) -> Response {
        let headers = [
            (header::CONTENT_SECURITY_POLICY, self.content_security_policy()),
            (header::X_FRAME_OPTIONS, "DENY".to_owned()),
            // Keeps tokens in addresses from other sites. `no-referrer` would also blank our forms' `Origin`.
            (header::REFERRER_POLICY, "same-origin".to_owned()),
        ];
        match template.render() {
            Ok(html) => (status, headers, Html(html)).into_response(),
            Err(error) => Error::unavailable(error).into_response(),
        }
    }
}

#[derive(utoipa::ToSchema)]
pub struct ErrorPage;

impl ErrorShape for ErrorPage {
    fn render(app: &App, error: &Error) -> Response {
        let (title, text) = match error {
            Error::NotFound("route") => {
                ("Not found", "There is no page at this address.".to_owned())
            }
            Error::Unavailable { .. } => {
                ("Something went wrong", "Please try again in a moment.".to_owned())
            }
            _ => ("That did not work", format!("{error}.")),
        };
        Form::new(Frame::new(app, title))
            .text(text)
            .link("Back to your account", "/account")
            .with_status(error.status())
    }
}

/// `2026-03-03 12:00 UTC`, from RFC 3339.
pub fn minute(time: &str) -> String {
    format!("{} UTC", time.get(..16).unwrap_or(time).replace('T', " "))
}
