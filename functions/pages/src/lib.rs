//! The hosted pages. They are rendered on the server, and call the same rules as the APIs.

mod account;
mod admin;
mod app_password;
mod approval;
mod arrival;
mod assets;
mod devices;
mod expired;
mod form;
mod keys;
mod layout;
mod mailed;
mod page;
mod revoke;
mod second_factor;
mod sign_in;
mod unknown;

use axum::{
    handler::Handler,
    routing::{MethodRouter, get},
};
use latchkey_shared::{App, http::Api};
use utoipa_axum::router::OpenApiRouter;

const MOUNTS: &[&str] = &[
    "/",
    "/login",
    "/login/{proxy+}",
    "/logout",
    "/account",
    "/account/{proxy+}",
    "/admin",
    "/admin/{proxy+}",
    "/sign-up",
    "/sign-up/{proxy+}",
    "/reset",
    "/reset/{proxy+}",
    "/verify",
    "/authenticate/{proxy+}",
    "/app/{proxy+}",
    "/assets/{proxy+}",
    "/{proxy+}",
];

pub fn api() -> Api {
    let groups = [
        sign_in::routes,
        account::routes,
        keys::routes,
        second_factor::routes,
        admin::routes,
        mailed::routes,
        approval::routes,
        app_password::routes,
        assets::routes,
        unknown::routes,
    ];
    let routes = groups.into_iter().fold(OpenApiRouter::new(), |all, group| all.merge(group()));
    Api::with_errors::<layout::ErrorPage>("pages", MOUNTS, routes)
}

/// One handler shows a form and takes it, so that it can show it again with an error.
fn shown_and_posted<H: Handler<T, App>, T: 'static>(handler: H) -> MethodRouter<App> {
    get(handler.clone()).post(handler)
}
