//! What a refusal tells an OAuth client, so that it can get a token unaided (RFC 6750 and 9728).

use axum::http::Method;

use crate::{
    App, Error,
    app::Caller,
    base::{
        error::Refusal,
        oauth::{redirect_uri::with_parameters, resource::Resource},
    },
    credentials::oauth::access_token,
};

/// For one request to one of the listed resources.
pub struct Challenge {
    metadata_url: String,
    /// What the route rules demand.
    scopes: Vec<String>,
    had_token: bool,
}

impl Challenge {
    /// `caller` gives Latchkey's own address and the bearer token.
    pub fn of(
        app: &App,
        caller: &Caller,
        method: &Method,
        origin: &str,
        path: &str,
    ) -> Option<Self> {
        let covering = app.settings.oauth.resources.iter().filter(|it| it.covers(origin, path));
        let resource = covering.max_by_key(|resource| resource.path().len())?;
        let rules =
            app.settings.route_rules.matching(std::slice::from_ref(method), &[path.to_owned()]);
        let mut scopes: Vec<_> = rules.iter().flat_map(|rule| rule.scopes.clone()).collect();
        scopes.sort();
        scopes.dedup();
        Some(Self {
            metadata_url: metadata_url(app, &caller.public_url, resource),
            scopes,
            had_token: caller.bearer().is_some_and(access_token::looks_like_one),
        })
    }

    /// The `WWW-Authenticate` header for `error`, if another token could mend it.
    pub fn header(&self, error: &Error) -> Option<String> {
        let code = match error {
            Error::Unauthenticated => self.had_token.then_some("invalid_token"),
            _ if error.refusal() == Some(Refusal::LacksScope) => Some("insufficient_scope"),
            _ => return None,
        };
        let scope = Some(self.scopes.join(" ")).filter(|scope| !scope.is_empty());
        let parameters = [
            ("error", code),
            ("scope", scope.as_deref()),
            ("resource_metadata", Some(&self.metadata_url)),
        ];
        let quoted =
            parameters.iter().filter_map(|(name, value)| Some(format!("{name}=\"{}\"", (*value)?)));
        Some(format!("Bearer {}", quoted.collect::<Vec<_>>().join(", ")))
    }
}

/// On Latchkey's own host, so that the resource's host needs no route for it.
fn metadata_url(app: &App, issuer: &str, resource: &Resource) -> String {
    let url = format!("{issuer}/.well-known/oauth-protected-resource{}", resource.path());
    let namesakes = app.settings.oauth.resources.iter().filter(|it| it.path() == resource.path());
    with_parameters(&url, &[("resource", (namesakes.count() > 1).then_some(&*resource.text))])
}
