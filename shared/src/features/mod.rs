//! What users and admins can do. Each feature puts the layers below to one use.

pub(crate) mod admin;
pub(crate) mod api_keys;
pub(crate) mod app_password;
pub(crate) mod mailed_links;
pub(crate) mod passkeys;
pub(crate) mod request_tokens;
pub(crate) mod transfer;
