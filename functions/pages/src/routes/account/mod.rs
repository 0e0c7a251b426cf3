pub mod api_keys;
pub mod second_factor;

use askama::Template;
use axum::{http::StatusCode, response::Response, routing::get};
use latchkey_shared::{
    App, Error,
    account::Account,
    api_keys::ApiKeyInfo,
    http::PathParams,
    mail,
    passkeys::{self, PasskeyInfo},
    sessions::{self, SessionInfo},
    users::UserInfo,
};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown, go},
    routes::revoke,
    shown_and_posted,
    view::form::{Field, Form},
    view::frame::Frame,
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .route("/account", get(overview))
        .route("/account/password", shown_and_posted(change_password))
        .route("/account/revoke", shown_and_posted(revoke))
        .route("/account/passkeys/new", shown_and_posted(add_passkey))
        .route("/account/passkeys/{id}", shown_and_posted(edit_passkey))
}

#[derive(Template)]
#[template(path = "account.html")]
struct Overview {
    frame: Frame,
    app_url: Option<String>,
    user: UserInfo,
    can_verify: bool,
    recovery_codes: usize,
    passkeys: Vec<PasskeyInfo>,
    sessions: Vec<SessionInfo>,
    keys: Vec<ApiKeyInfo>,
}

async fn overview(page: Page) -> Shown {
    let (app, account) = (&page.app, page.account().await?);
    let user = &account.user;
    let view = Overview {
        frame: page.frame("Your account").of(&account),
        app_url: app.settings.app_url.clone(),
        user: user.info(),
        can_verify: mail::is_set_up(app) && user.email.is_some() && !user.email_verified,
        recovery_codes: latchkey_shared::second_factor::recovery_codes_left(user),
        passkeys: passkeys::list(user),
        sessions: sessions::list(app, user, account.session_id()).await?,
        keys: latchkey_shared::api_keys::list(app, user).await?,
    };
    Ok(view.frame.render(StatusCode::OK, &view))
}

/// A form that belongs to the account page.
pub fn form(page: &Page, account: &Account, title: &str) -> Form {
    Form::new(page.frame(title).of(account)).link("Back to your account", "/account")
}

async fn change_password(page: Page) -> Shown {
    let account = page.account().await?;
    let form = form(&page, &account, "Change your password")
        .text("Your other sessions will end.")
        .field(Field::fixed_username(&account.user.username))
        .field(Field::current_password("Current password"))
        .field(Field::new_password("New password"));
    let action = async {
        account
            .change_password(
                &page.app,
                &page.caller,
                &page.secret("current_password"),
                &page.secret("password"),
            )
            .await?;
        Ok(go("/account?done=password"))
    };
    Ok(form.submit("Change my password").handle(&page, action).await)
}

async fn revoke(page: Page) -> Shown {
    let account = page.account().await?;
    revoke::ask_or_end(&page, &account, None, "/account").await
}

/// For a form that was sent twice, whose secret went to the first reply.
pub fn already_done(page: &Page, account: &Account, title: &str, text: &str) -> Response {
    form(page, account, title).text(text).with_status(StatusCode::CONFLICT)
}

/// The script takes this form to the account API, so it is posted here only without one.
async fn add_passkey(page: Page) -> Shown {
    let account = page.account().await?;
    let form = form(&page, &account, "Add a passkey")
        .text("A passkey signs you in with your fingerprint, face or device PIN.")
        .field(Field::text("name", "Name").hint("Such as “Work laptop”."))
        .proof(&account.user)
        .passkey("register", "/account?done=passkey".to_owned());
    Ok(form
        .submit("Add the passkey")
        .handle(&page, async { Err(Error::Forbidden("Passkeys need JavaScript")) })
        .await)
}

async fn edit_passkey(PathParams(id): PathParams<String>, page: Page) -> Shown {
    let account = page.account().await?;
    let passkey = passkeys::list(&account.user)
        .into_iter()
        .find(|passkey| passkey.id == id)
        .ok_or(Error::NotFound("passkey"))?;
    let form = form(&page, &account, "Edit a passkey")
        .field(Field::text("name", "Name").value(&passkey.name));
    let action = async {
        match page.text("choice") {
            "remove" => passkeys::remove(&page.app, &page.caller, &account, &id)
                .await
                .map(|()| go("/account?done=removed")),
            _ => passkeys::rename(&page.app, &page.caller, &account, &id, page.text("name"))
                .await
                .map(|_| go("/account?done=saved")),
        }
    };
    Ok(form
        .submit("Save")
        .button("Remove this passkey", "remove", "danger")
        .handle(&page, action)
        .await)
}
