use axum::response::Response;
use latchkey_shared::{App, Error, Result, account::Account, second_factor};
use qrcode::{QrCode, render::svg};
use utoipa_axum::router::OpenApiRouter;

use crate::{
    extract::visitor::{Page, Shown, go},
    routes::account::{already_done, form},
    shown_and_posted,
    view::form::Field,
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .route("/account/totp", shown_and_posted(enrol))
        .route("/account/totp/confirm", shown_and_posted(confirm))
        .route("/account/totp/off", shown_and_posted(disable))
        .route("/account/recovery-codes", shown_and_posted(renew_codes))
}

async fn enrol(page: Page) -> Shown {
    let account = page.account().await?;
    let form = form(&page, &account, "Set up an authenticator app")
        .text("First, confirm that it is you.")
        .proof(&account.user);
    let action = async {
        second_factor::enrol(&page.app, &page.caller, &account, &page.proof())
            .await
            .map(|_| go("/account/totp/confirm"))
    };
    Ok(form.submit("Continue").handle(&page, action).await)
}

async fn confirm(page: Page) -> Shown {
    let account = page.account().await?;
    if let Some(reply) = outdated(&page, &account) {
        return Ok(reply);
    }
    let Some(enrolment) = second_factor::pending_enrolment(&page.app, &account)? else {
        return Ok(go("/account/totp"));
    };
    let image = QrCode::new(&enrolment.otpauth_url)
        .map_err(Error::unavailable)?
        .render::<svg::Color>()
        .build();
    let form = form(&page, &account, "Scan this code")
        .text("Scan it with your authenticator app, or type in the key below it.")
        .qr_code(image.split_once("?>").map_or(image.as_str(), |(_, element)| element).to_owned())
        .secrets(vec![enrolment.secret])
        .field(mark(&account))
        .field(Field::code().hint("The six digits that the app now shows."));
    let action = async {
        let codes =
            second_factor::confirm(&page.app, &page.caller, &account, &page.secret("code")).await;
        show_codes(&page, &account, codes).await
    };
    Ok(form.submit("Turn on").handle(&page, action).await)
}

/// Says which recovery codes a form is to replace.
fn mark(account: &Account) -> Field {
    Field::hidden("replaces", &account.user.recovery_codes_mark())
}

/// The reply to a form whose codes are already replaced, as they are when it is sent again.
fn outdated(page: &Page, account: &Account) -> Option<Response> {
    let is_outdated = page.filled("replaces")? != account.user.recovery_codes_mark();
    let text = "Your recovery codes have changed since this form was opened, so it changed nothing. The last ones that you were shown still count. If you did not keep them, make new ones on your account page.";
    (is_outdated && account.user.has_second_factor())
        .then(|| already_done(page, account, "Your recovery codes were already made", text))
}

async fn show_codes(
    page: &Page,
    account: &Account,
    codes: Result<Vec<String>>,
) -> Result<Response> {
    let text = "Each signs you in once if you lose your authenticator. Keep them safe: they are not shown again.";
    match codes {
        Ok(codes) => {
            Ok(form(page, account, "Your recovery codes").text(text).secrets(codes).show())
        }
        // The other half of a double click may have spent the code meanwhile.
        Err(error @ (Error::WrongCode | Error::Conflict(_))) => {
            page.signed_in().await?.and_then(|now| outdated(page, &now)).ok_or(error)
        }
        Err(error) => Err(error),
    }
}

async fn renew_codes(page: Page) -> Shown {
    let account = page.account().await?;
    if let Some(reply) = outdated(&page, &account) {
        return Ok(reply);
    }
    let form = form(&page, &account, "New recovery codes")
        .text("The old ones will stop working.")
        .field(mark(&account))
        .proof(&account.user);
    let action = async {
        let codes =
            second_factor::renew_recovery_codes(&page.app, &page.caller, &account, &page.proof())
                .await;
        show_codes(&page, &account, codes).await
    };
    Ok(form.submit("Make new codes").handle(&page, action).await)
}

async fn disable(page: Page) -> Shown {
    let account = page.account().await?;
    let form = form(&page, &account, "Turn off the second factor")
        .text("Your password alone will sign you in.")
        .proof(&account.user);
    let action = async {
        second_factor::disable(&page.app, &page.caller, &account, &page.proof())
            .await
            .map(|()| go("/account?done=removed"))
    };
    Ok(form.button("Turn off", "", "danger").handle(&page, action).await)
}
