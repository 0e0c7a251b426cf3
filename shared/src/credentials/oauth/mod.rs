//! OAuth's credentials: a client's secret, and access, refresh and ID tokens.

pub(crate) mod access_token;
pub(crate) mod client_secret;
pub(crate) mod grants;
pub(crate) mod id_token;
pub(crate) mod refresh_token;
