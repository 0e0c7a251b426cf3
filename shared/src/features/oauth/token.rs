//! The token endpoint.

use serde::Serialize;
use tokio::{join, try_join};
use utoipa::ToSchema;

use super::{access, device, registration};
use crate::{
    App, Error, Result,
    app::Caller,
    base::{
        crypto::{self, TokenHash},
        oauth::{
            error::{ErrorCode, OAuthError, OAuthResult},
            parameters::Parameters,
            pkce,
            scopes::{OFFLINE_ACCESS, OPENID},
        },
    },
    credentials::{
        oauth::{
            access_token::Claims,
            client_secret::{self, Presented},
            grants::{self, Parties},
            id_token::{self, UserClaims},
            refresh_token::{RefreshToken, Standing},
        },
        signing_keys,
    },
    ledger::{audit, directory},
    platform::store::{Origin, Write},
    records::{
        event::Action,
        key_set::KeySet,
        oauth::{
            code::{self, Code},
            connection::Access,
            grant::{self, Approval, Grant},
        },
        user::User,
    },
};

pub(super) const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

#[derive(Serialize, ToSchema)]
pub struct TokenReply {
    access_token: String,
    token_type: &'static str,
    expires_in: u64,
    #[serde(skip_serializing_if = "String::is_empty")]
    scope: String,
    /// With the scope `offline_access`.
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<String>,
    /// With the scope `openid`.
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<String>,
}

pub async fn token(app: &App, caller: &Caller, form: &Parameters) -> OAuthResult<TokenReply> {
    let issuing = Issuing { app, caller, form };
    match form.require("grant_type", "grant_type is missing")? {
        "authorization_code" => issuing.for_code().await,
        "refresh_token" => issuing.for_refresh_token().await,
        "client_credentials" => issuing.for_client().await,
        DEVICE_GRANT => issuing.for_device().await,
        _ => Err(ErrorCode::UnsupportedGrantType.because("This grant_type is not supported")),
    }
}

fn dead_grant() -> OAuthError {
    ErrorCode::InvalidGrant
        .because("The grant is unknown, expired, used or revoked, or not for this request")
}

struct Issuing<'a> {
    app: &'a App,
    caller: &'a Caller,
    form: &'a Parameters,
}

impl Issuing<'_> {
    async fn for_code(&self) -> OAuthResult<TokenReply> {
        let Self { app, caller, form } = *self;
        let key = code::key(&TokenHash::of(form.require("code", "code is missing")?));
        let (client, code) =
            join!(client_secret::authenticate(app, caller, form), app.store.get::<Code>(&key));
        let (client, code) = (client?, code?.ok_or_else(dead_grant)?);
        // OAuth 2.1 lets PKCE take the redirect URI's place.
        let is_same_uri = match form.get("redirect_uri")? {
            Some(uri) => uri == code.redirect_uri,
            None => code.challenge.is_some() || !code.was_named,
        };
        let is_verified = pkce::is_met(code.challenge.as_deref(), form.get("code_verifier")?);
        if code.approval.client_id != client.id || !is_same_uri || !is_verified {
            return Err(dead_grant());
        }
        if code.grant_id.is_none() && code.usable_until > app.now() {
            let spend = |id: &str| {
                let write = Write::set(key.clone(), "grant_id = :id").text(":id", id);
                write.when("attribute_exists(pk) AND attribute_not_exists(grant_id)")
            };
            if let Some(reply) =
                self.start_grant(code.approval, code.nonce.as_deref(), spend).await?
            {
                return Ok(reply);
            }
        }
        // One of the two who had this code stole it (RFC 6749, section 4.1.2).
        if let Some(Code { grant_id: Some(id), approval, .. }) = app.store.get(&key).await? {
            let user = directory::get(app, approval.user_id).await?;
            self.end_stolen(&approval, &id, user.as_ref(), Action::CodeReused).await?;
        }
        Err(dead_grant())
    }

    async fn for_device(&self) -> OAuthResult<TokenReply> {
        let code = self.form.require("device_code", "device_code is missing")?;
        let client = client_secret::authenticate(self.app, self.caller, self.form).await?;
        let (approval, spend) = device::poll(self.app, &client, code).await?;
        self.start_grant(approval, None, |_| spend).await?.ok_or_else(dead_grant)
    }

    /// `spend` gives the write that uses up the code, for the grant's id. None if that has happened.
    async fn start_grant(
        &self,
        approval: Approval,
        nonce: Option<&str>,
        spend: impl FnOnce(&str) -> Write,
    ) -> OAuthResult<Option<TokenReply>> {
        let (app, user_id) = (self.app, approval.user_id);
        let (parties, key_set, count) = try_join!(
            Parties::read(app, user_id, &approval.client_id),
            signing_keys::ready_to_sign(app),
            grants::count(app, user_id)
        )?;
        let (user, client) = parties.upholding(app, &approval).ok_or_else(dead_grant)?;
        // A `scope` beside a code is not in the protocol, and some clients send one all the same.
        let access = access::narrowed(app, &approval.access, &self.form.clone().with("scope", ""))?;

        let refresh = access.has(OFFLINE_ACCESS).then(|| RefreshToken::first(user_id));
        let lifetimes = &app.settings.lifetimes;
        let lifetime =
            if refresh.is_some() { lifetimes.refresh_session } else { lifetimes.access_token };
        let grant = Grant {
            id: refresh.as_ref().map_or_else(crypto::random_hex::<16>, RefreshToken::grant_id),
            approval,
            refresh_hash: refresh.as_ref().map(RefreshToken::hash),
            last_rotation: None,
            created_at: app.now(),
            expires_at: app.now() + lifetime,
            origin: Origin::default(),
        };
        let reply = self.reply(&key_set, &grant, (&user, &access), nonce)?;
        registration::keep(app, &client, grant.expires_at).await?;
        if app.store.transact(vec![spend(&grant.id), Write::put(&grant)?]).await?.is_some() {
            return Ok(None);
        }
        // The code is spent, so the tokens must go out. The next grant trims in this one's place.
        if count >= app.settings.max_sessions
            && let Err(Error::Unavailable { cause }) = grants::trim(app, &grant).await
        {
            tracing::warn!(cause, "old grants were not trimmed");
        }
        Ok(Some(TokenReply { refresh_token: refresh.map(|token| token.text), ..reply }))
    }

    async fn for_refresh_token(&self) -> OAuthResult<TokenReply> {
        let Self { app, caller, form } = *self;
        let presented = Presented::read(caller, form)?;
        let Some(token) =
            RefreshToken::parse(form.require("refresh_token", "refresh_token is missing")?)
        else {
            return client_secret::authenticate(app, caller, form).await.and(Err(dead_grant()));
        };
        // A second attempt is for the loser of a parallel refresh, who then finds itself repeated.
        for _ in 0..2 {
            let ((grant, parties), key_set) =
                try_join!(token.read(app, &presented.id), signing_keys::ready_to_sign(app))?;
            presented.verify(app, parties.client.clone())?;
            let grant = grant.ok_or_else(dead_grant)?;
            let (user, client) = parties.upholding(app, &grant.approval).ok_or_else(dead_grant)?;
            let standing = token.standing(app, &grant);
            if matches!(standing, Standing::Reused) {
                self.end_stolen(
                    &grant.approval,
                    &grant.id,
                    Some(&user),
                    Action::RefreshTokenReused,
                )
                .await?;
                break;
            }
            let access = access::narrowed(app, &grant.approval.access, form)?;
            access::require_allowed(app, &client, &access)?;
            let reply = self.reply(&key_set, &grant, (&user, &access), None)?;
            let next = match standing {
                Standing::Repeated(next) => next.text,
                _ if client.is_public() => {
                    let (next, write) = token.rotation(app, &grant)?;
                    if !app.store.write(write).await?.applied() {
                        continue;
                    }
                    next.text
                }
                _ => token.text,
            };
            return Ok(TokenReply { refresh_token: Some(next), ..reply });
        }
        Err(dead_grant())
    }

    /// Two reads and a signature.
    async fn for_client(&self) -> OAuthResult<TokenReply> {
        let Self { app, caller, form } = *self;
        let (client, key_set) =
            join!(client_secret::authenticate(app, caller, form), signing_keys::ready_to_sign(app));
        let (client, key_set) = (client?, key_set?);
        let refusal = || {
            ErrorCode::UnauthorizedClient.because("This client has no owner that it may act for")
        };
        let owner_id = client.owner.as_ref().ok_or_else(refusal)?.user_id;
        let mut access = access::asked(app, &client, form)?;
        access.scopes.retain(|scope| scope != OFFLINE_ACCESS);
        let owner = directory::get(app, owner_id).await?.ok_or_else(refusal)?;
        let claims = Claims::of_machine(app, &caller.public_url, &client, &owner, &access);
        Ok(self.access_reply(&key_set, claims.ok_or_else(refusal)?)?)
    }

    async fn end_stolen(
        &self,
        approval: &Approval,
        grant_id: &str,
        user: Option<&User>,
        action: Action,
    ) -> Result<()> {
        let event = audit::entry(
            self.app,
            &self.caller.anonymous(),
            action,
            user,
            Some(&approval.client_id),
        )?;
        let removal =
            Write::delete(grant::key(approval.user_id, grant_id)).when("attribute_exists(pk)");
        self.app.store.transact(vec![removal, event]).await.map(drop)
    }

    fn access_reply(&self, key_set: &KeySet, claims: Claims) -> Result<TokenReply> {
        Ok(TokenReply {
            access_token: claims.sign(self.app, key_set)?,
            token_type: "Bearer",
            expires_in: claims.exp.saturating_sub(claims.iat),
            scope: claims.scope,
            refresh_token: None,
            id_token: None,
        })
    }

    fn reply(
        &self,
        key_set: &KeySet,
        grant: &Grant,
        (user, access): (&User, &Access),
        nonce: Option<&str>,
    ) -> Result<TokenReply> {
        let (app, issuer) = (self.app, &self.caller.public_url);
        let id_token =
            || id_token::issue(app, issuer, key_set, grant, UserClaims::of(user, access), nonce);
        Ok(TokenReply {
            id_token: access.has(OPENID).then(id_token).transpose()?,
            ..self.access_reply(key_set, Claims::of_grant(app, issuer, grant, access))?
        })
    }
}
