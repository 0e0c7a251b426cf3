//! The login of the hosted pages, which ask for the code on a page of its own. A ticket stands for
//! the password meanwhile, so that the password is never written into a page.

use secrecy::SecretString;
use serde::{Deserialize, Serialize};

use crate::{
    App, Result,
    app::Caller,
    auth::login::{Login, completion::issue, pending::Pending, verify},
    base::clock::MINUTE,
    ledger::one_time::{self, Purpose, TokenOwner},
};

#[derive(Serialize, Deserialize)]
struct Ticket(TokenOwner);

impl Purpose for Ticket {
    const NAME: &str = "password-shown";
}

/// Sets the session cookie, or returns a ticket if a code is needed.
pub async fn password_step(app: &App, caller: &Caller, login: &Login) -> Result<Option<String>> {
    let (pending, ()) = verify(app, caller, login, async { Ok(()) }).await?;
    if !pending.user().has_second_factor() {
        return issue(app, caller, pending, false).await.map(|_| None);
    }
    let (ticket, write) =
        one_time::prepare(app, Ticket(TokenOwner::of(pending.user())), 5 * MINUTE)?;
    // Stores a renewed hash now, while the password is at hand.
    pending.second_factor_shown().commit(|_| Ok(())).await?;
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
    let (Ticket(owner), spend) = one_time::read(app, ticket).await?;
    let pending =
        Pending::new(app, caller, owner.user(app).await?).with_code(Some(code)).spending(spend);

    issue(app, caller, pending, false).await.map(drop)
}
