//! What an extractor answers when the handler is not to run.

use axum::response::{IntoResponse, Response};
use latchkey_shared::Error;

/// An error, or another reply such as a redirect to the sign-in page.
pub struct Rejection(Response);

impl Rejection {
    pub fn with(reply: impl IntoResponse) -> Self {
        Self(reply.into_response())
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self::with(error)
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        self.0
    }
}
