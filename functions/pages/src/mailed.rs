//! The pages before and after a mailed link.

use axum::routing::post;
use latchkey_shared::{App, Error, mailed_links};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    form::{Field, Form},
    page::{Page, Shown, go},
    shown_and_posted,
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .route("/sign-up", shown_and_posted(request_sign_up))
        .route("/sign-up/confirm", shown_and_posted(finish_sign_up))
        .route("/reset", shown_and_posted(request_reset))
        .route("/reset/confirm", shown_and_posted(finish_reset))
        .route("/account/verify", post(request_verification))
        .route("/verify", shown_and_posted(finish_verification))
}

/// The form that asks for an address, to which `send` mails a link.
async fn ask_for_address(
    page: &Page,
    title: &str,
    text: &str,
    send: impl Future<Output = Result<(), Error>>,
) -> Shown {
    let form = Form::new(page.frame(title).with_recaptcha())
        .text(text)
        .field(Field::email().autocomplete("email"))
        .submit("Send the link")
        .link("Back to sign-in", "/login");
    let action = async {
        send.await?;
        let email = page.text("email").trim();
        Ok(Form::new(page.frame("Check your mail"))
            .text(format!("We have written to {email}. The mail says what to do next."))
            .link("Back to sign-in", "/login")
            .show())
    };
    Ok(form.handle(page, action).await)
}

fn token(page: &Page) -> String {
    page.query("token").unwrap_or_default()
}

async fn request_sign_up(page: Page) -> Shown {
    mailed_links::require_sign_up(&page.app)?;
    let (email, captcha) = (page.text("email"), page.recaptcha_token());
    let send = mailed_links::request_sign_up(&page.app, &page.caller, email, captcha);
    let text = "We will send you a link, where you choose your password.";
    ask_for_address(&page, "Create an account", text, send).await
}

async fn finish_sign_up(page: Page) -> Shown {
    let token = token(&page);
    let email = mailed_links::sign_up_address(&page.app, &token).await?;
    let form = Form::new(page.frame("Choose a password"))
        .field(Field::fixed_username(&email))
        .field(Field::new_password("Password"));
    let action = async {
        mailed_links::finish_sign_up(&page.app, &page.caller, &token, &page.secret("password"))
            .await
            .map(|_| go("/account?done=welcome"))
    };
    Ok(form.submit("Create my account").handle(&page, action).await)
}

async fn request_reset(page: Page) -> Shown {
    let (email, captcha) = (page.text("email"), page.recaptcha_token());
    let send = mailed_links::request_reset(&page.app, &page.caller, email, captcha);
    let text = "We will send you a link, where you choose a new one.";
    ask_for_address(&page, "Reset your password", text, send).await
}

async fn finish_reset(page: Page) -> Shown {
    let token = token(&page);
    let user = mailed_links::reset_user(&page.app, &token).await?;
    let form = Form::new(page.frame("Choose a new password"))
        .field(Field::fixed_username(&user.username))
        .field(Field::new_password("New password"))
        .field(user.has_second_factor().then(Field::code));
    let action = async {
        mailed_links::finish_reset(
            &page.app,
            &page.caller,
            &token,
            &page.secret("password"),
            Some(&page.secret("code")),
        )
        .await?;
        Ok(go("/login?done=reset"))
    };
    Ok(form.submit("Change my password").handle(&page, action).await)
}

async fn request_verification(page: Page) -> Shown {
    mailed_links::request_verification(&page.app, &page.caller, &page.account().await?).await?;
    Ok(go("/account?done=sent"))
}

async fn finish_verification(page: Page) -> Shown {
    let account = page.account().await?;
    let text = format!(
        "Confirm that {} is your address.",
        account.user.email.as_deref().unwrap_or("this")
    );
    let action = async {
        mailed_links::finish_verification(&page.app, &page.caller, &account, &token(&page))
            .await
            .map(|()| go("/account?done=verified"))
    };
    Ok(Form::new(page.frame("Verify your address").of(&account))
        .text(text)
        .submit("Confirm")
        .handle(&page, action)
        .await)
}
