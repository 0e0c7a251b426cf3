//! The pages that make an API key. Its secret is shown once, and a repeated post makes no other.

use axum::response::Response;
use latchkey_shared::{
    App, Error, Result,
    account::{Account, By},
    api_keys::{self, ApiKeyInfo, IssuedKey, NewKey},
    crypto,
    users::User,
};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown},
    routes::account::{already_done, form},
    shown_and_posted,
    view::form::{Field, Form},
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .route("/account/api-keys/new", shown_and_posted(create))
        .route("/account/api-keys/rotate", shown_and_posted(rotate))
}

pub async fn find(app: &App, user: &User, id: &str) -> Result<ApiKeyInfo> {
    let keys = api_keys::list(app, user).await?;
    keys.into_iter().find(|key| key.id == id).ok_or(Error::NotFound("API key"))
}

fn shown_once(page: &Page, account: &Account, key: IssuedKey) -> Response {
    form(page, account, "Your new API key")
        .text("Copy it now. It is not shown again.")
        .secrets(vec![key.api_key])
        .show()
}

fn already_made(page: &Page, account: &Account) -> Response {
    let text = "No second key was made, and the first is not shown again. If you did not copy it, rotate or revoke it on your account page.";
    already_done(page, account, "Your new key was already made", text)
}

fn described(page: &Page) -> Result<NewKey> {
    let (days, rate) = (
        page.filled("expires_in_days").map(str::parse).transpose(),
        page.filled("rate_limit").map(str::parse).transpose(),
    );
    Ok(NewKey {
        name: page.text("name").to_owned(),
        scopes: page
            .text("scopes")
            .replace(',', " ")
            .split_whitespace()
            .map(str::to_owned)
            .collect(),
        expires_in_days: days
            .map_err(|_| Error::invalid("expires_in_days", "Enter a whole number"))?,
        rate_limit: rate
            .map_err(|problem| Error::invalid("rate_limit", format!("This {problem}")))?,
        ..NewKey::default()
    })
}

async fn create(page: Page) -> Shown {
    let (account, fresh_id) = (page.account().await?, crypto::random_hex::<16>());
    let form = form(&page, &account, "New API key")
        .field(Field::hidden("request_id", &fresh_id))
        .field(Field::text("name", "Name"))
        .field(Field::text("scopes", "Scopes").optional().hint("Separated by spaces."))
        .field(Field::text("expires_in_days", "Days until it expires").optional())
        .field(Field::text("rate_limit", "Rate limit").optional().hint("Such as 100/1m."));
    let action = async {
        let (by, id) = (By::Owner(&account, &page.caller), page.filled("request_id"));
        Ok(match described(&page)?.create_once(&page.app, by, id.unwrap_or(&fresh_id)).await? {
            Some(key) => shown_once(&page, &account, key),
            None => already_made(&page, &account),
        })
    };
    Ok(form.submit("Create the key").handle(&page, action).await)
}

async fn rotate(page: Page) -> Shown {
    let (app, account) = (&page.app, page.account().await?);
    let id = page.chosen("key").unwrap_or_default();
    if page.is_post {
        return match api_keys::rotate(app, By::Owner(&account, &page.caller), &id).await {
            Err(Error::Conflict(_)) if find(app, &account.user, &id).await?.rotated => {
                Ok(already_made(&page, &account))
            }
            key => Ok(shown_once(&page, &account, key?)),
        };
    }
    let name = find(app, &account.user, &id).await?.name;
    Ok(Form::new(page.frame("Rotate this key?").of(&account))
        .text(format!("“{name}” gets a new secret. The old one ends after a grace period, which your account page will show."))
        .action("/account/api-keys/rotate".to_owned())
        .field(Field::hidden("key", &id))
        .submit("Rotate")
        .link("Cancel", "/account")
        .show())
}
