//! One window of wrong passwords, together with those that have no verdict yet.

use serde::{Deserialize, Serialize};

use crate::{
    App, Result,
    clock::MINUTE,
    rate_limit::{self, Rate, Window},
    store::{Items, Key, Record, Write},
};

/// Longer than a request can last. A place that is older belongs to an instance that died.
const PLACE_LAPSES_MS: u64 = MINUTE * 1000;

#[derive(Serialize, Deserialize)]
struct Tally {
    #[serde(flatten)]
    wrong: Window,
    #[serde(default)]
    in_flight: u64,
    #[serde(default)]
    in_flight_until_ms: u64,
}

impl Record for Tally {
    fn key(&self) -> Key {
        self.wrong.key()
    }
}

pub(super) struct Counter {
    pub rate: Rate,
    name: String,
    /// As last read. Each write is conditional on what it took from this.
    seen: Option<Tally>,
}

impl Counter {
    pub fn new(name: String, rate: Rate) -> Self {
        Self { rate, name, seen: None }
    }

    pub fn key(&self) -> Key {
        rate_limit::key(&self.name)
    }

    pub fn check(&mut self, app: &App, items: &mut Items) -> Result<()> {
        self.seen = items.take(&self.key())?;
        self.require_room(app.clock.millis())
    }

    fn require_room(&self, now: u64) -> Result<()> {
        self.seen.as_ref().map_or(Ok(()), |tally| tally.wrong.check(self.rate, now))
    }

    /// `None` while other attempts hold the remaining places.
    pub async fn reserve(&mut self, app: &App) -> Result<Option<Place>> {
        for _ in 0..3 {
            let now = app.clock.millis();
            self.require_room(now)?;
            let Some((write, closes_ms)) = self.reservation(now)? else { break };
            let outcome = app.store.write(write.may_count_twice()).await?;
            if outcome.applied() {
                return Ok(Some(Place { key: self.key(), closes_ms }));
            }
            self.seen = outcome.obstacle(&app.store)?;
        }
        Ok(None)
    }

    /// The write that takes a place, and when its window closes.
    fn reservation(&self, now: u64) -> Result<Option<(Write, u64)>> {
        let open = self.seen.as_ref().filter(|tally| tally.wrong.closes_ms > now);
        let hits = open.map_or(0, |tally| tally.wrong.hits);
        let in_flight =
            open.filter(|tally| tally.in_flight_until_ms > now).map_or(0, |tally| tally.in_flight);
        let room = self.rate.requests.saturating_sub(hits);
        if in_flight >= room {
            return Ok(None);
        }
        // A window that saw only right passwords starts anew.
        let closes_ms = open
            .filter(|_| hits + in_flight > 0)
            .map_or(now + self.rate.seconds * 1000, |tally| tally.wrong.closes_ms);
        let in_flight_until_ms = now + PLACE_LAPSES_MS;
        let write = if in_flight == 0 {
            let wrong = Window::new(&self.name, hits, closes_ms);
            Write::put(&Tally { wrong, in_flight: 1, in_flight_until_ms })?
                .when(
                    "attribute_not_exists(pk) OR closes_ms <= :now \
                     OR (hits = :hits AND NOT (in_flight > :none AND in_flight_until_ms > :now))",
                )
                .number(":none", 0)
                .number(":now", now)
        } else {
            Write::set(self.key(), "in_flight = in_flight + :one, in_flight_until_ms = :until")
                .when("closes_ms = :closes AND hits = :hits AND in_flight < :room")
                .number(":one", 1)
                .number(":until", in_flight_until_ms)
                .number(":closes", closes_ms)
                .number(":room", room)
        };
        Ok(Some((write.number(":hits", hits), closes_ms)))
    }
}

#[derive(Clone)]
pub(super) struct Place {
    key: Key,
    closes_ms: u64,
}

impl Place {
    pub fn counting(&self) -> Write {
        self.settling("in_flight = in_flight - :one, hits = hits + :one")
    }

    pub fn freeing(&self) -> Write {
        self.settling("in_flight = in_flight - :one")
    }

    /// A window that has closed meanwhile took the place with it.
    fn settling(&self, assignments: &str) -> Write {
        Write::set(self.key.clone(), assignments)
            .when("closes_ms = :closes AND in_flight >= :one")
            .number(":closes", self.closes_ms)
            .number(":one", 1)
    }
}
