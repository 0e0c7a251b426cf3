//! The pages before and after a mailed link.
//!
//! Behind a link, a destination that is no longer allowed is dropped, and the link still works.

use latchkey_shared::{App, Error, mailed_links};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown, go},
    routes::account,
    shown_and_posted,
    view::expired,
    view::form::{Field, Form},
};

const RESET_ENDS: &str =
    "A new password ends all your sessions and your login key, and removes your passkeys.";

pub fn routes() -> OpenApiRouter<App> {
    let sign_up = async |page: Page| {
        expired::or_else(finish_sign_up(&page).await, expired::link(&page, "/sign-up"))
    };
    let reset = async |page: Page| {
        expired::or_else(finish_reset(&page).await, expired::link(&page, "/reset"))
    };
    let verify = async |page: Page| {
        expired::or_else(finish_verification(&page).await, expired::link(&page, "/account/verify"))
    };
    OpenApiRouter::new()
        .route("/sign-up", shown_and_posted(request_sign_up))
        .route("/sign-up/confirm", shown_and_posted(sign_up))
        .route("/reset", shown_and_posted(request_reset))
        .route("/reset/confirm", shown_and_posted(reset))
        .route("/account/verify", shown_and_posted(request_verification))
        .route("/verify", shown_and_posted(verify))
}

/// The form that asks for an address, to which `send` mails a link.
async fn ask_for_address(
    page: &Page,
    title: &str,
    text: &str,
    send: impl Future<Output = Result<(), Error>>,
) -> Shown {
    page.destination()?;
    let form = Form::new(page.frame(title).with_recaptcha())
        .text(text)
        .field(Field::email().autocomplete("email"))
        .submit("Send the link")
        .link("Back to sign-in", page.onward("/login"));
    let action = async {
        send.await?;
        let email = page.text("email").trim();
        Ok(Form::new(page.frame("Check your mail"))
            .text(format!("We have written to {email}. The mail says what to do next."))
            .link("Back to sign-in", page.onward("/login"))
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
    let next = page.next();
    let send = mailed_links::request_sign_up_leading_to(
        &page.app,
        &page.caller,
        email,
        captcha,
        next.as_deref(),
    );
    let text = "We will send you a link, where you choose your password.";
    ask_for_address(&page, "Create an account", text, send).await
}

async fn finish_sign_up(page: &Page) -> Shown {
    let token = token(page);
    let email = mailed_links::sign_up_address(&page.app, &token).await?;
    let form = Form::new(page.frame("Choose a password"))
        .field(Field::fixed_username(&email))
        .field(Field::new_password("Password"));
    let action = async {
        mailed_links::finish_sign_up(&page.app, &page.caller, &token, &page.secret("password"))
            .await
            .map(|_| go(page.next().as_deref().unwrap_or(page.app_or("/account?done=welcome"))))
    };
    Ok(form.submit("Create my account").handle(page, action).await)
}

async fn request_reset(page: Page) -> Shown {
    let (email, captcha) = (page.text("email"), page.recaptcha_token());
    let next = page.next();
    let send = mailed_links::request_reset_leading_to(
        &page.app,
        &page.caller,
        email,
        captcha,
        next.as_deref(),
    );
    let text = format!(
        "We will send you a link, where you choose a new one. {RESET_ENDS} If your address was never verified, all your API keys end too."
    );
    ask_for_address(&page, "Reset your password", &text, send).await
}

async fn finish_reset(page: &Page) -> Shown {
    let token = token(page);
    let user = mailed_links::reset_user(&page.app, &token).await?;
    let keys = if user.email_verified {
        "Your other API keys keep working."
    } else {
        "Your address was never verified, so all your API keys end too."
    };
    let form = Form::new(page.frame("Choose a new password"))
        .text(format!("{RESET_ENDS} {keys}"))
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
        Ok(go(&page.onward("/login?done=reset")))
    };
    Ok(form.submit("Change my password").handle(page, action).await)
}

async fn request_verification(page: Page) -> Shown {
    let (account, next) = (page.account().await?, page.next());
    if page.is_post {
        mailed_links::request_verification_leading_to(
            &page.app,
            &page.caller,
            &account,
            next.as_deref(),
        )
        .await?;
        return Ok(go("/account?done=sent"));
    }
    let form = account::form(&page, &account, "Verify your address");
    Ok(match account.user.email.as_ref().filter(|_| !account.user.email_verified) {
        Some(email) => {
            form.text(format!("We will send a link to {email}.")).submit("Send the link")
        }
        None => form.text("This account has no address left to verify."),
    }
    .show())
}

async fn finish_verification(page: &Page) -> Shown {
    let (account, token) = (page.account().await?, token(page));
    if !page.is_post && !token.is_empty() {
        mailed_links::check_verification(&page.app, &account, &token).await?;
    }
    let text = format!(
        "Confirm that {} is your address.",
        account.user.email.as_deref().unwrap_or("this")
    );
    let action = async {
        mailed_links::finish_verification(&page.app, &page.caller, &account, &token).await?;
        Ok(go(page.next().as_deref().unwrap_or("/account?done=verified")))
    };
    Ok(Form::new(page.frame("Verify your address").of(&account))
        .text(text)
        .submit("Confirm")
        .handle(page, action)
        .await)
}
