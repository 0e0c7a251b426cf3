//! Cookies and origins for a product on several hosts.

use latchkey_shared::settings::{Settings, Variables};

use crate::support::{passkey::Device, *};

const DOMAIN: &str = "LATCHKEY_COOKIE_DOMAIN";

fn lines<'a>(reply: &'a Reply, name: &str) -> Vec<&'a str> {
    let lines = reply.headers.get_all("set-cookie").iter().map(|line| line.to_str().unwrap());
    lines.filter(|line| line.starts_with(&format!("{name}="))).collect()
}

#[tokio::test]
async fn only_session_cookies_get_the_domain() {
    let world =
        World::with(&[(DOMAIN, ".Example.com"), ("LATCHKEY_COOKIE_SAME_SITE", "Lax")]).await;
    world.set_up_app_password().await;
    for (name, reply, is_shared) in [
        ("session_id", world.post(COOKIE_LOGIN, login("ann")).await, true),
        ("session_id", world.sign_in_page("ann").await, true),
        ("session", world.post(APP_LOGIN, login("")).await, true),
        ("TMDB_SESSION_ID", world.exchange(&world.validated_token("ann").await).await, true),
        ("TMDB_AUTH_TOKEN", world.get(NEW_TOKEN).await, false),
    ] {
        let [line] = lines(&reply, name)[..] else { panic!("{reply:?}") };
        assert!(line.contains("; HttpOnly; SameSite=Lax; Secure; Path=/"), "{line}");
        assert_eq!(line.contains("; Domain=example.com;"), is_shared, "{line}");
    }
}

#[tokio::test]
async fn a_cookie_from_before_the_domain_is_cleared_at_logout_and_at_a_new_login() {
    let world = World::with(&[(DOMAIN, "example.com")]).await;
    let earlier = world.session("ann").await;
    let login = world.post(COOKIE_LOGIN, login("ann")).with(&earlier).await;
    for (name, reply, is_logout) in [
        ("session_id", login, false),
        ("session_id", world.request("POST", COOKIE_LOGOUT).await, true),
        ("session_id", world.request("POST", "/logout").with(&earlier).await, true),
        ("session", world.request("POST", "/api/auth/logout").await, true),
        ("TMDB_SESSION_ID", world.delete("/api/authentication/logout").await, true),
    ] {
        let [host_only, shared] = lines(&reply, name)[..] else { panic!("{reply:?}") };
        assert!(host_only.ends_with("Max-Age=0") && !host_only.contains("Domain"));
        assert!(
            shared.contains("Domain=example.com") && shared.ends_with("Max-Age=0") == is_logout
        );
    }
}

fn read(settings: &[(&str, &str)]) -> Result<Settings, String> {
    let lookup = |name: &str| {
        let found = settings.iter().find(|(key, _)| *key == name);
        found.map(|(_, value)| (*value).to_owned())
    };
    Settings::read(Variables(&lookup)).map_err(|error| error.to_string())
}

#[test]
fn a_domain_that_a_browser_would_refuse_stops_the_start() {
    let with = |url, domain| read(&[("LATCHKEY_PUBLIC_URL", url), (DOMAIN, domain)]);
    for (url, domain) in [
        ("", "example.com"),
        ("https://auth.example.com", "other.com"),
        ("https://auth.example.com", "ample.com"),
        ("https://auth.example.com", "app.example.com"),
        ("https://auth.example.com", "com"),
        ("https://auth.example.com", "*.example.com"),
        ("https://auth.example.com", "https://example.com"),
        ("https://auth.example.com", "example.com:443"),
        ("https://auth.example.com", "example.com; Secure"),
        ("https://auth.example.co.uk", "co.uk"),
        ("https://me.github.io", "github.io"),
        ("https://abc.execute-api.eu-west-1.amazonaws.com", "execute-api.eu-west-1.amazonaws.com"),
        ("http://auth.localhost", "localhost"),
        ("http://127.0.0.1", "127.0.0.1"),
    ] {
        let problem = with(url, domain).err().unwrap_or_else(|| panic!("{domain} was accepted"));
        assert!(problem.starts_with(DOMAIN) && problem.contains(domain), "{problem}");
    }
    for (url, domain, stored) in [
        ("https://example.co.uk", "example.co.uk", "example.co.uk"),
        ("https://auth.bücher.example", "Bücher.example", "xn--bcher-kva.example"),
        ("http://auth.shop.localhost:3002", "shop.localhost", "shop.localhost"),
    ] {
        assert_eq!(with(url, domain).ok().unwrap().cookies.domain.unwrap(), stored);
    }
}

#[test]
fn an_origin_or_address_that_cannot_work_stops_the_start() {
    let site = [("LATCHKEY_PUBLIC_URL", world::PUBLIC_URL), (DOMAIN, "example.com")];
    let origins = [
        "null",
        "app.example.com",
        "htps://app.example.com",
        "file://host",
        "capacitor://localhost/x",
        "ionic://*",
    ];
    let others = [
        ("LATCHKEY_APP_URL", "app.example.com"),
        ("LATCHKEY_APP_URL", "javascript:alert(1)"),
        ("LATCHKEY_APP_URL", "https://*.example.com"),
        ("LATCHKEY_APP_URL", "https://auth.example.com/login"),
        ("LATCHKEY_COOKIE_SAME_SITE", "none"),
        ("LATCHKEY_SESSION_COOKIE", "__Host-id"),
    ];
    for setting in
        origins.map(|origin| ("LATCHKEY_ALLOWED_ORIGINS", origin)).into_iter().chain(others)
    {
        let problem = read(&[&site[..], &[setting]].concat()).err();
        assert!(problem.is_some_and(|problem| problem.contains(setting.1)), "{setting:?}");
    }
}

#[tokio::test]
async fn packaged_apps_and_the_apps_url_are_allowed_origins_also_for_passkeys() {
    let world = World::with(&[
        ("LATCHKEY_ALLOWED_ORIGINS", "capacitor://localhost, Tauri://Localhost/"),
        ("LATCHKEY_APP_URL", "https://shop.test/home?from=login"),
    ])
    .await;
    let allowed = ["capacitor://localhost", "tauri://localhost", "https://shop.test"];
    for origin in allowed {
        let reply = world.post(COOKIE_LOGIN, login("ann")).header("origin", origin).await.ok();
        assert_eq!(reply.header("access-control-allow-origin"), Some(origin));
    }
    world.post(COOKIE_LOGIN, login("ann")).header("origin", "ionic://localhost").await.is(403);

    let listed = world.get("/.well-known/webauthn").await.ok();
    assert_eq!(listed["origins"], json!([&[world::PUBLIC_URL][..], &allowed].concat()));
    let mut device = Device::register(&world, &world.session("ann").await).await;
    for (origin, status) in [("https://shop.test", 200), ("https://evil.test", 401)] {
        device.origin = origin;
        device.log_in(&world).await.is(status);
    }
}
