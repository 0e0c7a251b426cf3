//! Each way to a token, from start to end.

use crate::support::{oauth::*, world::PUBLIC_URL, *};

#[tokio::test]
async fn the_code_flow_signs_a_user_in_with_their_consent() {
    let world = World::with(&[RESOURCES]).await;
    let (client, ann) = (world.add_client(json!({})).await, world.user("ann").await.id.to_string());
    let request = client.request(json!({ "nonce": "once", "scope": "openid profile files:read" }));
    let back = world.authorize(&request).await.is(303).returned("redirect_to").unwrap();
    let session = world.session("ann").await;
    let page = world.get(&back).with(&session).await.ok();
    for shown in ["Notes", "app.example.org", FILES, "files:read", ">Allow<", ">Deny<"] {
        assert!(page.text.contains(shown), "{shown}");
    }
    let returned = world.consent(&request).with(&session).await.is(303);
    assert_eq!(returned.returned("state").unwrap(), "the state");
    assert_eq!(returned.returned("iss").unwrap(), PUBLIC_URL);
    let tokens = world.redeem(&client, &returned.returned("code").unwrap(), json!({})).await.ok();
    assert!(tokens["refresh_token"].is_null());

    let id = jwt_part(&tokens.str("/id_token"), 1);
    assert_eq!([&id["sub"], &id["aud"], &id["nonce"]], [&ann, &client.id, "once"]);
    assert_eq!((&id["amr"], &id["auth_time"]), (&json!(["pwd"]), &json!(world.now())));
    assert_eq!(jwt_part(&tokens.str("/access_token"), 0)["typ"], "at+jwt");
    let info = world.get(USERINFO).with(&tokens.access_token()).await.ok();
    assert_eq!([&info["sub"], &info["preferred_username"]], [&ann, "ann"]);
    let seen = world.get(GUARDED).with(&tokens.access_token()).await.ok();
    assert_eq!([&seen["method"], &seen["client_id"]], ["api_key", &client.id]);

    // Consent is remembered.
    assert!(world.authorize(&request).with(&session).await.is(303).returned("code").is_some());
}

#[tokio::test]
async fn only_a_public_clients_refresh_token_rotates() {
    let world = World::with(&[RESOURCES]).await;
    let session = world.session("ann").await;
    for public in [true, false] {
        let client = world.add_client(json!({ "public": public })).await;
        let first = world.connect(&session, &client, json!({})).await.str("/refresh_token");
        let next = world.renew(&client, &first, json!({})).await.ok();
        assert_eq!(next.str("/refresh_token") != first, public);
        assert_eq!(world.at_files(&next.access_token()).await, 200);
    }
}

#[tokio::test]
async fn a_client_with_an_owner_gets_a_token_without_a_write() {
    let world = World::with(&[RESOURCES]).await;
    let client = world.add_client(json!({ "owner": "ann", "redirect_uris": [] })).await;
    world.machine_token(&client, json!({})).await.ok();
    world.store.take_calls();
    let token = world.machine_token(&client, json!({})).await.ok().access_token();
    let operations: Vec<_> = world.store.take_calls().into_iter().map(|it| it.operation).collect();
    assert_eq!(operations, ["GetItem", "GetItem"]);
    assert_eq!(world.get(GUARDED).with(&token).await.ok()["user"]["username"], "ann");
}

#[tokio::test]
async fn a_device_gets_its_token_once_its_user_has_allowed_it() {
    let world = World::with(&[RESOURCES]).await;
    let (client, session) =
        (world.add_client(json!({ "public": true })).await, world.session("ann").await);
    let device =
        world.oauth_post("/oauth/device", &client, json!({ "resource": FILES })).await.ok();
    let grant = "urn:ietf:params:oauth:grant-type:device_code";
    let poll = || {
        world.oauth_post(
            TOKEN,
            &client,
            json!({ "grant_type": grant, "device_code": device["device_code"] }),
        )
    };
    assert_eq!(poll().await.is(400)["error"], "authorization_pending");
    assert_eq!(poll().await.is(400)["error"], "slow_down");
    let code = device.str("/user_code").to_lowercase();
    assert!(
        world
            .form("/device", &[("user_code", &code)])
            .with(&session)
            .await
            .ok()
            .text
            .contains("Notes")
    );
    world.form("/device", &[("user_code", &code), ("choice", "allow")]).with(&session).await.ok();
    assert_eq!(world.at_files(&poll().await.ok().access_token()).await, 200);
    assert_eq!(poll().await.is(400)["error"], "invalid_grant");
}
