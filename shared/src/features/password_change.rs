//! Changing one's own password, or the application password.

use secrecy::SecretString;

use crate::{
    App, Result,
    app::Caller,
    auth::{account::Account, login},
    credentials::password_policy,
    ledger::edit::Edit,
    records::{event::Action, user},
};

impl Account {
    /// Keeps the caller's session and ends the others.
    pub async fn change_password(
        &self,
        app: &App,
        caller: &Caller,
        current: &SecretString,
        new: &SecretString,
    ) -> Result<()> {
        self.require_session()?;
        if self.user.id == user::APP_ID {
            password_policy::check_app_password(new, "New password")?;
        } else {
            password_policy::check_user_password(app, new, self.user.names())?;
        }
        let commit = login::confirm_password(app, caller, self, current).await?;
        let hash = app.hasher.hash(new).await?;
        let change = |edit: &mut Edit| {
            edit.user.set_password(hash.clone(), self.session_id().map(str::to_owned));
            edit.audit(Action::PasswordChanged, None)
        };
        commit.edit(change).await
    }
}
