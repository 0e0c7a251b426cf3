//! Every rule about identity in Latchkey, and all of its storage.
//!
//! A request flows one way: a function's router, a rule in this crate, a table. To guard the routes
//! of your own Rust function, take a [`guard::Principal`] as a handler argument.

pub mod access_tokens;
pub mod account;
pub mod api_keys;
mod app;
pub mod app_password;
pub mod audit;
pub mod aws;
pub mod clock;
pub mod crypto;
pub mod decision;
mod error;
pub mod guard;
pub mod http;
pub mod lambda;
pub mod logging;
pub mod login;
pub mod mail;
pub mod mailed_links;
mod one_time;
pub mod outbound;
pub mod passkeys;
pub mod passwords;
pub mod rate_limit;
pub mod recaptcha;
pub mod refresh_tokens;
pub mod request_tokens;
mod revocations;
pub mod route_rules;
pub mod second_factor;
pub mod sessions;
pub mod settings;
pub mod signing_keys;
pub mod stateless_jwt;
pub mod store;
mod throttle;
pub mod transfer;
pub mod users;

pub use app::App;
pub use error::{Error, Result};
pub use secrecy::{ExposeSecret, SecretString};
pub use uuid::Uuid;

/// A boxed future. The body of an `async fn` is compiled again in each crate that awaits it, which
/// for the AWS SDK takes over a minute a function; behind a box it is compiled once.
pub type Call<'a, T, E = Error> = futures_util::future::BoxFuture<'a, Result<T, E>>;
