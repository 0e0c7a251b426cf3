//! OAuth from a client's side.

use latchkey_shared::internal::oauth::clients::{self, NewClient};

use super::{client::urlencoded, *};

pub const TOKEN: &str = "/oauth/token";
pub const USERINFO: &str = "/oauth/userinfo";
pub const CALLBACK: &str = "https://app.example.org/callback";

/// The resource that [`GUARDED`] is below.
pub const FILES: &str = "https://auth.example.com/api/v1/files";
pub const MCP: &str = "https://api.example.com/mcp";
pub const RESOURCES: (&str, &str) =
    ("LATCHKEY_RESOURCES", "https://auth.example.com/api/v1/files, https://api.example.com/mcp");

/// The example of RFC 7636, appendix B.
pub const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
pub const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

/// A registered client.
#[derive(Clone)]
pub struct OAuthClient {
    pub id: String,
    pub secret: Option<String>,
}

impl OAuthClient {
    /// A sound authorization request. In `changes`, an empty text takes a parameter out.
    pub fn request(&self, changes: Value) -> String {
        let usual = json!({
            "response_type": "code",
            "client_id": self.id,
            "redirect_uri": CALLBACK,
            "scope": "openid offline_access files:read",
            "resource": FILES,
            "state": "the state",
            "code_challenge": CHALLENGE,
            "code_challenge_method": "S256",
        });
        urlencoded(&and(usual, changes))
    }

    /// `fields` with the client's id and secret.
    pub fn form(&self, fields: Value) -> Value {
        let secret = self.secret.clone().unwrap_or_default();
        and(json!({ "client_id": self.id, "client_secret": secret }), fields)
    }
}

impl World {
    /// A client with [`CALLBACK`] and two scopes. `changes` are fields of the admin API.
    pub async fn add_client(&self, changes: Value) -> OAuthClient {
        let usual = json!({ "name": "Notes", "redirect_uris": [CALLBACK], "scopes": ["files:read", "files:write"] });
        let new: NewClient = serde_json::from_value(and(usual, changes)).unwrap();
        let made = clients::create(&self.app, &world::operator(), new).await.unwrap();
        self.secrets.lock().unwrap().extend(made.client_secret.clone());
        OAuthClient { id: made.client_id, secret: made.client_secret }
    }
}

impl Reply {
    /// A parameter of the address that this redirects to.
    pub fn returned(&self, name: &str) -> Option<String> {
        let query = self.header("location")?.split_once('?')?.1;
        let mut pairs = form_urlencoded::parse(query.as_bytes());
        pairs.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
    }

    pub fn access_token(&self) -> client::Credential {
        client::bearer(&self.str("/access_token"))
    }
}

impl Client {
    /// The status that a guarded route below [`FILES`] gives this credential.
    pub async fn at_files(&self, credential: &client::Credential) -> u16 {
        self.get(GUARDED).with(credential).await.status
    }

    pub fn authorize(&self, request: &str) -> client::Request {
        self.get(&format!("/oauth/authorize?{request}"))
    }

    /// Presses "Allow".
    pub fn consent(&self, request: &str) -> client::Request {
        self.form(&format!("/oauth/consent?{request}"), &[("choice", "allow")])
    }

    pub async fn code(&self, session: &client::Credential, request: &str) -> String {
        let code = self.consent(request).with(session).await.is(303).returned("code").unwrap();
        self.secrets.lock().unwrap().extend([code.clone()]);
        code
    }

    pub fn oauth_post(&self, path: &str, client: &OAuthClient, fields: Value) -> client::Request {
        self.request("POST", path).form(&client.form(fields))
    }

    pub fn redeem(&self, client: &OAuthClient, code: &str, changes: Value) -> client::Request {
        let usual = json!({
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": CALLBACK,
            "code_verifier": VERIFIER,
        });
        self.oauth_post(TOKEN, client, and(usual, changes))
    }

    /// The token reply at the end of a whole code flow.
    pub async fn connect(
        &self,
        session: &client::Credential,
        client: &OAuthClient,
        changes: Value,
    ) -> Reply {
        let code = self.code(session, &client.request(changes)).await;
        self.redeem(client, &code, json!({})).await.ok()
    }

    pub fn renew(
        &self,
        client: &OAuthClient,
        refresh_token: &str,
        changes: Value,
    ) -> client::Request {
        let usual = json!({ "grant_type": "refresh_token", "refresh_token": refresh_token });
        self.oauth_post(TOKEN, client, and(usual, changes))
    }

    pub fn machine_token(&self, client: &OAuthClient, changes: Value) -> client::Request {
        let usual = json!({ "grant_type": "client_credentials", "resource": FILES });
        self.oauth_post(TOKEN, client, and(usual, changes))
    }
}
