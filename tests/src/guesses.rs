//! The limits on wrong passwords, when the passwords arrive all at once.

use latchkey_shared::store::Table;

use crate::support::*;

fn guess() -> Value {
    json!({ "username": "ann", "password": "a wrong guess" })
}

/// Each wrong password that was hashed is in the audit trail, whatever its reply.
fn looked_at(world: &World) -> usize {
    world.store.dump(&[Table::Audit]).matches("wrong password").count()
}

async fn burst(world: &World, size: usize, source: impl Fn(usize) -> String) -> Vec<Reply> {
    let instances = world.instances(12).await;
    let knock = async |index: usize| {
        instances[index % 12].from(&source(index)).knock(DOORS[index / 12 % 3], guess()).await
    };
    at_once(size, knock).await
}

#[tokio::test]
async fn of_a_burst_from_one_address_ten_are_looked_at() {
    let world = World::unlimited().await;
    for _ in 0..3 {
        world.post(COOKIE_LOGIN, guess()).await.is(401);
    }
    let replies = burst(&world, 72, |_| "192.0.2.1".to_owned()).await;
    assert_eq!((count(&replies, 401), count(&replies, 429), looked_at(&world)), (7, 65, 10));
}

#[tokio::test]
async fn of_a_burst_from_many_addresses_a_hundred_are_looked_at() {
    let world = World::unlimited().await;
    world.session("ann").await;
    for attempt in 0..90 {
        let stranger = world.from(&format!("203.0.113.{attempt}"));
        stranger.post(COOKIE_LOGIN, guess()).await.is(401);
    }
    let strangers = burst(&world, 72, |index| format!("198.51.100.{index}"));
    let (replies, _owner) = tokio::join!(strangers, world.session("ann"));
    assert_eq!((count(&replies, 401), count(&replies, 429), looked_at(&world)), (10, 62, 100));
}

#[tokio::test]
async fn right_passwords_take_turns_at_the_last_place_and_never_use_it_up() {
    let world = World::unlimited().await;
    let instances = world.instances(3).await;
    for _ in 0..9 {
        world.post(COOKIE_LOGIN, guess()).await.is(401);
    }
    at_once(6, |index| instances[index % 3].session("ann")).await;

    world.set_suspended("ann", true).await;
    world.post(COOKIE_LOGIN, login("ann")).await.is(403);
    world.set_suspended("ann", false).await;
    world.enrol("ann").await;
    for door in DOORS {
        world.knock(door, login("ann")).await.is(401);
    }
    world.post(COOKIE_LOGIN, guess()).await.is(401);
    world.post(COOKIE_LOGIN, login("ann")).await.is(429);
}

#[tokio::test]
async fn the_window_opens_with_the_first_wrong_password_not_with_a_right_one() {
    let world = World::new().await;
    world.session("ann").await;
    world.advance(14 * MINUTE);
    for _ in 0..10 {
        world.post(COOKIE_LOGIN, guess()).await.is(401);
    }
    let blocked = world.post(COOKIE_LOGIN, login("ann")).await.is(429);
    assert_eq!(blocked.header("retry-after"), Some("900"));
}

#[tokio::test]
async fn the_place_of_an_instance_that_died_lapses_after_a_minute() {
    let world = World::unlimited().await;
    for _ in 0..9 {
        world.post(COOKIE_LOGIN, guess()).await.is(401);
    }
    // Finds the counters as they are while a password is being hashed, and leaves them so.
    for index in 0.. {
        let counters = async { world.store.items(Table::RateLimits) };
        let (_, counters) =
            world.store.interleave(index, world.session("ann"), counters).await.unwrap();
        let is_held = |counter: &Value| {
            counter["in_flight"]["N"] == "1" && counter["pk"].to_string().contains("192.0.2.1")
        };
        if counters.iter().any(is_held) {
            world.store.restore(Table::RateLimits, &counters);
            break;
        }
    }
    world.post(COOKIE_LOGIN, login("ann")).await.is(503);
    world.advance(MINUTE);
    world.session("ann").await;
    world.post(COOKIE_LOGIN, guess()).await.is(401);
    world.post(COOKIE_LOGIN, login("ann")).await.is(429);
}

#[tokio::test]
async fn a_counter_stored_without_places_still_counts() {
    let world = World::new().await;
    for _ in 0..9 {
        world.post(COOKIE_LOGIN, guess()).await.is(401);
    }
    let mut counters = world.store.items(Table::RateLimits);
    for counter in &mut counters {
        counter.as_object_mut().unwrap().retain(|name, _| !name.starts_with("in_flight"));
    }
    world.store.restore(Table::RateLimits, &counters);
    world.session("ann").await;
    world.post(COOKIE_LOGIN, guess()).await.is(401);
    world.post(COOKIE_LOGIN, login("ann")).await.is(429);
}
