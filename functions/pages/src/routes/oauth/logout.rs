//! An app asks to sign its user out.

use axum::response::Response;
use latchkey_shared::{
    Result,
    internal::oauth::{self, Logout},
};

use super::{CONFIRM_LOGOUT, back_to_app, fetching_cookie, request_of};
use crate::{
    extract::Visitor,
    view::{Form, Notice, redirect},
};

pub async fn open(visitor: Visitor) -> Result<Response> {
    match fetching_cookie(&visitor) {
        Some(page) => Ok(page),
        None => proceed(&visitor, false).await,
    }
}

pub async fn confirm(visitor: Visitor) -> Result<Response> {
    proceed(&visitor, true).await
}

async fn proceed(visitor: &Visitor, is_confirmed: bool) -> Result<Response> {
    let request = request_of(visitor);
    Ok(match oauth::log_out(&visitor.app, &visitor.caller, &request, is_confirmed).await? {
        Logout::Ask => Form::new(visitor.frame("Sign out?"))
            .text("An app asks to sign you out here too.")
            .action(format!("{CONFIRM_LOGOUT}?{}", request.encode()))
            .submit("Sign out")
            .link("Stay signed in", "/account")
            .show(),
        Logout::Done(Some(address)) => back_to_app(visitor, address),
        Logout::Done(None) => redirect(&Notice::SignedOut.at("/login")),
    })
}
