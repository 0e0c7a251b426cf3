use crate::support::*;

fn with_code(code: &str) -> Value {
    and(login("ann"), json!({ "challenge": code }))
}

#[tokio::test]
async fn a_password_alone_gets_in_through_no_api() {
    let world = World::new().await;
    let key = world.key("ann").await;
    let authenticator = world.enrol("ann").await;
    for door in DOORS {
        for body in [login("ann"), with_code(""), with_code("wrong")] {
            assert!(world.knock(door, body).await.is(401).header("set-cookie").is_none());
        }
        world.knock(door, with_code(&authenticator.code(world.now()))).await.ok();
        world.advance(30);
    }
    let token = json!({ "request_token": world.request_token().await });
    world.post(TMDB_VALIDATE, and(login("ann"), token)).with(&key).await.is(401);
    assert_eq!(world.get(USERS_ME).with(&key).await["result"]["MFAEnabled"], true);
}

#[tokio::test]
async fn the_need_for_a_code_shows_only_after_the_right_password() {
    let world = World::new().await;
    world.enrol("ann").await;
    assert_eq!(
        world.post(TOKEN_LOGIN, login("ann")).await["details"],
        json!([{ "reason": "MFA_REQUIRED" }])
    );
    assert_eq!(
        world.post(TOKEN_LOGIN, json!({ "username": "ann", "password": "wrong" })).await["details"],
        json!([])
    );
}

#[tokio::test]
async fn a_code_is_good_once_and_one_step_either_way() {
    let world = World::new().await;
    let authenticator = world.enrol("ann").await;
    for (offset, status) in
        [(-60, 401), (60, 401), (30, 200), (-30, 200), (0, 200), (0, 401), (30, 401)]
    {
        let code = authenticator.code(world.now().strict_add_signed(offset));
        world.post(TOKEN_LOGIN, with_code(&code)).await.is(status);
    }
}

#[tokio::test]
async fn each_of_ten_recovery_codes_is_good_once() {
    let world = World::new().await;
    let codes = world.enrol("ann").await.recovery_codes;
    assert_eq!(codes.len(), 10);
    for (door, code) in DOORS.into_iter().zip(&codes) {
        world.knock(door, with_code(&code.to_uppercase())).await.ok();
        world.knock(door, with_code(code)).await.is(401);
    }
}

#[tokio::test]
async fn five_wrong_codes_block_further_ones_for_five_minutes() {
    let world = World::new().await;
    let authenticator = world.enrol("ann").await;
    for attempt in 0..5 {
        world
            .from(&format!("192.0.2.{attempt}"))
            .knock(DOORS[attempt % 3], with_code("wrong"))
            .await
            .is(401);
    }
    let blocked =
        world.post(COOKIE_LOGIN, with_code(&authenticator.code(world.now()))).await.is(429);
    assert_eq!(blocked.header("retry-after"), Some("300"));
    world.advance(5 * MINUTE);
    world.post(COOKIE_LOGIN, with_code(&authenticator.code(world.now()))).await.ok();
}

#[tokio::test]
async fn enrolment_needs_the_password_and_counts_only_once_confirmed() {
    let world = World::new().await;
    let held = world.hold_everything("ann").await;
    let confirm = |code: &str| {
        world.post(&format!("{TOTP}/confirm"), json!({ "code": code })).with(&held.cookie)
    };
    confirm("123456").await.is(409);
    world.post(TOTP, json!({ "password": "wrong" })).with(&held.cookie).await.is(401);
    world.post(TOTP, json!({ "password": PASSWORD })).with(&held.login_key).await.is(403);

    let enrolment = world.post(TOTP, json!({ "password": PASSWORD })).with(&held.cookie).await.ok();
    assert!(
        enrolment.str("/otpauth_url").starts_with(&format!(
            "otpauth://totp/Latchkey:ann?secret={}",
            enrolment.str("/secret")
        ))
    );
    confirm("wrong").await.is(401);
    world.post(COOKIE_LOGIN, login("ann")).await.ok();
    world.advance(15 * MINUTE);
    confirm(&Authenticator::new(enrolment.str("/secret")).code(world.now())).await.is(409);
}

#[tokio::test]
async fn replacing_or_removing_the_factor_needs_the_factor() {
    let world = World::new().await;
    let session = world.session("ann").await;
    let codes = world.enrol("ann").await.recovery_codes;
    let proof = |code: &str| json!({ "password": PASSWORD, "challenge": code });
    let renew = format!("{TOTP}/recovery-codes");
    for (method, path) in [("POST", TOTP), ("DELETE", TOTP), ("POST", &renew)] {
        world.request(method, path).json(proof("")).with(&session).await.is(401);
    }
    let renewed =
        world.post(&renew, proof(&codes[0])).with(&session).await.ok().str("/recovery_codes/0");
    world.delete(TOTP).json(proof(&codes[1])).with(&session).await.is(401);
    world.delete(TOTP).json(proof(&renewed)).with(&session).await.ok();
    world.post(COOKIE_LOGIN, login("ann")).await.ok();
}

#[tokio::test]
async fn a_code_is_taken_in_any_keyboards_digits() {
    let world = World::new().await;
    let authenticator = world.enrol("ann").await;
    let from = |zero: char, text: &str| -> String {
        let digit = |c: char| char::from_u32(zero as u32 + c as u32 - '0' as u32).unwrap();
        text.chars().map(digit).collect()
    };
    for zero in ['０', '٠', '۰', '०'] {
        world.advance(30);
        let code = from(zero, &authenticator.code(world.now())) + "\u{200b}";
        world.post(COOKIE_LOGIN, and(login("ann"), json!({ "challenge": code }))).await.ok();
    }
    let recovery = from('０', &authenticator.recovery_codes[0].replace('-', ""));
    for code in [recovery, authenticator.recovery_codes[1].replace('-', "–")] {
        world.post(COOKIE_LOGIN, and(login("ann"), json!({ "challenge": code }))).await.ok();
    }
}
