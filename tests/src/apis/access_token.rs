use crate::support::*;

async fn rotating() -> World {
    World::with(&[("LATCHKEY_REFRESH_ROTATION", "true")]).await
}

async fn log_in(world: &World, body: Value) -> (Credential, String) {
    let reply = world.post(TOKEN_LOGIN, body).await.ok();
    (bearer(&reply.str("/result/accessToken")), reply.str("/result/refreshToken"))
}

#[tokio::test]
async fn login_gives_an_rs256_token_and_a_uuid() {
    let world = World::new().await;
    let user = world.add_user("bo@example.com", Role::User).await;
    let reply = world.post(TOKEN_LOGIN, login("bo@example.com")).await.ok();
    assert_eq!(reply["result"]["accessExpiresAt"], "2026-03-03T12:00:00Z");
    assert_eq!(reply["result"]["sessionExpiresAt"], "2026-03-10T11:00:00Z");
    assert_eq!(
        latchkey_shared::Uuid::parse_str(&reply.str("/result/refreshToken"))
            .unwrap()
            .get_version_num(),
        4
    );

    let token = reply.str("/result/accessToken");
    let (header, claims) = (jwt_part(&token, 0), jwt_part(&token, 1));
    assert!(
        header["alg"] == "RS256"
            && header["kid"].is_string()
            && claims["sid"].is_string()
            && claims["jti"].is_string()
    );
    let known = json!({
        "iss": world::PUBLIC_URL, "aud": "latchkey", "sub": user.id, "iat": world.now(), "exp": world.now() + HOUR,
        "username": "bo@example.com", "role": "user",
    });
    assert_eq!(and(claims.clone(), known), claims);

    let profile = json!({ "result": {
        "id": user.id, "username": "bo@example.com", "email": "bo@example.com", "role": "user", "status": "STATUS_ACTIVE",
        "MFAEnabled": false, "createdAt": "2026-03-03T11:00:00Z", "updatedAt": "2026-03-03T11:00:00Z",
    }});
    for credential in [bearer(&token), world.key("bo@example.com").await] {
        assert_eq!(world.get(USERS_ME).with(&credential).await.ok().json, profile);
    }
}

#[tokio::test]
async fn errors_have_the_documented_codes() {
    let world = World::new().await;
    let wrong =
        world.post(TOKEN_LOGIN, json!({ "username": "ann", "password": "wrong" })).await.is(401);
    assert_eq!(
        wrong.json,
        json!({ "code": 401, "status": "UNAUTHENTICATED", "message": "Invalid username or password", "details": [] })
    );
    assert_eq!(world.post(TOKEN_LOGIN, json!({})).await.is(400)["status"], "INVALID_ARGUMENT");
    world.get(USERS_ME).with(&world.session("ann").await).await.is(401);
    world.post(TOKEN_LOGOUT, json!({})).await.is(401);
    world.set_suspended("ann", true).await;
    assert_eq!(
        world.post(TOKEN_LOGIN, login("ann")).await.is(403)["status"],
        "ACCOUNT_IS_SUSPENDED"
    );
}

#[tokio::test]
async fn refresh_keeps_the_token_and_never_outlives_the_session() {
    let world = World::new().await;
    let (access, token) = log_in(&world, login("ann")).await;
    world.advance(HOUR - 1);
    assert_eq!(world.status(&access).await, 200);
    world.advance(1);
    assert_eq!(world.status(&access).await, 401);

    let renewed = world.refresh(&token).await.ok();
    let same = json!({ "refreshToken": token, "accessExpiresAt": "2026-03-03T13:00:00Z", "sessionExpiresAt": "2026-03-10T11:00:00Z" });
    assert_eq!(and(renewed["result"].clone(), same), renewed["result"]);
    assert_eq!(world.status(&bearer(&renewed.str("/result/accessToken"))).await, 200);

    world.advance(7 * DAY - HOUR - 60);
    assert_eq!(
        world.refresh(&token).await.ok()["result"]["accessExpiresAt"],
        "2026-03-10T11:00:00Z"
    );
    world.advance(60);
    world.refresh(&token).await.is(401);
}

#[tokio::test]
async fn with_rotation_a_repeat_within_ten_seconds_gets_the_same_successor() {
    let world = rotating().await;
    let (_, first) = log_in(&world, login("ann")).await;
    let second = world.refresh(&first).await.str("/result/refreshToken");
    assert_ne!(second, first);
    world.advance(10);
    assert_eq!(world.refresh(&first).await.str("/result/refreshToken"), second);
    assert_ne!(world.refresh(&second).await.str("/result/refreshToken"), second);
}

#[tokio::test]
async fn with_rotation_a_token_two_generations_old_ends_the_session() {
    let world = rotating().await;
    let (access, first) = log_in(&world, login("ann")).await;
    let second = world.refresh(&first).await.str("/result/refreshToken");
    let third = world.refresh(&second).await.str("/result/refreshToken");
    world.advance(11);
    world.refresh(&first).await.is(401);
    world.refresh(&third).await.is(401);
    assert_eq!(world.status(&access).await, 401);
}

#[tokio::test]
async fn a_device_id_replaces_only_that_users_session_on_that_device() {
    let world = World::new().await;
    world.add_user("bo", Role::User).await;
    let on = |name, device| log_in(&world, and(login(name), json!({ "deviceId": device })));
    let (old, tablet, others) =
        (on("ann", "phone").await, on("ann", "tablet").await, on("bo", "phone").await);
    let new = on("ann", "phone").await;
    world.post(TOKEN_LOGOUT, json!({ "refreshToken": old.1 })).with(&new.0).await.ok();
    for ((access, token), status) in [(old, 401), (tablet, 200), (others, 200), (new, 200)] {
        assert_eq!(
            (world.status(&access).await, world.refresh(&token).await.status),
            (status, status)
        );
    }
}

#[tokio::test]
async fn logout_ends_one_session_but_never_another_users() {
    let world = World::new().await;
    world.add_user("bo", Role::User).await;
    let (mine, second, others) = (
        log_in(&world, login("ann")).await,
        log_in(&world, login("ann")).await,
        log_in(&world, login("bo")).await,
    );
    let logout =
        |token: &str| world.post(TOKEN_LOGOUT, json!({ "refreshToken": token })).with(&mine.0);
    assert_eq!(logout(&second.1).await.ok().json, json!({}));
    logout(&others.1).await.ok();
    logout("").await.is(400);
    assert_eq!(
        [world.status(&mine.0).await, world.status(&second.0).await, world.status(&others.0).await],
        [200, 401, 200]
    );
    world.refresh(&second.1).await.is(401);
}

#[tokio::test]
async fn logout_without_a_token_ends_the_sessions_of_every_api() {
    let world = World::new().await;
    let held = world.hold_everything("ann").await;
    world.post(TOKEN_LOGOUT, json!({})).with(&held.login_key).await.is(403);
    world.post(TOKEN_LOGOUT, json!({})).with(&held.access_token).await.ok();
    assert_eq!(world.statuses(&held).await, [401, 401, 401, 200, 401]);
    world.refresh(&held.refresh_token).await.is(401);
}

#[tokio::test]
async fn a_token_for_another_audience_is_refused() {
    let world = World::new().await;
    let other = World::on(world.store.embedded.clone(), &[("LATCHKEY_AUDIENCE", "other")]).await;
    let (access, _) = log_in(&other, login("ann")).await;
    assert_eq!((other.status(&access).await, world.status(&access).await), (200, 401));
}
