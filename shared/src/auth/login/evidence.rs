use crate::{
    ledger::throttle::Reservation,
    platform::store::Write,
    records::{passkey::StoredPasskey, session::LoginMethod, user::User},
};

/// A first factor that was right. Only the checks beside this file can make one.
pub(crate) struct Evidence {
    /// As they were when it was checked.
    pub(super) user: User,
    pub(super) factor: Factor,
    /// A conditional write to a one-time token, on which the whole commit depends.
    pub(super) spends: Option<Write>,
}

pub(super) enum Factor {
    Password(CheckedPassword),
    /// Its state after this use. It verified its user, and so is both factors.
    Passkey(StoredPasskey),
    /// A one-time token that stands for this method.
    Token(LoginMethod),
}

pub(super) struct CheckedPassword {
    /// In place of a stored hash that is too weak.
    pub new_hash: Option<String>,
    /// Released beside the commit, which saves a round trip.
    pub reservation: Reservation,
    pub is_address_known: bool,
}

impl Evidence {
    pub fn user(&self) -> &User {
        &self.user
    }

    pub fn spending(self, token: Write) -> Self {
        Self { spends: Some(token), ..self }
    }

    pub(super) fn method(&self) -> LoginMethod {
        match self.factor {
            Factor::Password(_) => LoginMethod::Password,
            Factor::Passkey(_) => LoginMethod::Passkey,
            Factor::Token(method) => method,
        }
    }

    pub(super) fn password(&self) -> Option<&CheckedPassword> {
        match &self.factor {
            Factor::Password(password) => Some(password),
            _ => None,
        }
    }

    pub(super) fn passkey(&self) -> Option<&StoredPasskey> {
        match &self.factor {
            Factor::Passkey(passkey) => Some(passkey),
            _ => None,
        }
    }

    pub(super) fn take_reservation(&mut self) -> Reservation {
        match &mut self.factor {
            Factor::Password(password) => std::mem::take(&mut password.reservation),
            _ => Reservation::default(),
        }
    }
}
