//! What becomes of a request when the mail server or SES refuses its mail.

use std::sync::{Arc, Mutex};

use axum::{Json, Router, http::StatusCode};

use crate::support::{mailbox::Mailbox, process::Laptop, *};

const REFUSED: &str = "the recipient is refused";

/// Each from an address of its own, to stay under the limits.
async fn ask(client: &Client, index: usize, email: &str) -> Reply {
    let request = client.post("/api/v1/sign-up/request", json!({ "email": email }));
    request.header("x-client", format!("192.0.2.{index}")).await
}

fn sender(laptop: Laptop) -> Laptop {
    laptop
        .set("LATCHKEY_MAIL_FROM", "hello@example.com")
        .set("LATCHKEY_SIGN_UP", "true")
        .set("LATCHKEY_CLIENT_IP_HEADER", "x-client")
}

#[track_caller]
fn assert_logged(laptop: &Laptop, refusals: usize) {
    let log = laptop.log();
    assert_eq!(log.matches(REFUSED).count(), refusals, "{log}");
    assert!(!log.contains("@example.org") && !log.contains("token="), "{log}");
}

#[tokio::test]
async fn over_smtp_only_a_recipient_refused_for_good_gets_the_usual_reply() {
    let mailbox = Mailbox::start().await;
    let url = mailbox.url.replace("//", "//user:p%40ss@");
    let laptop = sender(Laptop::new()).set("LATCHKEY_SMTP_URL", &url);
    let server = laptop.serve("").await;
    let usual = ask(&server.client, 0, BO).await.ok().json;
    let unverified = "554 Message rejected: Email address is not verified. The following identities failed the check in region US-EAST-1:";
    let cases = [
        ("RCPT", "550 No such user", 200),
        ("RCPT", "553 mailbox name not allowed", 200),
        ("RCPT", "550 5.1.1 <WHO>: User unknown in relay recipient table", 200),
        ("RCPT", "554 5.7.1 <WHO>: Recipient address rejected: Access denied", 200),
        (".", "550 5.1.1 WHO does not exist", 200),
        (".", &format!("{unverified} WHO"), 200),
        (".", &format!("{unverified} WHO, hello@example.com"), 503),
        (".", "554 5.7.1 This looks like spam", 503),
        ("RCPT", "450 4.2.0 <WHO>: Greylisted", 503),
        ("RCPT", "554 5.7.1 <WHO>: Relay access denied", 503),
        ("RCPT", "553 5.7.1 <hello@example.com>: Sender address rejected", 503),
        ("RCPT", "530 5.7.0 Log in first", 503),
        ("MAIL", "550 No such user", 503),
        ("AUTH", "535 5.7.8 No", 503),
    ];
    for (index, (command, answer, status)) in cases.into_iter().enumerate() {
        let to = format!("sender{index}@example.org");
        mailbox.refuse(command, &answer.replace("WHO", &to));
        let reply = ask(&server.client, index, &to).await;
        assert_eq!((reply.status, reply.json == usual), (status, status == 200), "{answer}");
    }
    assert_logged(&laptop, 6);
    assert_eq!(mailbox.all().len(), 1);
}

#[tokio::test]
async fn a_server_without_the_required_tls_gets_no_mail() {
    let mailbox = Mailbox::start().await;
    for (mode, status, mails) in [("required", 503, 0), ("opportunistic", 200, 1)] {
        let url = format!("{}?tls={mode}", mailbox.url);
        let world = World::with(&[("LATCHKEY_SMTP_URL", &url), ("LATCHKEY_SIGN_UP", "true")]).await;
        ask(&world, 0, BO).await.is(status);
        assert_eq!(mailbox.all().len(), mails);
    }
}

#[tokio::test]
async fn through_ses_only_a_refused_recipient_gets_the_usual_reply() {
    let refusal = Arc::new(Mutex::new(("", String::new())));
    let current = refusal.clone();
    let ses = async move || {
        let (code, message) = current.lock().unwrap().clone();
        (StatusCode::BAD_REQUEST, [("x-amzn-errortype", code)], Json(json!({ "message": message })))
    };
    let laptop = sender(Laptop::new()).with_aws(&listen(Router::new().fallback(ses)).await);
    let server = laptop.serve("").await;
    let unverified = "Email address is not verified. The following identities failed the check in region US-EAST-1:";
    let cases = [
        ("MessageRejected", &*format!("{unverified} WHO"), 200),
        ("BadRequestException", "Illegal address", 200),
        ("MessageRejected", &format!("{unverified} Latchkey <hello@example.com>, WHO"), 503),
        ("MessageRejected", &format!("{unverified} hello@example.com"), 503),
        ("SendingPausedException", "Sending is paused", 503),
        ("AccessDeniedException", "Not authorized for WHO", 503),
    ];
    for (index, (code, message, status)) in cases.into_iter().enumerate() {
        let to = format!("bo{index}@example.org");
        *refusal.lock().unwrap() = (code, message.replace("WHO", &to));
        assert_eq!(ask(&server.client, index, &to).await.status, status, "{message}");
    }
    ask(&server.client, 9, "zoë@example.org").await.ok();
    assert_logged(&laptop, 3);
}

#[tokio::test]
async fn domains_go_out_in_punycode() {
    let world = World::with(&[("LATCHKEY_MAIL_FROM", "hello@grüße.example.com")]).await;
    world.add_user("bo@bücher.example.com", Role::User).await;
    world.mailed_token("password-reset", "bo@bücher.example.com").await;
    let mail = world.mailbox.latest();
    assert_eq!(mail.to, "bo@xn--bcher-kva.example.com");
    assert!(mail.text.contains(&mail.to) && mail.text.contains("hello@xn--gre-6ka8l.example.com"));
}

#[tokio::test]
async fn an_address_that_cannot_be_mailed_tells_nothing_about_accounts() {
    let world = World::new().await;
    let long = format!("{}@example.com", "x".repeat(70));
    for stored in ["zoë@example.com", "ｃy@example.com", &long] {
        world.add_user(stored, Role::User).await;
    }
    let reset = |email| world.post("/api/v1/password-reset/request", json!({ "email": email }));
    let usual = reset("nobody@example.com").await.ok().json;
    for typed in ["zoë@example.com", "noë@example.com", "cy@example.com", &long, &long[1..]] {
        assert_eq!(reset(typed).await.ok().json, usual);
    }
    assert_eq!(world.mailbox.all().len(), 1);
}
