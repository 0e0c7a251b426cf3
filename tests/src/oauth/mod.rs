//! The OAuth and OpenID Connect provider.

mod flows;
