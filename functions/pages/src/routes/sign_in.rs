use axum::{
    http::StatusCode,
    response::Response,
    routing::{get, post},
};
use latchkey_shared::{
    App, guard,
    login::{Login, two_steps},
    mail,
};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown, go},
    routes::cross_site,
    shown_and_posted,
    view::expired,
    view::form::{Field, Form},
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .route("/", get(root))
        .route("/login", shown_and_posted(sign_in))
        .route("/login/code", post(code).get(async |page: Page| go(&page.onward("/login"))))
        .route("/logout", post(sign_out))
}

async fn root(page: Page) -> Shown {
    // A sign-in that starts here has not asked for the account page.
    let leads_to_app = page.app.settings.app_url.is_some() && page.signed_in().await?.is_none();
    Ok(go(if leads_to_app { "/login" } else { "/account" }))
}

/// A guard says `needs_cookie` of a destination that would only send the visitor here again.
fn cookie_cannot_follow(page: &Page, status: StatusCode, problem: &str) -> Response {
    Form::new(page.frame("Your sign-in cannot reach that site"))
        .text(problem)
        .text("Whoever runs this service has to set LATCHKEY_COOKIE_DOMAIN to a domain that contains both hosts, and serve both over HTTPS.")
        .link("Go to your account", "/account")
        .with_status(status)
}

async fn sign_in(page: Page) -> Shown {
    let (app, caller) = (&page.app, &page.caller);
    let needs_cookie = page.query("needs_cookie").is_some_and(|value| value == "true");
    let destination = match page.destination() {
        Err(error) if needs_cookie => {
            return Ok(cookie_cannot_follow(&page, error.status(), &format!("{error}.")));
        }
        destination => destination?,
    };
    let next = page.next_or(page.home())?;
    if !page.is_post && page.signed_in().await?.is_some() {
        guard::share_session_cookie(app, caller).await?;
        return Ok(match destination {
            Some(url) if needs_cookie && !caller.cookie_reaches(app, &url) => {
                let site = url.origin().ascii_serialization();
                let problem = format!(
                    "You are signed in, but your browser does not send the cookie to {site}."
                );
                cookie_cannot_follow(&page, StatusCode::CONFLICT, &problem)
            }
            _ => go(&next),
        });
    }
    let reload = cross_site::reload(&page, &app.settings.cookies.session);
    let mut form = Form::new(page.frame("Sign in").with_recaptcha().reloading(reload))
        .field(Field::text("username", "Username or e-mail address").autocomplete("username"))
        .field(Field::current_password("Password"))
        .submit("Sign in")
        .passkey("login", next.clone());
    if app.settings.is_demo {
        form = form.text(
            "This is the demo. Sign in as admin with the password admin, or as demo with demo.",
        );
    }
    if mail::is_set_up(app) {
        form = form.link("Forgot your password?", page.onward("/reset"));
    }
    if app.settings.sign_up {
        form = form.link("Create an account", page.onward("/sign-up"));
    }
    let action = async {
        let login = Login {
            username: Some(page.text("username").to_owned()),
            password: Some(page.secret("current_password")),
            challenge: None,
            recaptcha_token: page.recaptcha_token().map(str::to_owned),
        };
        let ticket = two_steps::password_step(app, caller, &login).await?;
        Ok(ticket.map_or_else(|| go(&next), |ticket| code_form(&page, &ticket).show()))
    };
    Ok(form.handle(&page, action).await)
}

fn code_form(page: &Page, ticket: &str) -> Form {
    Form::new(page.frame("Enter your code"))
        .action(page.onward("/login/code"))
        .field(Field::hidden("ticket", ticket))
        .field(Field::code())
        .submit("Continue")
        .link("Start again", page.onward("/login"))
}

async fn code(page: Page) -> Shown {
    let (ticket, next) = (page.text("ticket"), page.next_or(page.home())?);
    let action = async {
        two_steps::code_step(&page.app, &page.caller, ticket, &page.secret("code"))
            .await
            .map(|()| go(&next))
    };
    let shown = code_form(&page, ticket).handle(&page, action).await;
    Ok(expired::or_else(Ok(shown), expired::ticket(&page)))
}

async fn sign_out(page: Page) -> Shown {
    guard::log_out(&page.app, &page.caller).await?;
    Ok(go(&page.next_or("/login?done=signed-out")?))
}
