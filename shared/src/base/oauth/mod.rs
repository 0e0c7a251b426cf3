//! OAuth's values, and the rules for them that need no store.

pub(crate) mod error;
pub(crate) mod parameters;
pub(crate) mod pkce;
pub(crate) mod redirect_uri;
pub(crate) mod resource;
pub(crate) mod scopes;
