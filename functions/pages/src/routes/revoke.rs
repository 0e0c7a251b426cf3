//! Ending what a button of the session or key list names, for its owner or an admin.

use latchkey_shared::{
    Error, Result,
    account::{Account, By},
    api_keys, sessions,
    users::User,
};

use crate::{
    extract::visitor::{Page, Shown, go},
    routes::account::api_keys as keys,
    view::form::{Field, Form},
    view::frame::minute,
    view::text,
};

enum Choice {
    AllSessions,
    Session(String),
    Key(String),
}

impl Choice {
    fn of(page: &Page) -> Result<Self> {
        match (page.chosen("session"), page.chosen("key")) {
            (Some(id), _) if id == "all" => Ok(Self::AllSessions),
            (Some(id), _) => Ok(Self::Session(id)),
            (_, Some(id)) => Ok(Self::Key(id)),
            _ => Err(Error::invalid("session", "Nothing was chosen")),
        }
    }
}

/// Asks first, and acts on the post. `managed` is the user on whom an admin acts, and `list` the
/// page with the buttons.
pub async fn ask_or_end(
    page: &Page,
    account: &Account,
    managed: Option<&User>,
    list: &str,
) -> Shown {
    let (app, choice) = (&page.app, Choice::of(page)?);
    if !page.is_post {
        let form = question(page, account, managed, &choice).await?;
        return Ok(form.action(format!("{list}/revoke")).link("Cancel", list).show());
    }
    let actor = account.actor(&page.caller);
    let (by, spared) = match managed {
        Some(user) => (By::Admin(&actor, user), None),
        None => (By::Owner(account, &page.caller), account.session_id()),
    };
    match choice {
        Choice::AllSessions => sessions::revoke_all(app, by, spared).await?,
        Choice::Session(id) => sessions::revoke(app, by, &id).await?,
        Choice::Key(id) => api_keys::revoke(app, by, &id).await?,
    }
    Ok(go(&format!("{list}?done=removed")))
}

async fn question(
    page: &Page,
    account: &Account,
    managed: Option<&User>,
    choice: &Choice,
) -> Result<Form> {
    let user = managed.unwrap_or(&account.user);
    let (title, text, label, field) = match choice {
        Choice::AllSessions => {
            let (title, text, label) = match managed {
                Some(user) => (
                    "End all sessions?",
                    format!("{} is signed out everywhere.", user.username),
                    "End all",
                ),
                None => (
                    "End all other sessions?",
                    "You are signed out everywhere but here.".to_owned(),
                    "End all others",
                ),
            };
            (title, text, label, Field::hidden("session", "all"))
        }
        Choice::Session(id) => {
            let all = sessions::list(&page.app, user, None).await?;
            let session =
                all.iter().find(|session| session.id == *id).ok_or(Error::NotFound("session"))?;
            let device = session.device.as_deref().map_or("Unknown device", text::short_name);
            let text = format!(
                "“{device}”, signed in since {}, is signed out.",
                minute(&session.created_at)
            );
            ("End this session?", text, "End", Field::hidden("session", id))
        }
        Choice::Key(id) => {
            let name = keys::find(&page.app, user, id).await?.name;
            let text = format!("“{name}” stops working at once. This cannot be undone.");
            ("Revoke this key?", text, "Revoke", Field::hidden("key", id))
        }
    };
    Ok(Form::new(page.frame(title).of(account)).text(text).field(field).button(label, "", "danger"))
}
