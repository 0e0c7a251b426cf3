//! Passwords: what is accepted, and how it is hashed.

mod hasher;
mod policy;
mod stored;
mod workspace;

pub use hasher::{Cost, Hasher};
pub(crate) use hasher::{Turn, Verdict};
pub(crate) use policy::{check_app_password, check_length, check_user_password};
pub use stored::{StoredHash, Unusable};
