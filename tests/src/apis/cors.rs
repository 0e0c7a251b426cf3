use crate::support::*;

const APP: &str = "https://app.example.com";

#[tokio::test]
async fn only_listed_origins_may_read_replies_with_credentials() {
    let world = World::with(&[(
        "LATCHKEY_ALLOWED_ORIGINS",
        "https://other.example, https://App.example.com:443/",
    )])
    .await;
    for path in [VALIDATE, APP_LOGIN, COOKIE_LOGIN, TOKEN_LOGIN, TOTP, "/example/whoami"] {
        let preflight = |origin| {
            let request = world
                .request("OPTIONS", path)
                .header("origin", origin)
                .header("access-control-request-method", "POST");
            request.header("access-control-request-headers", "content-type, x-api-key")
        };
        let allowed = preflight(APP).await.is(204);
        assert_eq!(allowed.header("access-control-allow-headers"), Some("content-type, x-api-key"));
        let refusal = world.post(path, json!({})).header("origin", APP).await;
        for reply in [allowed, refusal] {
            let headers =
                ["access-control-allow-origin", "access-control-allow-credentials", "vary"];
            assert_eq!(
                headers.map(|name| reply.header(name)),
                [Some(APP), Some("true"), Some("Origin")]
            );
        }
        assert_eq!(
            preflight("https://evil.example").await.is(403).header("access-control-allow-origin"),
            None
        );
    }
    assert_eq!(
        world
            .get("/health")
            .header("origin", "https://evil.example")
            .await
            .ok()
            .header("access-control-allow-origin"),
        None
    );
}
