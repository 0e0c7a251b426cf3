//! The pages for a token that no longer works. Each says where to get another.

use axum::response::{IntoResponse, Response};
use latchkey_shared::Error;

use crate::{
    extract::visitor::{Page, Shown},
    view::form::Form,
};

const TITLE: &str = "This link no longer works";

/// Answers with `shown`, or with `instead` if that met a dead token.
pub fn or_else(shown: Shown, instead: Form) -> Response {
    let response = shown.into_response();
    match response.extensions().get() {
        Some(error @ Error::DeadToken) => instead.with_status(error.status()),
        _ => response,
    }
}

/// `ask_at` is the page that mails such links.
pub fn link(page: &Page, ask_at: &str) -> Form {
    Form::new(page.frame(TITLE))
        .text("It has expired or was already used.")
        .link("Ask for a new link", page.onward(ask_at))
        .link("Back to sign-in", page.onward("/login"))
}

pub fn ticket(page: &Page) -> Form {
    Form::new(page.frame("This sign-in has expired"))
        .text("Enter your password again.")
        .link("Start again", page.onward("/login"))
}

pub fn request_token(page: &Page) -> Form {
    let form = Form::new(page.frame(TITLE))
        .text("It has expired or was already used. Start again in the application.");
    match page.next().or_else(|| page.app.settings.app_url.clone()) {
        Some(address) => form.link("Back to the application", address),
        None => form.link("Back to your account", "/account"),
    }
}
