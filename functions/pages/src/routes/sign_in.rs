//! Signing in with a password and then a code, and signing out.

use axum::{
    http::StatusCode,
    response::Response,
    routing::{get, post},
};
use latchkey_shared::{
    Result, SecretString, guard, internal,
    login::{Login, two_steps},
    mail,
};
use serde::Deserialize;

use super::{Routes, cross_site, get_and_post};
use crate::{
    extract::{OptionalText, Posted, Visitor},
    view::{Field, Form, Notice, PasskeyCeremony, expired, redirect},
};

/// With this parameter, the form is shown to someone who is signed in too.
pub const AGAIN: &str = "again";

pub fn routes() -> Routes {
    Routes::new()
        .route("/", get(root))
        .route("/login", get_and_post(sign_in))
        .route(
            "/login/code",
            post(check_code)
                .get(async |visitor: Visitor| redirect(&visitor.keeping_destination("/login"))),
        )
        .route("/logout", post(sign_out))
}

async fn root(visitor: Visitor) -> Result<Response> {
    // A sign-in that starts here has not asked for the account page.
    let leads_to_app = visitor.app.settings.app_url.is_some() && !visitor.is_signed_in().await?;
    Ok(redirect(if leads_to_app { "/login" } else { "/account" }))
}

/// Breaks a loop of redirects. A guard adds `needs_cookie` if its site lets nobody in without the
/// cookie, and so would send the visitor here again.
fn cookie_cannot_reach(visitor: &Visitor, status: StatusCode, problem: &str) -> Response {
    Form::new(visitor.frame("Your sign-in cannot reach that site"))
        .text(problem)
        .text("Whoever runs this service has to set LATCHKEY_COOKIE_DOMAIN to a domain that contains both hosts, and serve both over HTTPS.")
        .link("Go to your account", "/account")
        .show_with_status(status)
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct SignInFields {
    username: String,
    current_password: SecretString,
    #[serde(rename = "g-recaptcha-response")]
    recaptcha_token: OptionalText,
}

async fn sign_in(visitor: Visitor, posted: Posted<SignInFields>) -> Result<Response> {
    let (app, caller) = (&visitor.app, &visitor.caller);
    let needs_cookie = visitor.query("needs_cookie").is_some_and(|value| value == "true");
    let destination = match visitor.destination() {
        Err(error) if needs_cookie => {
            return Ok(cookie_cannot_reach(&visitor, error.status(), &format!("{error}.")));
        }
        destination => destination?,
    };
    let next = visitor.destination_or(visitor.home())?;
    if !visitor.is_post && visitor.query(AGAIN).is_none() && visitor.is_signed_in().await? {
        internal::share_session_cookie(app, caller).await?;
        return Ok(match destination {
            Some(url) if needs_cookie && !caller.cookie_reaches(app, &url) => {
                let site = url.origin().ascii_serialization();
                let problem = format!(
                    "You are signed in, but your browser does not send the cookie to {site}."
                );
                cookie_cannot_reach(&visitor, StatusCode::CONFLICT, &problem)
            }
            _ => redirect(&next),
        });
    }
    let reload = cross_site::reload_address(&visitor, &app.settings.cookies.session);
    let mut form = Form::new(visitor.frame("Sign in").with_recaptcha().with_reload(reload))
        .field(Field::text("username", "Username or e-mail address").autocomplete("username"))
        .field(Field::current_password("Password"))
        .submit("Sign in")
        .passkey(PasskeyCeremony::Login, next.clone());
    if app.settings.is_demo {
        form = form.text(
            "This is the demo. Sign in as admin with the password admin, or as demo with demo.",
        );
    }
    if mail::is_set_up(app) {
        form = form.link("Forgot your password?", visitor.keeping_destination("/reset"));
    }
    if app.settings.sign_up {
        form = form.link("Create an account", visitor.keeping_destination("/sign-up"));
    }
    let action = async {
        let login = Login {
            username: Some(posted.username.clone()),
            password: Some(posted.current_password.clone()),
            challenge: None,
            recaptcha_token: posted.recaptcha_token.get().map(str::to_owned),
        };
        let ticket = two_steps::password_step(app, caller, &login).await?;
        Ok(ticket.map_or_else(|| redirect(&next), |ticket| code_form(&visitor, &ticket).show()))
    };
    form.handle(&posted, action).await
}

fn code_form(visitor: &Visitor, ticket: &str) -> Form {
    Form::new(visitor.frame("Enter your code"))
        .action(visitor.keeping_destination("/login/code"))
        .field(Field::hidden("ticket", ticket))
        .field(Field::code())
        .submit("Continue")
        .link("Start again", visitor.keeping_destination("/login"))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct CodeFields {
    ticket: String,
    code: SecretString,
}

async fn check_code(visitor: Visitor, posted: Posted<CodeFields>) -> Result<Response> {
    let (ticket, next) = (&posted.ticket, visitor.destination_or(visitor.home())?);
    let action = async {
        two_steps::code_step(&visitor.app, &visitor.caller, ticket, &posted.code)
            .await
            .map(|()| redirect(&next))
    };
    let outcome = code_form(&visitor, ticket).handle(&posted, action).await;
    expired::catch(outcome, expired::ticket(&visitor))
}

async fn sign_out(visitor: Visitor) -> Result<Response> {
    guard::log_out(&visitor.app, &visitor.caller).await?;
    Ok(redirect(&visitor.destination_or(&Notice::SignedOut.at("/login"))?))
}
