//! The test store fails any test in which a function exceeds its policy. This is the other half:
//! after a tour of everything, no policy grants what its function never used.

use std::collections::BTreeSet;

use crate::support::{template::TEMPLATE, tour};

#[tokio::test]
async fn no_policy_grants_an_action_on_a_table_that_its_function_never_uses() {
    let calls = tour::Tour::take(&[]).await.world.store.take_calls();
    let mut unused = Vec::new();
    for (function, granted) in &TEMPLATE.policies {
        let used: BTreeSet<_> = calls
            .iter()
            .filter(|call| call.function == *function)
            .flat_map(|call| call.permissions())
            .collect();
        unused.extend(granted.difference(&used).map(|permission| (function, permission.clone())));
    }
    assert_eq!(unused, []);
}
