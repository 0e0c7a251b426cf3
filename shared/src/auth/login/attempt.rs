use secrecy::SecretString;
use tokio::join;
use uuid::Uuid;

use super::pending::Pending;
use crate::{
    App, Error, Result,
    app::Caller,
    ledger::{audit, throttle::Throttle},
    platform::passwords::hasher::Verdict,
    records::{
        event::Action,
        user::{self, User},
    },
};

/// An attempt on one account that no limit has blocked so far.
pub(super) struct Attempt<'a> {
    app: &'a App,
    caller: &'a Caller,
    user: Option<User>,
    throttle: Throttle,
}

impl<'a> Attempt<'a> {
    pub async fn admitted(app: &'a App, caller: &'a Caller, id: Uuid) -> Result<Self> {
        let account = id.to_string();
        let (admitted, attempt) = join!(caller.admit(app), Self::load(app, caller, id, &account));
        admitted.and(attempt)
    }

    pub async fn load(app: &'a App, caller: &'a Caller, id: Uuid, account: &str) -> Result<Self> {
        let mut throttle = Throttle::new(account, caller);
        let (user_key, [a, b, c]) = (user::key(id), throttle.keys());
        let mut items = app.store.get_many(&[&user_key, &a, &b, &c]).await?;
        let user = items.take::<User>(&user_key)?.filter(|user| user.id == id);
        throttle.password_version = user.as_ref().and_then(|user| user.password_version);
        throttle.check(app, &mut items)?;
        Ok(Self { app, caller, user, throttle })
    }

    pub async fn check_password(mut self, password: &SecretString) -> Result<Pending<'a>> {
        let app = self.app;
        let (reservation, permit) = self.throttle.reserve(app).await?;
        let stored = self.user.as_ref().map(|user| user.password_hash.as_str());
        let verdict = app.hasher.verify(permit, password, stored).await?;
        let Some(user) = self.user.clone().filter(|_| !matches!(verdict, Verdict::Wrong)) else {
            // The typed name is not recorded: people put passwords in that field.
            let reason = if self.user.is_some() { "wrong password" } else { "unknown user" };
            let (counted, recorded) =
                join!(reservation.count_as_wrong(app), self.record_failure(reason));
            return counted.and(recorded).and(Err(Error::WrongLogin));
        };
        if user.suspended {
            let ((), recorded) = join!(reservation.release(app), self.record_failure("suspended"));
            return recorded.and(Err(Error::Suspended));
        }
        let mut pending = Pending::new(app, self.caller, user);
        pending.reservation = reservation;
        pending.is_address_remembered = self.throttle.remembers_address(app);
        if matches!(verdict, Verdict::Outdated) {
            pending.release_reservation().await;
            pending.new_hash = Some(app.hasher.hash(password).await?);
        }
        Ok(pending)
    }

    async fn record_failure(&self, reason: &str) -> Result<()> {
        let event = audit::entry(
            self.app,
            &self.caller.anonymous(),
            Action::LoginFailed,
            self.user.as_ref(),
            Some(reason),
        )?;
        self.app.store.write(event).await.map(drop)
    }
}
