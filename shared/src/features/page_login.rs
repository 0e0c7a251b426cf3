//! The login of the hosted pages, which ask for the code on a page of its own. A ticket stands for
//! the password meanwhile, so that the password is never written into a page.

use secrecy::SecretString;
use serde::{Deserialize, Serialize};

use super::cookie_login;
use crate::{
    App, Result,
    app::Caller,
    auth::login::{self, Commit, Login, NamesUser},
    base::clock::MINUTE,
    ledger::one_time::{self, Purpose, TokenOwner},
    records::session::LoginMethod,
};

#[derive(Serialize, Deserialize)]
struct Ticket(TokenOwner);

impl Purpose for Ticket {
    const NAME: &str = "password-shown";
}

impl NamesUser for Ticket {
    const METHOD: LoginMethod = LoginMethod::Password;

    fn owner(&self) -> Result<&TokenOwner> {
        Ok(&self.0)
    }
}

/// Sets the session cookie, or returns a ticket if a code is needed.
pub async fn password_step(app: &App, caller: &Caller, login: &Login) -> Result<Option<String>> {
    let (evidence, ()) = login::by_password(app, caller, login, async { Ok(()) }).await?;
    if !evidence.user().has_second_factor() {
        return cookie_login::finish_with_cookie(app, caller, evidence, None).await.map(|()| None);
    }
    let (ticket, write) =
        one_time::prepare(app, Ticket(TokenOwner::of(evidence.user())), 5 * MINUTE)?;
    // Stores a renewed hash now, while the password is at hand.
    Commit::password_alone(app, caller, evidence).await?;
    app.store.write(write).await?;
    Ok(Some(ticket))
}

pub async fn code_step(
    app: &App,
    caller: &Caller,
    ticket: &str,
    code: &SecretString,
) -> Result<()> {
    caller.admit(app).await?;
    let (evidence, Ticket(_)) = login::by_token(app, ticket).await?;
    cookie_login::finish_with_cookie(app, caller, evidence, Some(code)).await
}
