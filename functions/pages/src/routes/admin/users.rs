use askama::Template;
use axum::{
    http::StatusCode,
    routing::{MethodRouter, get},
};
use latchkey_shared::{
    App, Uuid,
    account::Account,
    api_keys::{self, ApiKeyInfo},
    audit::{self, AuditPage, Filter},
    http::PathParams,
    sessions::{self, SessionInfo},
    users::{
        self, NewUser, User, UserInfo,
        admin::{self, Changes},
    },
};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown, go},
    routes::revoke,
    shown_and_posted,
    view::form::{Field, Form},
    view::frame::Frame,
};

const PAGE_SIZE: usize = 50;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .route("/admin", get(list_users))
        .route("/admin/audit", get(list_events))
        .route("/admin/new-user", shown_and_posted(create_user))
        .route("/admin/users/{name}", get(show_user))
        .route("/admin/users/{name}/edit", shown_and_posted(edit_user))
        .route("/admin/users/{name}/revoke", shown_and_posted(revoke))
        .route("/admin/users/{name}/suspend", confirmed(Action::Suspend))
        .route("/admin/users/{name}/resume", confirmed(Action::Resume))
        .route("/admin/users/{name}/reset-second-factor", confirmed(Action::ResetSecondFactor))
        .route("/admin/users/{name}/delete", confirmed(Action::Delete))
}

/// By id, because a gateway may decode or cut a name in a path, and so reach another user.
fn address_of(user: &User) -> String {
    format!("/admin/users/{}", user.id)
}

async fn admin_account(page: &Page) -> axum::response::Result<Account> {
    let account = page.account().await?;
    account.require_admin()?;
    Ok(account)
}

/// The admin, the user that the path names, and that user's page.
async fn managed(page: &Page, name: &str) -> axum::response::Result<(Account, User, String)> {
    let account = admin_account(page).await?;
    let user = users::require(&page.app, name).await?;
    let address = address_of(&user);
    Ok((account, user, address))
}

#[derive(Template)]
#[template(path = "users.html")]
struct UserList {
    frame: Frame,
    search: String,
    users: Vec<UserInfo>,
    next_cursor: Option<String>,
}

async fn list_users(page: Page) -> Shown {
    let (account, search) = (admin_account(&page).await?, page.query("search"));
    let found =
        users::list(&page.app, search.as_deref(), page.query("cursor").as_deref(), PAGE_SIZE)
            .await?;
    let mut users: Vec<_> = found.users.iter().map(User::info).collect();
    users.sort_by_cached_key(|user| user.username.to_lowercase());
    let view = UserList {
        frame: page.frame("Users").of(&account),
        search: search.unwrap_or_default(),
        users,
        next_cursor: found.next_cursor,
    };
    Ok(view.frame.render(StatusCode::OK, &view))
}

#[derive(Template)]
#[template(path = "audit.html")]
struct Trail {
    frame: Frame,
    user: String,
    trail: AuditPage,
}

async fn list_events(page: Page) -> Shown {
    let (account, mut name) = (admin_account(&page).await?, page.query("user"));
    // A link gives the id, and the filter shows the name.
    if let Some(id) = name.as_deref().and_then(|text| Uuid::try_parse(text).ok()) {
        name = users::get(&page.app, id).await?.map(|user| user.username).or(name);
    }
    let filter = Filter { user: name, ..Filter::default() };
    let trail = audit::list(&page.app, &filter, page.query("cursor").as_deref(), PAGE_SIZE).await?;
    let view = Trail {
        frame: page.frame("Audit trail").of(&account),
        user: filter.user.unwrap_or_default(),
        trail,
    };
    Ok(view.frame.render(StatusCode::OK, &view))
}

#[derive(Template)]
#[template(path = "user.html")]
struct UserPage {
    frame: Frame,
    address: String,
    user: UserInfo,
    sessions: Vec<SessionInfo>,
    keys: Vec<ApiKeyInfo>,
}

async fn show_user(PathParams(name): PathParams<String>, page: Page) -> Shown {
    let (account, user, address) = managed(&page, &name).await?;
    let view = UserPage {
        frame: page.frame(&user.username).of(&account),
        address,
        sessions: sessions::list(&page.app, &user, account.session_id()).await?,
        keys: api_keys::list(&page.app, &user).await?,
        user: user.info(),
    };
    Ok(view.frame.render(StatusCode::OK, &view))
}

async fn create_user(page: Page) -> Shown {
    let account = admin_account(&page).await?;
    let form = Form::new(page.frame("New user").of(&account))
        .field(Field::text("username", "Username"))
        .field(Field::email().optional())
        .field(Field::new_password("Password"))
        .field(Field::role());
    let action = async {
        page.caller.admit(&page.app).await?;
        let new = NewUser {
            username: page.text("username").to_owned(),
            email: page.filled("email").map(str::to_owned),
            password: page.secret("password"),
            role: page.text("role").parse()?,
        };
        let user = users::create(&page.app, &account.actor(&page.caller), new).await?;
        Ok(go(&format!("{}?done=saved", address_of(&user))))
    };
    Ok(form.submit("Create the user").link("Back to users", "/admin").handle(&page, action).await)
}

async fn edit_user(PathParams(name): PathParams<String>, page: Page) -> Shown {
    let (account, user, address) = managed(&page, &name).await?;
    let email = user.email.clone().unwrap_or_default();
    let form = Form::new(page.frame(&format!("Edit {}", user.username)).of(&account))
        .action(format!("{address}/edit"))
        .field(Field::email().optional().value(&email).hint("Empty it to remove the address."))
        .field(Field::role().value(user.role.as_str()))
        .field(Field::new_password("New password").optional().hint(
            "Setting one ends the user's sessions and login key, and removes their passkeys.",
        ));
    let action = async {
        page.caller.admit(&page.app).await?;
        let changes = Changes {
            email: page
                .posted("email")
                .map(|typed| typed.trim().to_owned())
                .filter(|typed| *typed != email),
            role: Some(page.text("role").parse()?),
            password: (!page.text("password").is_empty()).then(|| page.secret("password")),
            suspended: None,
        };
        admin::change(&page.app, &account.actor(&page.caller), user, changes).await?;
        Ok(go(&format!("{address}?done=saved")))
    };
    Ok(form.submit("Save").link("Cancel", &address).handle(&page, action).await)
}

async fn revoke(PathParams(name): PathParams<String>, page: Page) -> Shown {
    let (account, user, address) = managed(&page, &name).await?;
    revoke::ask_or_end(&page, &account, Some(&user), &address).await
}

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Suspend,
    Resume,
    ResetSecondFactor,
    Delete,
}

fn confirmed(verb: Action) -> MethodRouter<App> {
    shown_and_posted(move |PathParams(name), page| confirm_action(verb, name, page))
}

async fn confirm_action(verb: Action, name: String, page: Page) -> Shown {
    let (account, user, address) = managed(&page, &name).await?;
    let (segment, label, consequence) = match verb {
        Action::Suspend => (
            "suspend",
            "Suspend",
            "They can no longer sign in, and all their sessions and API keys end for good.",
        ),
        Action::Resume => ("resume", "Resume", "They can sign in again."),
        Action::ResetSecondFactor => (
            "reset-second-factor",
            "Reset second factor",
            "Their authenticator app and passkeys are removed, and their sessions end.",
        ),
        Action::Delete => (
            "delete",
            "Delete",
            "The account and all its credentials are removed. This cannot be undone.",
        ),
    };
    let form = Form::new(page.frame(&format!("{label}: {}", user.username)).of(&account))
        .action(format!("{address}/{segment}"))
        .text(consequence);
    let (app, actor) = (&page.app, &account.actor(&page.caller));
    let action = async {
        match verb {
            Action::Delete => {
                return admin::delete(app, actor, user).await.map(|()| go("/admin?done=removed"));
            }
            Action::ResetSecondFactor => admin::reset_second_factor(app, actor, user).await?,
            Action::Suspend | Action::Resume => {
                admin::change(
                    app,
                    actor,
                    user,
                    Changes { suspended: Some(verb == Action::Suspend), ..Changes::default() },
                )
                .await?
            }
        };
        Ok(go(&format!("{address}?done=saved")))
    };
    Ok(form
        .button(label, "", if verb == Action::Resume { "primary" } else { "danger" })
        .link("Cancel", &address)
        .handle(&page, action)
        .await)
}
