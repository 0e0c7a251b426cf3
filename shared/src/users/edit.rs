//! The one way to change a user: read, decide, and write if nobody else has. What follows from a
//! change (revocations, name claims, the list of admins, audit) commits with it.

use super::{Stamp, User, active_admins, directory::AdminSeat, get, names};
use crate::{
    App, Error, Result,
    audit::{self, Actor},
    revocations,
    store::{self, Record, Write},
};

const ATTEMPTS: u32 = 25;

/// Use it in a loop: change `user`, then `save`, until that returns true.
pub(crate) struct Edit<'a> {
    pub user: User,
    app: &'a App,
    actor: Actor,
    before: User,
    also: Vec<Write>,
    required: Vec<(Write, Error)>,
    on_behalf_of: Option<(Stamp, String)>,
    when_gone: Error,
    attempts: u32,
}

impl<'a> Edit<'a> {
    pub fn new(app: &'a App, actor: &Actor, user: User) -> Self {
        Self {
            before: user.clone(),
            user,
            app,
            actor: actor.clone(),
            also: Vec::new(),
            required: Vec::new(),
            on_behalf_of: None,
            when_gone: Error::NotFound("user"),
            attempts: 0,
        }
    }

    /// The error to give if the user is deleted meanwhile.
    pub fn when_gone(self, when_gone: Error) -> Self {
        Self { when_gone, ..self }
    }

    /// Abandons the edit if this session is revoked meanwhile.
    pub fn on_behalf_of(self, stamp: Stamp, session_id: String) -> Self {
        Self { on_behalf_of: Some((stamp, session_id)), ..self }.when_gone(Error::Unauthenticated)
    }

    /// Adds a write. If its condition fails, the attempt counts as a lost race.
    pub fn also(&mut self, write: Write) {
        self.also.push(write);
    }

    /// Adds a write. If its condition fails, so does the edit, with `refusal`.
    pub fn require(&mut self, write: Write, refusal: Error) {
        self.required.push((write, refusal));
    }

    pub fn revoke_jwt(&mut self, session_id: &str) -> Result<()> {
        self.also.push(revocations::of_session(self.app, &self.actor, session_id)?);
        Ok(())
    }

    pub fn audit(&mut self, action: &str, detail: Option<&str>) -> Result<()> {
        self.also.push(audit::entry(self.app, &self.actor, action, Some(&self.user), detail)?);
        Ok(())
    }

    /// False means that another write came first: `user` is fresh again, and nothing was changed.
    pub async fn save(&mut self) -> Result<bool> {
        if self.user == self.before && self.also.is_empty() && self.required.is_empty() {
            return Ok(true);
        }
        self.user.version += 1;
        if self.is_visible_change() {
            self.user.updated_at = self.app.now();
        }
        let (old, new) = (names::claims(&self.before), names::claims(&self.user));
        let lacks = |claims: &[names::Claim], claim: &names::Claim| {
            claims.iter().all(|other| other.hash != claim.hash)
        };
        let taken = || Error::Conflict("This e-mail address is taken".to_owned());
        for claim in new.iter().filter(|claim| lacks(&old, claim)) {
            self.require(Write::create(claim)?, taken());
        }
        let mut known = names::other_spellings(&self.before);
        known.extend(old.iter().map(Record::key));
        for key in names::other_spellings(&self.user) {
            if !known.contains(&key) {
                self.require(Write::require_absent(key), taken());
            }
        }
        self.also.extend(
            old.iter().filter(|claim| lacks(&new, claim)).map(|claim| Write::delete(claim.key())),
        );
        self.commit(Write::put(&self.user)?).await
    }

    pub async fn delete(&mut self) -> Result<bool> {
        self.user.version += 1;
        self.user.suspended = true;
        self.user.end_everything();
        self.also
            .extend(names::claims(&self.before).iter().map(|claim| Write::delete(claim.key())));
        self.commit(Write::delete(self.user.key())).await
    }

    fn is_visible_change(&self) -> bool {
        let visible = |user: &User| {
            (
                user.email.clone(),
                user.role,
                user.suspended,
                user.password_stamp.clone(),
                user.has_second_factor(),
            )
        };
        visible(&self.user) != visible(&self.before)
    }

    async fn commit(&mut self, main: Write) -> Result<bool> {
        let main = main.when("#version = :version").number(":version", self.before.version);
        let (mut rest, mut refusals): (Vec<_>, Vec<_>) = self.required.drain(..).unzip();
        rest.append(&mut self.also);
        rest.extend(self.seat_changes().await?);
        let revokes =
            self.user.standing != self.before.standing || self.user.role != self.before.role;
        if revokes && self.user.id != super::APP_ID {
            rest.push(revocations::of_user(self.app, &self.actor, &self.user)?);
        }

        let store = &self.app.store;
        let refused = if rest.is_empty() {
            (!store.write(main).await?.applied()).then_some(0)
        } else {
            rest.insert(0, main);
            store.transact(rest).await?
        };
        match refused {
            None if revokes => self.app.revocations.expire_copy().await,
            None => {}
            Some(index) if (1..=refusals.len()).contains(&index) => {
                return Err(refusals.swap_remove(index - 1));
            }
            Some(_) => self.start_over().await?,
        }
        Ok(refused.is_none())
    }

    async fn seat_changes(&self) -> Result<Vec<Write>> {
        let seat = AdminSeat { user_id: self.user.id };
        match (self.before.is_active_admin(), self.user.is_active_admin()) {
            (false, true) => Ok(vec![Write::put(&seat)?]),
            (true, false) if self.actor.is_operator() => Ok(vec![Write::delete(seat.key())]),
            (true, false) => {
                let other =
                    active_admins(self.app).await?.into_iter().find(|&id| id != self.user.id);
                let last = || {
                    Error::Conflict(
                        "The last active admin cannot be removed, demoted or suspended".to_owned(),
                    )
                };
                let other = AdminSeat { user_id: other.ok_or_else(last)? };
                Ok(vec![Write::delete(seat.key()), Write::require(other.key())])
            }
            _ => Ok(Vec::new()),
        }
    }

    async fn start_over(&mut self) -> Result<()> {
        self.attempts += 1;
        if self.attempts >= ATTEMPTS {
            return Err(Error::unavailable("too many changes to one user at once"));
        }
        store::pause(self.attempts).await;
        let user = get(self.app, self.before.id).await?.ok_or_else(|| self.when_gone.clone())?;
        if self
            .on_behalf_of
            .as_ref()
            .is_some_and(|(stamp, session_id)| !user.admits(stamp, session_id))
        {
            return Err(Error::Unauthenticated);
        }
        self.before = user.clone();
        self.user = user;
        Ok(())
    }
}
