use crate::support::{
    passkey::{Device, PASSKEY_LOGIN, PASSKEYS},
    *,
};

#[tokio::test]
async fn a_passkey_signs_in_without_a_username_until_it_is_removed() {
    let world = World::new().await;
    let session = world.session("ann").await;
    let device = Device::register(&world, &session).await;
    world.enrol("ann").await;
    let login = device.log_in(&world).await.ok();
    assert_eq!(
        (login.str("/user/username"), world.status(&login.cookie("session_id")).await),
        ("ann".to_owned(), 200)
    );

    let listed = world.get(PASSKEYS).with(&session).await;
    assert_eq!(listed["passkeys"][0]["last_used_at"], "2026-03-03T11:01:30Z");
    let path = format!("{PASSKEYS}/{}", listed.str("/passkeys/0/id"));
    assert_eq!(
        world.patch(&path, json!({ "name": "Old phone" })).with(&session).await.ok()["passkey"]["name"],
        "Old phone"
    );
    world.delete(&path).with(&session).await.ok();
    device.log_in(&world).await.is(401);
}

#[tokio::test]
async fn adding_one_needs_a_fresh_proof_by_the_same_session() {
    let world = World::new().await;
    let (session, other) = (world.session("ann").await, world.session("ann").await);
    let codes = world.enrol("ann").await.recovery_codes;
    let start = |password: &str, code: &str| {
        world
            .post(
                &format!("{PASSKEYS}/options"),
                json!({ "name": "Phone", "password": password, "challenge": code }),
            )
            .with(&session)
    };
    start("wrong", &codes[0]).await.is(401);
    start(PASSWORD, "").await.is(401);

    let answer = Device::new().create(&start(PASSWORD, &codes[0]).await.ok());
    world.post(PASSKEYS, answer.clone()).with(&other).await.is(401);
    world
        .post(PASSKEYS, and(answer.clone(), json!({ "credential": { "id": 1 } })))
        .with(&session)
        .await
        .is(400);
    world.advance(5 * MINUTE);
    world.post(PASSKEYS, answer).with(&session).await.is(401);
}

#[tokio::test]
async fn replayed_late_phished_unverified_and_cloned_answers_are_refused() {
    let world = World::new().await;
    let mut device = Device::register(&world, &world.session("ann").await).await;
    let (replayed, late) = (device.sign(&world).await, device.sign(&world).await);
    world.post(PASSKEY_LOGIN, replayed.clone()).await.ok();
    world.post(PASSKEY_LOGIN, replayed.clone()).await.is(401);
    world.post(PASSKEY_LOGIN, and(replayed, json!({ "ceremony": late["ceremony"] }))).await.is(401);
    world.advance(5 * MINUTE);
    world.post(PASSKEY_LOGIN, late).await.is(401);

    let (mut phished, mut unverified) = (device.clone(), device.clone());
    (phished.origin, unverified.verifies_user) = ("https://auth.example.com.evil.example", false);
    phished.log_in(&world).await.is(401);
    unverified.log_in(&world).await.is(401);
    device.counter = 7;
    device.log_in(&world).await.ok();
    device.log_in(&world).await.is(401);
}

#[tokio::test]
async fn suspension_and_a_second_factor_reset_stop_a_passkey() {
    let world = World::new().await;
    let device = Device::register(&world, &world.session("ann").await).await;
    world.set_suspended("ann", true).await;
    device.log_in(&world).await.is(403);
    world.set_suspended("ann", false).await;
    world.delete(&format!("{USERS}/ann/totp")).with(&world.admin().await).await.ok();
    device.log_in(&world).await.is(401);
}
