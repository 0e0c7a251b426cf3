//! Plain values and pure functions. Nothing here reads a setting, a table or the network.

pub mod address;
pub(crate) mod clock;
pub(crate) mod crypto;
pub(crate) mod error;
pub mod headers;
pub(crate) mod names;
pub(crate) mod route_rules;
