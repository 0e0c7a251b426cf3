//! Sending the browser to another address.

use axum::response::{IntoResponse, Redirect, Response};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

/// 303 See Other.
pub fn redirect(address: &str) -> Response {
    Redirect::to(address).into_response()
}

/// `address` with one more query parameter.
pub fn with_query(address: &str, name: &str, value: &str) -> String {
    let separator = if address.contains('?') { '&' } else { '?' };
    format!("{address}{separator}{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC))
}
