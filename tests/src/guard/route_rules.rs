//! A rule holds at every guard, however a back end reads the request.

use latchkey_authorizer::{Rules, answer};
use percent_encoding::percent_decode_str;
use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};

use crate::support::{lambda::event, process::Laptop, *};

const RULES: &str = "POST /files/*/copy scope=files:write; /admin/* role=admin; /report scope=read";

/// Whether forward-auth and the authorizer, which must agree, let the request pass.
async fn passes(world: &World, key: &Credential, method: &str, uri: &str) -> bool {
    let request =
        world.get(VERIFY).header("x-forwarded-method", method).header("x-forwarded-uri", uri);
    let status = request.with(key).await.status;
    assert!([200, 403].contains(&status), "{uri}: {status}");

    let (path, query) = uri.split_once('?').unwrap_or((uri, ""));
    let arn = format!("arn:aws:execute-api:us-east-1:1:api/$default/{method}{path}");
    let fields = json!({ "routeArn": arn, "routeKey": "$default", "rawPath": path, "rawQueryString": query, "headers": { key.0: key.1 } });
    let mut event = and(event("authorizer.http-api"), fields);
    event["requestContext"]["http"]["method"] = json!(method);
    let reply = answer(&world.app, &world.app.settings.route_rules, &event).await.unwrap();
    assert_eq!(reply["isAuthorized"], status == 200, "{uri}");
    status == 200
}

#[tokio::test]
async fn a_rule_holds_however_the_path_or_method_is_spelled() {
    let world = World::with(&[("LATCHKEY_ROUTE_RULES", RULES)]).await;
    let key = world.key("ann").await;
    let too_many_readings = format!("/%{}41", "25".repeat(300));
    for uri in [
        "/files/a%2Fb/copy",
        "/files/;x/copy",
        "/files/a%5Cb/copy",
        "/files/a\\b/copy",
        "/files/../copy",
        "/files/%2e/copy",
        "/files//copy",
        "/files/a%252Fb/copy",
        "/files/a%2Fb/x/../copy/",
        "/files/a%2Fb/x/%2e%2E/copy",
        "/files%2F7%2Fcopy",
        "/files/7/copy%3Fx",
        "/files/7/copy#x",
        "/files/7/copy%00.png",
        "/files/7/copy%20",
        "/files/7/copy;x/y",
        "/x/..;/admin",
        "/%2561dmin",
        "//host/admin",
        "/ａdmin",
        &too_many_readings,
    ] {
        assert!(!passes(&world, &key, "POST", uri).await, "{uri}");
    }
    for (method, uri) in [("post", "/files/7/copy"), ("PUT", "/files/7/copy?_method=post")] {
        assert!(!passes(&world, &key, method, uri).await, "{method} {uri}");
    }
    let overridden = world.get(VERIFY).header("x-forwarded-uri", "/files/7/copy");
    overridden.header("x-http-method-override", "POST").with(&key).await.is(403);
    for uri in [
        "/files/a/b/copy",
        "/files/7/copy/x",
        "/files/copy",
        "/x/admin",
        "/report/2026",
        "/x?/admin",
    ] {
        assert!(passes(&world, &key, "POST", uri).await, "{uri}");
    }
}

/// A back end, written on its own terms: each flag is one choice that real ones differ in.
fn route_of(path: &str, choices: u8) -> Vec<String> {
    let [decodes_first, backslash_splits, drops_parameters, merges, resolves, decodes_twice] =
        std::array::from_fn(|bit| choices >> bit & 1 == 1);
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let path = if decodes_twice { decode(path) } else { path.to_owned() };
    let path = if decodes_first { decode(&path) } else { path };
    let mut route = Vec::new();
    for part in path[1..].split(|c| c == '/' || (backslash_splits && c == '\\')) {
        let part = if drops_parameters { part.split(';').next().unwrap() } else { part };
        let part = if decodes_first { part.to_owned() } else { decode(part) };
        match part.as_str() {
            "" if merges => {}
            "." if resolves => {}
            ".." if resolves => drop(route.pop()),
            _ => route.push(part.to_lowercase()),
        }
    }
    route
}

#[tokio::test]
async fn no_path_that_some_back_end_routes_to_a_rule_gets_past_it() {
    let world = World::with(&[("LATCHKEY_ROUTE_RULES", RULES)]).await;
    let key = world.key("ann").await;
    let noise = prop::sample::select(
        &[
            "/", "/", "%2F", "%252F", "\\", "%5C", "..", ".", "%2e", "/../", ";", ";x", "%3B", "a",
            "a/..",
        ][..],
    );
    let noise = || prop::collection::vec(noise.clone(), 0..3).prop_map(|parts| parts.concat());
    let paths = (noise(), noise(), noise(), noise(), prop::sample::select(&["copy", "%43opy"][..]))
        .prop_map(|(a, b, c, d, copy)| format!("/{a}files/{b}{c}/{copy}{d}"));
    let (mut runner, mut tried) = (TestRunner::deterministic(), 0);
    while tried < 400 {
        let path = paths.new_tree(&mut runner).unwrap().current();
        let is_the_route =
            |route: Vec<String>| matches!(&route[..], [a, _, c] if a == "files" && c == "copy");
        if (0..64).any(|choices| is_the_route(route_of(&path, choices))) {
            assert!(!passes(&world, &key, "POST", &path).await, "{path}");
            tried += 1;
        }
    }
}

#[test]
fn a_rule_in_another_routers_spelling_is_refused_with_the_right_one() {
    for part in [":id", "{id}", "{id+}", "<int:id>", "[id]", "(\\d+)", "**", "%7Bid%7D", ":id?"] {
        let problem = format!("GET /users/{part}/keys role=admin").parse::<Rules>().err().unwrap();
        assert!(
            problem.contains(part) && problem.contains("\"GET /users/*/keys role=admin\""),
            "{problem}"
        );
    }
    for path in ["/users?id=1", "/users#top", "/a/../b"] {
        assert!(format!("{path} role=admin").parse::<Rules>().err().unwrap().contains(path));
    }
    assert!("/v1/jobs:cancel role=admin; /$metadata role=user".parse::<Rules>().is_ok());
}

#[tokio::test]
async fn serve_applies_rules_at_every_guard_and_stops_at_a_bad_one() {
    let laptop = Laptop::new().set("LATCHKEY_ROUTE_RULES", "/* role=admin");
    let server = laptop.serve(" --demo").await;
    for (name, status) in [("demo", 403), ("admin", 200)] {
        let login = json!({ "username": name, "password": name });
        let session = server.client.post(COOKIE_LOGIN, login).await.cookie("session_id");
        for path in [GUARDED, "/example/whoami", VERIFY] {
            server.client.get(path).header("x-forwarded-uri", "/x").with(&session).await.is(status);
        }
        for own_route in [ME, "/api/v1/account", "/account"] {
            server.client.get(own_route).with(&session).await.ok();
        }
    }
    let laptop = laptop.set("LATCHKEY_ROUTE_RULES", "/users/:id role=admin");
    laptop.run("serve --port 0").await.fails(1, "write \"/users/* role=admin\"");
}
