//! Items that moved to the common crate keep their released paths and shapes. `.ci/compat` cannot
//! see that by itself.

use axum::http::{HeaderMap, Method};
use latchkey_authorizer::{Question, Rules, authorize};
use latchkey_shared::{Error, guard::Principal, http::Gateway};

use crate::support::*;

#[tokio::test]
async fn the_authorizers_library_is_called_as_in_the_first_release() {
    let world = World::new().await;
    let session = world.session("ann").await;
    let question = || Question {
        method: Method::GET,
        paths: vec!["/admin/users".to_owned()],
        headers: HeaderMap::from_iter([(session.0.parse().unwrap(), session.1.parse().unwrap())]),
        query: String::new(),
        gateway: Gateway::default(),
    };
    let principal: Principal = authorize(&world.app, &Rules::default(), question()).await.unwrap();
    assert_eq!(principal.username, "ann");
    let rules: Rules = "/admin/* role=admin".parse().unwrap();
    let refusal: Error = authorize(&world.app, &rules, question()).await.err().unwrap();
    assert_eq!(refusal.status(), 403);
}
