//! Changing one's own password.

use axum::response::Response;
use latchkey_shared::{Result, SecretString};
use serde::Deserialize;

use super::form;
use crate::{
    extract::{Posted, SignedIn},
    routes::{Routes, get_and_post},
    view::{Field, Notice, redirect},
};

pub fn routes() -> Routes {
    Routes::new().route("/account/password", get_and_post(change_password))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct PasswordFields {
    current_password: SecretString,
    password: SecretString,
}

async fn change_password(me: SignedIn, posted: Posted<PasswordFields>) -> Result<Response> {
    let form = form(&me, "Change your password")
        .text("Your other sessions will end.")
        .field(Field::fixed_username(&me.user().username))
        .field(Field::current_password("Current password"))
        .field(Field::new_password("New password"));
    let action = async {
        me.account
            .change_password(&me.app, &me.caller, &posted.current_password, &posted.password)
            .await?;
        Ok(redirect(&Notice::PasswordChanged.at("/account")))
    };
    form.submit("Change my password").handle(&posted, action).await
}
