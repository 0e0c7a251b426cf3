//! A user's own guarded function, as the docs show it.

#[path = "../../../examples/rust/upload.rs"]
mod example;

use crate::support::*;

#[tokio::test]
async fn a_guarded_function_sets_its_own_body_limit() {
    let world = World::new().await;
    let function = example::api().into_router(world.instance_of("example"));
    let (client, session) = (Client::new(&listen(function).await), world.session("ann").await);
    let upload = |bytes: usize| client.request("POST", "/upload").body(vec![0; bytes]);
    let limit = 4 * 1024 * 1024;
    for bytes in [100_000, limit] {
        assert_eq!(upload(bytes).with(&session).await.ok().text, format!("ann sent {bytes} bytes"));
    }
    assert!(upload(limit + 1).with(&session).await.is(413).text.contains(&limit.to_string()));
    upload(100_000).await.is(401);
    upload(100_000).with(&world.key("ann").await).await.is(403);
}
