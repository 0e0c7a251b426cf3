use crate::support::*;

#[tokio::test]
async fn sessions_are_listed_by_device_and_ended_one_by_one() {
    let world = World::new().await;
    let mine = world.session("ann").await;
    world.advance(1);
    let laptop = world
        .from("203.0.113.9")
        .post(COOKIE_LOGIN, login("ann"))
        .header("user-agent", "Laptop")
        .await;
    world.advance(1);
    let phone = world.post(TOKEN_LOGIN, and(login("ann"), json!({ "deviceId": "phone" }))).await;

    let sessions = world.all_pages(&format!("{SESSIONS}?"), "sessions", 2, &mine).await;
    let facts: Vec<_> =
        sessions.iter().map(|it| json!([it["device"], it["address"], it["current"]])).collect();
    assert_eq!(
        facts,
        [
            json!(["phone", "192.0.2.1", false]),
            json!(["Laptop", "203.0.113.9", false]),
            json!([null, "192.0.2.1", true])
        ]
    );
    let id = |index: usize| sessions[index]["id"].as_str().unwrap();
    assert_eq!(world.status(&cookie("session_id", id(1))).await, 401, "an id is not the secret");

    world.add_user("eve", Role::User).await;
    world.delete(&format!("{SESSIONS}/{}", id(1))).with(&world.session("eve").await).await.is(404);
    world.delete(&format!("{SESSIONS}/{}", id(1))).with(&mine).await.ok();
    world.delete(&format!("{SESSIONS}/{}", id(1))).with(&mine).await.is(404);
    assert_eq!(
        (
            world.status(&laptop.cookie("session_id")).await,
            world.status(&bearer(&laptop.str("/jwt"))).await
        ),
        (401, 401)
    );

    world.refresh(&phone.str("/result/refreshToken")).await.ok();
    world.delete(SESSIONS).with(&mine).await.ok();
    world.refresh(&phone.str("/result/refreshToken")).await.is(401);
    assert_eq!(world.get(SESSIONS).with(&mine).await["sessions"].as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_key_has_scopes_an_expiry_and_a_last_use() {
    let world = World::new().await;
    let session = world.session("ann").await;
    let new =
        json!({ "name": "ci", "scopes": ["files:read"], "expires_in_days": 2, "rate_limit": 100 });
    let created = world.post(KEYS, new).with(&session).await.ok();
    assert_eq!(
        (&created["rate_limit"], &created["last_used_at"]),
        (&json!("100/1m"), &Value::Null)
    );
    let key = api_key(&created.str("/api_key"));

    world.advance(HOUR);
    assert_eq!(world.get(ME).with(&key).await["scopes"], json!(["files:read"]));
    let listed = world.get(KEYS).with(&session).await.ok();
    let entry = listed["api_keys"]
        .as_array()
        .unwrap()
        .iter()
        .find(|entry| entry["id"] == created["id"])
        .unwrap();
    assert_eq!(entry["last_used_at"], "2026-03-03T12:00:00Z");
    assert!(!listed.text.contains(&key.1[40..]));
    world.advance(2 * DAY - HOUR);
    assert_eq!(world.status(&key).await, 401);
}

#[tokio::test]
async fn a_keys_name_may_hold_joiners() {
    let world = World::new().await;
    let session = world.session("ann").await;
    for name in ["👩\u{200d}💻 laptop", "لپ\u{200c}تاپ"] {
        assert_eq!(
            world.post(KEYS, json!({ "name": name })).with(&session).await.ok()["name"],
            name
        );
    }
}

#[tokio::test]
async fn a_bad_key_request_is_refused() {
    let world = World::new().await;
    let session = world.session("ann").await;
    let bad = [
        json!({ "name": " " }),
        json!({ "name": "\u{200d}" }),
        json!({ "name": "ci\u{202e}" }),
        json!({ "scopes": ["a b"] }),
        json!({ "expires_in_days": 0 }),
        json!({ "expires_in_days": u64::MAX }),
        json!({ "rate_limit": "fast" }),
    ];
    for fields in bad {
        world.post(KEYS, and(json!({ "name": "ci" }), fields)).with(&session).await.is(400);
    }
    world.post(KEYS, json!({ "name": "ci", "scopes": ["admin"] })).with(&session).await.is(403);
}

#[tokio::test]
async fn a_rotated_key_lasts_for_the_grace_period_and_shares_its_limit() {
    let world = World::with(&[("LATCHKEY_API_KEY_GRACE", "1h")]).await;
    let session = world.session("ann").await;
    let old = world.post(KEYS, json!({ "name": "ci", "rate_limit": "2/1m" })).with(&session).await;
    let rotate =
        || world.request("POST", &format!("{KEYS}/{}/rotate", old.str("/id"))).with(&session);
    let (old, new) = (api_key(&old.str("/api_key")), api_key(&rotate().await.ok().str("/api_key")));
    rotate().await.is(409);
    world.advance(HOUR - 1);
    assert_eq!(
        [world.status(&old).await, world.status(&new).await, world.status(&new).await],
        [200, 200, 429]
    );
    world.advance(60);
    assert_eq!([world.status(&old).await, world.status(&new).await], [401, 200]);
}

#[tokio::test]
async fn a_revoked_login_key_never_comes_back() {
    let world = World::new().await;
    let (held, other) = (world.hold_everything("ann").await, world.key("ann").await);
    let keys = world.all_pages(&format!("{KEYS}?"), "api_keys", 1, &held.cookie).await;
    let id = keys.iter().find(|key| key["login_key"] == true).unwrap()["id"].as_str().unwrap();
    world.delete(&format!("{KEYS}/{id}")).with(&held.cookie).await.ok();
    let fresh = world.hold_everything("ann").await.login_key;
    assert_eq!(
        [
            world.status(&held.login_key).await,
            world.status(&fresh).await,
            world.status(&other).await
        ],
        [401, 200, 200]
    );
    world.delete(KEYS).with(&held.cookie).await.ok();
    assert_eq!([world.status(&fresh).await, world.status(&other).await], [401, 401]);
}
