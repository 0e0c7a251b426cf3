//! TMDB's approval page, where a user validates a request token without giving its app a password.

use axum::response::Response;
use latchkey_shared::{App, http::PathParams, request_tokens};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown, go},
    shown_and_posted,
    view::expired,
    view::form::Form,
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().route("/authenticate/{token}", shown_and_posted(decide))
}

async fn decide(PathParams(token): PathParams<String>, page: Page) -> Response {
    expired::or_else(ask(&page, &token).await, expired::request_token(&page))
}

async fn ask(page: &Page, token: &str) -> Shown {
    let (app, destination) = (&page.app, page.destination()?);
    request_tokens::require_undecided(app, token).await?;
    let account = page.account().await?;
    // Anyone can make a token and name any destination, so the page does not say who asks.
    let form = Form::new(page.frame("Allow access?").of(&account))
        .text(format!("An application asks to sign in as {}, with all that this account may do.", account.user.username))
        .text("Approve only if you started this yourself, just now. Never approve a link that someone sent you.")
        .button("Approve", "approve", "primary")
        .button("Deny", "deny", "");
    let action = async {
        let (verdict, title) = if page.text("choice") == "approve" {
            request_tokens::approve(app, &page.caller, &account, token).await?;
            ("approved", "Access approved")
        } else {
            request_tokens::discard(app, token).await?;
            ("denied", "Access denied")
        };
        let Some(mut url) = destination.clone() else {
            return Ok(Form::new(page.frame(title))
                .text("You can go back to the application.")
                .show());
        };
        url.query_pairs_mut().append_pair("request_token", token).append_pair(verdict, "true");
        Ok(go(&page.href(&url)))
    };
    Ok(form.handle(page, action).await)
}
