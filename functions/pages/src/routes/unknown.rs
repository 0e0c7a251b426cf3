//! Addresses that no function claims.

use axum::{
    extract::State,
    http::Uri,
    response::{IntoResponse, Response},
    routing::any,
};
use latchkey_shared::{
    App, Error,
    http::{Caller, ErrorShape, Failure},
};
use utoipa_axum::router::OpenApiRouter;

use crate::{MOUNTS, extract::visitor::asks_for_html};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().route("/{*unknown}", any(not_found))
}

/// A browser gets a page, and a program JSON.
async fn not_found(State(app): State<App>, caller: Caller, uri: Uri) -> Response {
    let mut prefixes = MOUNTS.iter().filter_map(|mount| mount.strip_suffix("{proxy+}"));
    let is_among_pages = prefixes.any(|prefix| prefix != "/" && uri.path().starts_with(prefix));
    let error = Error::NotFound("route");
    if is_among_pages || asks_for_html(&caller) {
        error.into_response()
    } else {
        Failure::render(&app, &error)
    }
}
