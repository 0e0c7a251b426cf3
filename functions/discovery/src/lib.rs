//! What other software looks up about Latchkey: its keys, its origins and its routes.

use axum::{Json, extract::State, http::header, response::IntoResponse};
use latchkey_shared::{
    App, Result,
    http::{Api, Caller},
    signing_keys::{self, Jwk},
};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

pub fn api() -> Api {
    let routes = OpenApiRouter::new()
        .routes(routes!(configuration))
        .routes(routes!(jwks))
        .routes(routes!(related_origins))
        .routes(routes!(openapi));
    Api::new("discovery", &["/.well-known/{proxy+}", "/openapi.json"], routes)
}

fn cacheable(body: impl IntoResponse) -> impl IntoResponse {
    ([(header::CACHE_CONTROL, "public, max-age=60")], body)
}

#[derive(Serialize, ToSchema)]
struct Configuration {
    issuer: String,
    jwks_uri: String,
    response_types_supported: Vec<&'static str>,
    subject_types_supported: Vec<&'static str>,
    id_token_signing_alg_values_supported: Vec<&'static str>,
}

/// The issuer and where its keys are. Latchkey is not a full OpenID provider.
#[utoipa::path(get, path = "/.well-known/openid-configuration", responses((status = OK, body = Configuration)))]
async fn configuration(caller: Caller) -> impl IntoResponse {
    cacheable(Json(Configuration {
        issuer: caller.public_url.clone(),
        jwks_uri: format!("{}/.well-known/jwks.json", caller.public_url),
        response_types_supported: vec!["token"],
        subject_types_supported: vec!["public"],
        id_token_signing_alg_values_supported: vec!["RS256"],
    }))
}

#[derive(Serialize, ToSchema)]
struct KeySet {
    keys: Vec<Jwk>,
}

/// The public keys of access tokens.
#[utoipa::path(get, path = "/.well-known/jwks.json", responses((status = OK, body = KeySet)))]
async fn jwks(State(app): State<App>) -> Result<impl IntoResponse> {
    Ok(cacheable(Json(KeySet { keys: signing_keys::public_keys(&app).await? })))
}

#[derive(Serialize, ToSchema)]
struct RelatedOrigins {
    origins: Vec<String>,
}

/// The origins whose pages may use passkeys of the public URL's host (WebAuthn 3, section 5.11).
#[utoipa::path(get, path = "/.well-known/webauthn", responses((status = OK, body = RelatedOrigins)))]
async fn related_origins(State(app): State<App>, caller: Caller) -> impl IntoResponse {
    let others = app.settings.allowed_origins.iter().filter(|&other| *other != caller.public_url);
    let origins = std::iter::once(&caller.public_url).chain(others).cloned().collect();
    cacheable(Json(RelatedOrigins { origins }))
}

/// This file.
#[utoipa::path(get, path = "/openapi.json", responses((status = OK, body = Object)))]
async fn openapi() -> impl IntoResponse {
    // `latchkey openapi` generates it from all the functions, and a test keeps it current.
    cacheable(([(header::CONTENT_TYPE, "application/json")], include_str!("../openapi.json")))
}
