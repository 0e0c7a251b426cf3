//! Whatever ends a token holds from the next request on.

use latchkey_shared::internal::oauth::clients;

use super::*;

/// At the guard, userinfo and introspection, which must agree.
async fn counts(world: &World, watcher: &OAuthClient, tokens: &Reply) -> bool {
    let form = json!({ "token": tokens["access_token"] });
    let is_active =
        world.oauth_post("/oauth/introspect", watcher, form).await.ok()["active"] == true;
    let expected = if is_active { 200 } else { 401 };
    assert_eq!(world.at_files(&tokens.access_token()).await, expected);
    world.get(USERINFO).with(&tokens.access_token()).await.is(expected);
    is_active
}

#[derive(Clone, Copy, Debug)]
enum Ending {
    AccessToken,
    RefreshToken,
    AppByApi,
    AppByPage,
    Client,
    OtherSessions,
    PasswordChange,
    PasswordReset,
    Suspension,
}

async fn end(
    ending: Ending,
    world: &World,
    session: &Credential,
    client: &OAuthClient,
    tokens: &Reply,
) {
    let revoke =
        |name: &str| world.oauth_post("/oauth/revoke", client, json!({ "token": tokens[name] }));
    let app = async || world.get("/api/v1/account/apps").with(session).await.str("/apps/0/id");
    match ending {
        Ending::AccessToken => drop(revoke("access_token").await.ok()),
        Ending::RefreshToken => drop(revoke("refresh_token").await.ok()),
        Ending::AppByApi => drop(
            world.delete(&format!("/api/v1/account/apps/{}", app().await)).with(session).await.ok(),
        ),
        Ending::AppByPage => drop(
            world.form(&format!("/account/apps/{}", app().await), &[]).with(session).await.is(303),
        ),
        Ending::Client => {
            clients::delete(&world.app, &world::operator(), &client.id).await.unwrap()
        }
        Ending::OtherSessions => drop(world.delete(SESSIONS).with(session).await.ok()),
        Ending::PasswordChange => {
            drop(world.change_password(session, PASSWORD, PASSWORD).await.ok())
        }
        Ending::PasswordReset => world.set_password("ann", PASSWORD).await,
        Ending::Suspension => {
            world.set_suspended("ann", true).await;
            world.set_suspended("ann", false).await;
        }
    }
}

#[tokio::test]
async fn each_ending_holds_at_once_and_a_new_consent_revives_nothing() {
    use Ending::*;
    let (world, _, watcher) = scene(json!({ "resources": [FILES] })).await;
    for ending in [
        AccessToken,
        RefreshToken,
        AppByApi,
        AppByPage,
        Client,
        OtherSessions,
        PasswordChange,
        PasswordReset,
        Suspension,
    ] {
        world.advance(1);
        let (session, client) = (world.session("ann").await, world.add_client(json!({})).await);
        let tokens = world.connect(&session, &client, json!({})).await;
        let code = world.code(&session, &client.request(json!({}))).await;
        assert!(counts(&world, &watcher, &tokens).await);
        end(ending, &world, &session, &client, &tokens).await;
        assert!(!counts(&world, &watcher, &tokens).await, "{ending:?}");

        let (session, is_one_grant) =
            (world.session("ann").await, matches!(ending, AccessToken | RefreshToken));
        if !matches!(ending, Client) {
            let asked = world.authorize(&client.request(json!({}))).with(&session).await;
            assert_eq!(asked.status, if is_one_grant { 303 } else { 200 }, "{ending:?}");
            assert!(
                counts(&world, &watcher, &world.connect(&session, &client, json!({})).await).await
            );
        }
        assert!(!counts(&world, &watcher, &tokens).await, "{ending:?}");
        assert_ne!(
            world.renew(&client, &tokens.str("/refresh_token"), json!({})).await.status,
            200
        );
        assert_eq!(
            world.redeem(&client, &code, json!({})).await.status == 200,
            is_one_grant,
            "{ending:?}"
        );
    }
}

#[tokio::test]
async fn a_machine_token_ends_as_its_owners_key_would_and_with_its_secret() {
    let (world, _, mut client) = scene(json!({ "owner": "ann" })).await;
    let watcher = world.add_client(json!({ "first_party": true })).await;
    let scope = || json!({ "scope": "openid files:read" });
    let [first, second] =
        [world.machine_token(&client, scope()).await, world.machine_token(&client, scope()).await];
    world
        .oauth_post("/oauth/revoke", &client, json!({ "token": first["access_token"] }))
        .await
        .ok();
    assert!(!counts(&world, &watcher, &first).await && counts(&world, &watcher, &second).await);

    let (old, operator) = (client.clone(), world::operator());
    client.secret =
        clients::rotate_secret(&world.app, &operator, &client.id).await.unwrap().client_secret;
    assert!(!counts(&world, &watcher, &second).await);
    world.machine_token(&old, scope()).await.is(401);

    let third = world.machine_token(&client, scope()).await.ok();
    world.set_suspended("ann", true).await;
    world.set_suspended("ann", false).await;
    assert!(!counts(&world, &watcher, &third).await);
    assert_eq!(world.machine_token(&client, scope()).await.is(400)["error"], "unauthorized_client");
    client.secret =
        clients::rotate_secret(&world.app, &operator, &client.id).await.unwrap().client_secret;
    assert!(counts(&world, &watcher, &world.machine_token(&client, scope()).await).await);
    assert_eq!(
        world.machine_token(&watcher, scope()).await.is(400)["error"],
        "unauthorized_client"
    );
}

#[tokio::test]
async fn another_client_can_neither_see_nor_end_a_token() {
    let (world, session, client) = scene(json!({})).await;
    let (tokens, other) =
        (world.connect(&session, &client, json!({})).await, world.add_client(json!({})).await);
    for name in ["access_token", "refresh_token"] {
        let about = |path, client| world.oauth_post(path, client, json!({ "token": tokens[name] }));
        assert_eq!(about("/oauth/introspect", &other).await.ok().json, json!({ "active": false }));
        about("/oauth/revoke", &other).await.is(400);
        let own = about("/oauth/introspect", &client).await.ok();
        assert_eq!((&own["active"], &own["client_id"]), (&json!(true), &json!(client.id)));
    }
    let public = world.add_client(json!({ "public": true, "first_party": true })).await;
    world
        .oauth_post("/oauth/introspect", &public, json!({ "token": tokens["access_token"] }))
        .await
        .is(401);
}
