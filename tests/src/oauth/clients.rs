//! Managing clients by API, page and command.

use super::*;
use crate::support::process::Laptop;

const CLIENTS: &str = "/api/v1/admin/clients";

#[tokio::test]
async fn an_admin_manages_clients_and_sees_each_secret_once() {
    let world = World::with(&[RESOURCES]).await;
    let root = world.admin().await;
    let made = world
        .post(CLIENTS, json!({ "name": "Jobs", "owner": "ann", "scopes": ["files:read"] }))
        .with(&root)
        .await
        .ok();
    let client =
        OAuthClient { id: made.str("/client_id"), secret: Some(made.str("/client_secret")) };
    world.machine_token(&client, json!({})).await.ok();
    let address = format!("{CLIENTS}/{}", client.id);
    for path in [CLIENTS, &address, "/admin/clients"] {
        let text = world.get(path).with(&root).await.ok().text;
        assert!(text.contains(&client.id) && !text.contains(&made.str("/client_secret")));
    }
    let secret = world
        .post(&format!("{address}/rotate-secret"), json!({}))
        .with(&root)
        .await
        .str("/client_secret");
    let client = OAuthClient { secret: Some(secret), ..client };
    world.machine_token(&client, json!({})).await.ok();
    world.delete(&address).with(&root).await.ok();
    world.machine_token(&client, json!({})).await.is(401);
    world.get(&address).with(&root).await.is(404);
    let trail = world.get(AUDIT).with(&root).await.text;
    assert!(
        ["client.created", "client.secret_rotated", "client.deleted"]
            .iter()
            .all(|it| trail.contains(it))
    );
}

#[tokio::test]
async fn an_unsafe_or_useless_client_is_refused() {
    let world = World::new().await;
    let root = world.admin().await;
    let uris = [
        "javascript:alert(1)",
        "x-safari-https://other.example.org/",
        "JavaScript://x/%0aalert(1)",
        "data:text/html,x",
        "http://app.example.org/cb",
        "https://app.example.org/cb#x",
        "https://user@app.example.org/cb",
        "https://*.example.org/cb",
        "https:app.example.org/cb",
        "/cb",
        "localhost:3000/cb",
        "https://app.example.org/a b",
    ];
    let others = [
        json!({ "redirect_uris": [] }),
        json!({ "scopes": ["admin"] }),
        json!({ "scopes": ["latchkey:usage"] }),
        json!({ "scopes": ["a b"] }),
        json!({ "resources": ["latchkey"] }),
        json!({ "name": " " }),
        json!({ "name": "Notes\u{202e}" }),
        json!({ "public": true, "owner": "ann" }),
        json!({ "is_public": true }),
    ];
    for changes in uris.map(|uri| json!({ "redirect_uris": [uri] })).into_iter().chain(others) {
        let body = and(json!({ "name": "Notes", "redirect_uris": [CALLBACK] }), changes.clone());
        assert_eq!(world.post(CLIENTS, body).with(&root).await.status, 400, "{changes}");
    }
    assert_eq!(world.get(CLIENTS).with(&root).await["clients"], json!([]));
}

#[tokio::test]
async fn the_page_makes_a_client_whose_name_is_only_ever_text() {
    let world = World::with(&[RESOURCES]).await;
    let root = world.admin().await;
    let fields = [
        ("name", "<b>Notes</b>"),
        ("redirect_uris", CALLBACK),
        ("scopes", "files:read, files:write"),
    ];
    let page = world.form("/admin/new-client", &fields).with(&root).await.ok();
    let secret = Some(page.between("class=\"secrets\">", "<"));
    let client = OAuthClient { id: page.between("client id is ", "."), secret };
    let consent = world.authorize(&client.request(json!({}))).with(&root).await.ok();
    world.connect(&root, &client, json!({})).await;
    for page in [
        consent,
        world.get("/account").with(&root).await,
        world.get("/admin/clients").with(&root).await,
    ] {
        assert!(page.text.contains("Notes") && !page.text.contains("<b>"));
    }
}

#[tokio::test]
async fn the_command_manages_the_clients_of_a_running_server() {
    let laptop = Laptop::new();
    laptop.create_user("ann").await.ok();
    let server = laptop.serve("").await;
    let made = laptop.run("client create jobs --owner ann --scope a --scope b --json").await.json();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let (id, ask) = (text(&made["client_id"]), json!({ "resource": "" }));
    let client =
        |reply: &Value| OAuthClient { id: id.clone(), secret: Some(text(&reply["client_secret"])) };
    assert_eq!(server.client.machine_token(&client(&made), ask.clone()).await.ok()["scope"], "a b");
    assert!(laptop.run("client list").await.ok().stdout.contains(&id));
    assert!(!laptop.run(&format!("client show {id}")).await.ok().stdout.contains("client_secret"));
    let rotated = laptop.run(&format!("client rotate-secret {id} --json")).await.json();
    server.client.machine_token(&client(&rotated), ask.clone()).await.ok();
    laptop.run(&format!("client delete {id}")).await.ok();
    server.client.machine_token(&client(&rotated), ask).await.is(401);
    laptop.run(&format!("client show {id}")).await.fails(3, "No such client");
    laptop.run("client create notes").await.fails(2, "a redirect URI or an owner");
}
