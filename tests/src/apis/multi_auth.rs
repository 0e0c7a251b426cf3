use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};

use crate::support::*;

#[tokio::test]
async fn login_gives_a_cookie_a_jwt_and_a_key() {
    let world = World::new().await;
    let reply = world.post(COOKIE_LOGIN, login("ann")).await.ok();
    assert_eq!(
        (&reply["success"], &reply["user"]),
        (&json!(true), &json!({ "username": "ann", "role": "user" }))
    );
    assert_eq!(reply["expires_at"], "2026-03-03T12:00:00Z");
    assert_eq!(jwt_part(&reply.str("/jwt"), 0)["alg"], "HS256");
    assert!(reply.str("/api_key").starts_with("muser_"));
    assert!(
        reply
            .set_cookie("session_id")
            .unwrap()
            .ends_with("; HttpOnly; SameSite=Strict; Secure; Path=/; Max-Age=86400")
    );
    assert_eq!(reply.header("cache-control"), Some("no-store"));

    let wrong =
        world.post(COOKIE_LOGIN, json!({ "username": "ann", "password": "wrong" })).await.is(401);
    assert_eq!(wrong.json, json!({ "success": false, "message": "Invalid username or password" }));
    assert_eq!(world.get("/health").await.ok()["status"], "ok");
}

#[tokio::test]
async fn cookies_are_not_secure_on_plain_http_and_can_be_renamed() {
    let world = World::with(&[
        ("LATCHKEY_PUBLIC_URL", "http://localhost:3002"),
        ("LATCHKEY_SESSION_COOKIE", "sid"),
    ])
    .await;
    let reply = world.post(COOKIE_LOGIN, login("ann")).await;
    assert!(!reply.set_cookie("sid").unwrap().contains("Secure"));
    assert_eq!(world.status(&reply.cookie("sid")).await, 200);
}

#[tokio::test]
async fn the_first_valid_credential_wins() {
    let world = World::new().await;
    let mut held = vec![];
    for name in ["cookie", "jwt", "header", "query", "tmdb"] {
        world.add_user(name, Role::User).await;
        held.push(world.hold_everything(name).await);
    }
    let dead_jwt = bearer(&format!("{}x", &held[1].jwt.1[7..]));
    let good = [
        held[0].cookie.clone(),
        held[1].jwt.clone(),
        held[2].login_key.clone(),
        held[3].login_key.clone(),
    ];
    let dead =
        [cookie("session_id", &"0".repeat(72)), dead_jwt, api_key("muser_dead"), api_key("dead")];
    let winners = [
        ("cookie", "session"),
        ("jwt", "jwt"),
        ("header", "api_key"),
        ("query", "api_key"),
        ("tmdb", "session"),
    ];
    for (first_good, (name, method)) in winners.into_iter().enumerate() {
        let pick = |index: usize| if index < first_good { &dead[index] } else { &good[index] };
        let request = world.get(&format!("{ME}?api_key={}", pick(3).1)).with(&held[4].tmdb_cookie);
        let me = request.with(pick(0)).with(pick(1)).with(pick(2)).await.ok();
        assert_eq!(
            (me.header("x-auth-username"), me.header("x-auth-method")),
            (Some(name), Some(method))
        );
        assert_eq!((&me["user"]["username"], &me["method"]), (&json!(name), &json!(method)));
    }
    assert_eq!(world.status(&bearer(&held[2].login_key.1)).await, 200);
    assert_eq!(
        world.get(ME).await.is(401).json,
        json!({ "success": false, "message": "Missing or invalid authentication" })
    );
}

#[tokio::test]
async fn each_credential_has_its_lifetime() {
    let world = World::new().await;
    let held = world.hold_everything("ann").await;
    let start = world.now();
    for (credential, lifetime) in
        [(&held.jwt, HOUR), (&held.cookie, DAY), (&held.login_key, 90 * DAY)]
    {
        world.advance(start + lifetime - 1 - world.now());
        assert_eq!(world.status(credential).await, 200);
        world.advance(1);
        assert_eq!(world.status(credential).await, 401);
    }
}

#[tokio::test]
async fn the_login_key_stays_the_same_and_each_login_extends_it() {
    let world = World::new().await;
    let key = world.post(COOKIE_LOGIN, login("ann")).await.str("/api_key");
    world.advance(80 * DAY);
    assert_eq!(world.post(COOKIE_LOGIN, login("ann")).await.str("/api_key"), key);
    world.advance(80 * DAY);
    assert_eq!(world.status(&api_key(&key)).await, 200);

    let without = World::with(&[("LATCHKEY_LOGIN_API_KEY", "false")]).await;
    assert!(without.post(COOKIE_LOGIN, login("ann")).await.ok().json.get("api_key").is_none());
}

#[tokio::test]
async fn logout_ends_the_cookie_and_only_beside_a_key_the_jwt() {
    let world = World::new().await;
    let (held, elsewhere) = (world.hold_everything("ann").await, world.another_instance().await);
    let other_jwt = world.hold_everything("ann").await.jwt;
    let logout = || world.request("POST", COOKIE_LOGOUT);

    let reply = logout().with(&held.cookie).with(&held.jwt).await.ok();
    assert_eq!((&reply.json, reply.max_age("session_id")), (&json!({ "success": true }), 0));
    assert_eq!(elsewhere.statuses(&held).await, [200, 401, 200, 200, 200]);

    logout().with(&held.login_key).with(&held.jwt).await.ok();
    assert_eq!(world.status(&held.jwt).await, 401);
    world.advance(5);
    assert_eq!(elsewhere.statuses(&held).await, [200, 401, 401, 200, 200]);
    assert_eq!(elsewhere.status(&other_jwt).await, 200);
    world.advance(HOUR - 10);
    assert_eq!(world.another_instance().await.status(&held.jwt).await, 401);
}

#[tokio::test]
async fn readonly_may_read_and_manage_its_own_account() {
    let world = World::new().await;
    world.add_user("rita", Role::Readonly).await;
    let held = world.hold_everything("rita").await;
    for credential in held.all() {
        for (method, status) in [
            ("GET", 200),
            ("HEAD", 200),
            ("OPTIONS", 200),
            ("POST", 403),
            ("PUT", 403),
            ("DELETE", 403),
        ] {
            world.request(method, GUARDED).with(credential).await.is(status);
            world.get(ME).header("x-forwarded-method", method).with(credential).await.is(status);
        }
    }
    world.request("POST", "/api/v1/resource/tmdb").with(&world.session("ann").await).await.ok();
    world.change_password(&held.cookie, PASSWORD, "another good password").await.ok();
}

#[tokio::test]
async fn jwt_secret_signs_the_jwt_and_other_tokens_under_it_are_refused() {
    let secret = "thirty-two bytes or more of JWT secret";
    let world = World::with(&[("JWT_SECRET", secret)]).await;
    let jwt = world.post(COOKIE_LOGIN, login("ann")).await.str("/jwt");
    let mut validation = Validation::new(Algorithm::HS256);
    validation.validate_exp = false;
    let claims = jsonwebtoken::decode::<Value>(
        &jwt,
        &DecodingKey::from_secret(secret.as_bytes()).unwrap(),
        &validation,
    )
    .unwrap()
    .claims;

    let sign = |algorithm, claims: Value, key: &str| {
        bearer(
            &jsonwebtoken::encode(
                &Header::new(algorithm),
                &claims,
                &EncodingKey::from_secret(key.as_bytes()).unwrap(),
            )
            .unwrap(),
        )
    };
    assert_eq!(world.status(&sign(Algorithm::HS256, claims.clone(), secret)).await, 200);
    assert_eq!(
        world
            .status(&sign(
                Algorithm::HS256,
                and(claims.clone(), json!({ "nbf": world.now() + 1 })),
                secret
            ))
            .await,
        401
    );
    assert_eq!(world.status(&sign(Algorithm::HS512, claims.clone(), secret)).await, 401);
    assert_eq!(
        world
            .status(&sign(Algorithm::HS256, claims.clone(), "another secret of thirty-two bytes"))
            .await,
        401
    );
    assert_eq!(
        world.status(&sign(Algorithm::HS256, and(claims, json!({ "iss": "other" })), secret)).await,
        401
    );
}

#[tokio::test]
async fn a_name_outside_ascii_is_percent_encoded_in_the_header() {
    let world = World::new().await;
    world.add_user("zoë%", Role::User).await;
    let me = world.get(ME).with(&world.session("ZOË%").await).await.ok();
    assert_eq!(me.header("x-auth-username"), Some("zo%C3%AB%25"));
}
