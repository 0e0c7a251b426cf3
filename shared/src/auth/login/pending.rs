use secrecy::{ExposeSecret, SecretString};
use tokio::join;

use crate::{
    App, Error, Result,
    app::Caller,
    auth::account::Account,
    credentials::second_factor,
    ledger::{
        audit,
        edit::Edit,
        throttle::{Reservation, known_address},
    },
    platform::store::Write,
    records::{event::Action, passkey::StoredPasskey, user::User},
};

/// A first factor that was right. The second is checked only as part of the write that uses the
/// proof, so a code is never spent on a request that then fails.
pub(crate) struct Pending<'a> {
    app: &'a App,
    caller: &'a Caller,
    user: User,
    account: Option<&'a Account>,
    asks_for_code: bool,
    code: Option<SecretString>,
    one_time: Option<Write>,
    used_passkey: Option<StoredPasskey>,
    pub(super) new_hash: Option<String>,
    /// Given back beside the last write, which saves a round trip.
    pub(super) reservation: Reservation,
    pub(super) is_address_remembered: bool,
}

impl<'a> Pending<'a> {
    pub fn new(app: &'a App, caller: &'a Caller, user: User) -> Self {
        Self {
            app,
            caller,
            user,
            account: None,
            asks_for_code: true,
            code: None,
            one_time: None,
            used_passkey: None,
            new_hash: None,
            reservation: Reservation::default(),
            is_address_remembered: false,
        }
    }

    /// The user as they were when the first factor was checked.
    pub fn user(&self) -> &User {
        &self.user
    }

    pub fn with_code(self, code: Option<&SecretString>) -> Self {
        Self { code: code.filter(|code| !code.expose_secret().trim().is_empty()).cloned(), ..self }
    }

    pub fn second_factor_shown(self) -> Self {
        Self { asks_for_code: false, ..self }
    }

    /// A passkey that verified its user is both factors. `used` is its state after this use.
    pub fn by_passkey(self, used: StoredPasskey) -> Self {
        Self { used_passkey: Some(used), ..self.second_factor_shown() }
    }

    pub fn on_behalf_of(self, account: &'a Account) -> Self {
        Self { account: Some(account), ..self }
    }

    /// Makes everything depend on this conditional write to a one-time token.
    pub fn spending(self, one_time: Write) -> Self {
        Self { one_time: Some(one_time), ..self }
    }

    /// For a caller that has slow work to do before it writes.
    pub(super) async fn release_reservation(&mut self) {
        std::mem::take(&mut self.reservation).release(self.app).await;
    }

    /// Stores a login's credentials, which may be handed out only if this succeeds.
    pub async fn log_in(mut self, mut writes: Vec<Write>) -> Result<()> {
        writes.push(audit::entry(
            self.app,
            &self.caller.acting_as(&self.user),
            Action::Login,
            Some(&self.user),
            self.used_passkey.as_ref().map(|_| "passkey"),
        )?);
        if !self.is_address_remembered {
            writes.push(known_address::remember(self.app, &self.user, self.caller)?);
        }
        if self.user.has_second_factor() || self.new_hash.is_some() || self.used_passkey.is_some() {
            let used_passkey = self.used_passkey.take();
            let add = |edit: &mut Edit| {
                if let Some(passkey) = &used_passkey {
                    passkey.record_use(&mut edit.user)?;
                }
                writes.iter().cloned().for_each(|write| edit.also(write));
                Ok(())
            };
            return self.commit(add).await;
        }
        let store = async {
            match self.one_time {
                // Half the price of a transaction. What a failure leaves behind was never handed out.
                None => self.app.store.write_each(writes).await,
                Some(one_time) => {
                    writes.push(one_time);
                    self.app.store.transact_or(writes, Error::DeadToken).await
                }
            }
        };
        join!(store, self.reservation.release(self.app)).0
    }

    /// Checks the second factor and applies `change`, in one write.
    pub async fn commit<T>(mut self, change: impl FnMut(&mut Edit) -> Result<T>) -> Result<T> {
        let reservation = std::mem::take(&mut self.reservation);
        join!(self.save(change), reservation.release(self.app)).0
    }

    async fn save<T>(&self, mut change: impl FnMut(&mut Edit) -> Result<T>) -> Result<T> {
        let (app, user) = (self.app, &self.user);
        let (mut edit, stale) = match self.account {
            Some(account) => {
                (account.edit(app, self.caller, user.clone())?, Error::WrongCurrentPassword)
            }
            None => {
                let stale =
                    if self.one_time.is_some() { Error::DeadToken } else { Error::WrongLogin };
                (
                    Edit::new(app, &self.caller.acting_as(user), user.clone())
                        .when_gone(stale.clone()),
                    stale,
                )
            }
        };
        edit.apply(|edit| {
            if edit.user.password_stamp != user.password_stamp {
                return Err(stale.clone());
            }
            let passed = !(self.asks_for_code && edit.user.has_second_factor())
                || second_factor::spend(
                    app,
                    edit,
                    self.code.as_ref().ok_or(Error::SecondFactorRequired)?,
                )?;
            let outcome =
                if passed { Ok(self.apply(edit, &mut change)?) } else { Err(Error::WrongCode) };
            Ok(outcome)
        })
        .await?
    }

    fn apply<T>(&self, edit: &mut Edit, change: impl FnOnce(&mut Edit) -> Result<T>) -> Result<T> {
        if let Some(hash) = &self.new_hash {
            edit.user.password_hash.clone_from(hash);
        }
        if let Some(one_time) = &self.one_time {
            edit.require(one_time.clone(), Error::DeadToken);
        }
        change(edit)
    }
}
