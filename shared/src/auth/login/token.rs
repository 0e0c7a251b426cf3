//! One-time tokens as a first factor: mailed links, and the ticket between two sign-in pages.

use super::{Evidence, evidence::Factor};
use crate::{
    App, Error, Result,
    app::Caller,
    ledger::{
        audit, directory,
        one_time::{self, Purpose, TokenOwner},
    },
    platform::store::Write,
    records::{event::Action, session::LoginMethod, user::User},
};

/// A kind of token whose holder has shown that they are its owner.
pub(crate) trait NamesUser: Purpose {
    const METHOD: LoginMethod;

    fn owner(&self) -> Result<&TokenOwner>;
}

/// The commit spends the token.
pub(crate) async fn by_token<P: NamesUser>(app: &App, token: &str) -> Result<(Evidence, P)> {
    let (about, spend) = one_time::read::<P>(app, token).await?;
    let user = about.owner()?.user(app).await?;
    Ok((Evidence { user, factor: Factor::Token(P::METHOD), spends: Some(spend) }, about))
}

/// Creates `user` together with `spend`, which uses up their sign-up link.
pub(crate) async fn by_signing_up(
    app: &App,
    caller: &Caller,
    user: User,
    spend: Write,
) -> Result<Evidence> {
    let event =
        audit::entry(app, &caller.acting_as(&user), Action::UserSignedUp, Some(&user), None)?;
    match directory::insert(app, &user, vec![spend, event]).await {
        Ok(()) => Ok(Evidence { user, factor: Factor::Token(LoginMethod::Link), spends: None }),
        Err(Error::Conflict(_)) => Err(Error::DeadToken),
        Err(error) => Err(error),
    }
}
