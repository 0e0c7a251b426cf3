use axum::{body::Bytes, routing::post};
use latchkey_shared::{Result, guard::Principal, http::Api};
use utoipa_axum::router::OpenApiRouter;

/// Taking a `Principal` guards the route.
async fn upload(principal: Principal, file: Bytes) -> Result<String> {
    principal.require_scope("files:write")?;
    Ok(format!("{} sent {} bytes", principal.username, file.len()))
}

/// The function's `main` is `latchkey_shared::lambda::serve(api)`.
pub fn api() -> Api {
    let routes = OpenApiRouter::new().route("/upload", post(upload));
    Api::new("upload", &["/upload"], routes).body_limit(4 * 1024 * 1024)
}
