//! The hosted pages. They are rendered on the server, and call the same rules as the APIs.

mod extract;
mod routes;
mod view;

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
        routes::sign_in::routes,
        routes::account::routes,
        routes::account::api_keys::routes,
        routes::account::second_factor::routes,
        routes::admin::users::routes,
        routes::mailed_links::routes,
        routes::approval::routes,
        routes::app_password::routes,
        routes::assets::routes,
        routes::unknown::routes,
    ];
    let routes = groups.into_iter().fold(OpenApiRouter::new(), |all, group| all.merge(group()));
    Api::with_errors::<view::frame::ErrorPage>("pages", MOUNTS, routes)
}

/// One handler shows a form and takes it, so that it can show it again with an error.
fn shown_and_posted<H: Handler<T, App>, T: 'static>(handler: H) -> MethodRouter<App> {
    get(handler.clone()).post(handler)
}
