//! Setup and login for the application password.

use axum::{response::Response, routing::get};
use latchkey_shared::{App, Error, app_password};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown, go},
    routes::cross_site,
    shown_and_posted,
    view::form::{Field, Form},
};

const LOGIN: &str = "/app/login";

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .route("/app/setup", shown_and_posted(set_up))
        .route(LOGIN, shown_and_posted(sign_in))
        .route("/app/logout", get(offer_sign_out).post(sign_out))
}

fn require_enabled(app: &App) -> Result<(), Error> {
    if app.settings.app_password_pages { Ok(()) } else { Err(Error::NotFound("route")) }
}

async fn set_up(page: Page) -> Shown {
    let app = &page.app;
    require_enabled(app)?;
    if app_password::is_set_up(app).await? {
        return Ok(go(&page.onward(LOGIN)));
    }
    let token = Field::text("setup_token", "Setup token")
        .hint("The command “latchkey setup-token” prints it.");
    let form = Form::new(page.frame("Set the application password"))
        .text("Everyone who uses this application will share it.")
        .field((!app.settings.open_setup).then_some(token))
        .field(Field::new_password("Password").hint("At least 6 characters."));
    let action = async {
        match app_password::set_up(
            app,
            &page.caller,
            &page.secret("password"),
            page.filled("setup_token"),
        )
        .await
        {
            Err(Error::Forbidden(message)) if message.contains("Token") => {
                Err(Error::invalid("setup_token", "This is not the setup token"))
            }
            outcome => outcome.map(|()| go(&page.onward("/app/login?done=saved"))),
        }
    };
    Ok(form.submit("Set the password").handle(&page, action).await)
}

async fn sign_in(page: Page) -> Shown {
    let (app, next) = (&page.app, page.next_or(page.app_or(LOGIN))?);
    require_enabled(app)?;
    if !app_password::is_set_up(app).await? {
        return Ok(go(&page.onward("/app/setup")));
    }
    if !page.is_post && app_password::keep_alive(app, &page.caller).await?.is_some() {
        return Ok(if next == LOGIN { signed_in(&page) } else { go(&next) });
    }
    let reload = cross_site::reload(&page, &app.settings.cookies.app_session);
    let form = Form::new(page.frame("Sign in").with_recaptcha().reloading(reload))
        .field(Field::current_password("Application password"))
        .submit("Sign in");
    let action = async {
        match app_password::log_in(
            app,
            &page.caller,
            &page.secret("current_password"),
            page.recaptcha_token(),
        )
        .await
        {
            Err(Error::WrongLogin) => Err(Error::WrongCurrentPassword),
            outcome => outcome.map(|()| go(&next)),
        }
    };
    Ok(form.handle(&page, action).await)
}

fn signed_in(page: &Page) -> Response {
    Form::new(page.frame("You are signed in"))
        .action("/app/logout".to_owned())
        .submit("Sign out")
        .show()
}

/// With an app's URL, the login page leads there and no longer shows this button.
async fn offer_sign_out(page: Page) -> Shown {
    require_enabled(&page.app)?;
    let session = app_password::keep_alive(&page.app, &page.caller).await?;
    Ok(if session.is_some() { signed_in(&page) } else { go(LOGIN) })
}

async fn sign_out(page: Page) -> Shown {
    app_password::log_out(&page.app, &page.caller).await?;
    Ok(go("/app/login?done=signed-out"))
}
