//! One window of wrong passwords, together with the places of those that have no verdict yet.

use serde::{Deserialize, Serialize};

use crate::{
    App, Result,
    base::{clock::MINUTE, rate::Rate},
    ledger::rate_limit::{self, Window},
    platform::store::{Items, Key, Record, Write, timeline},
};

/// Longer than a request can last. An older place has lost its verdict, and counts as wrong.
const PLACE_LAPSES_MS: u64 = MINUTE * 1000;

#[derive(Serialize, Deserialize)]
struct Tally {
    #[serde(flatten)]
    wrong: Window,
    /// Ids on the timeline, dated when they lapse. As a set, it makes repeated writes harmless.
    #[serde(default, with = "serde_dynamo::string_set")]
    places: Vec<String>,
    password_version: Option<u64>,
}

impl Record for Tally {
    fn key(&self) -> Key {
        self.wrong.key()
    }
}

pub(super) struct Counter {
    rate: Rate,
    name: String,
    /// As last read. Each write is conditional on what it took from this.
    seen: Option<Tally>,
    password_version: Option<u64>,
}

impl Counter {
    pub fn new(name: String, rate: Rate) -> Self {
        Self { rate, name, seen: None, password_version: None }
    }

    pub fn key(&self) -> Key {
        rate_limit::key(&self.name)
    }

    pub fn read(&mut self, items: &mut Items, password_version: Option<u64>) -> Result<()> {
        self.password_version = password_version;
        self.see(items.take(&self.key())?);
        Ok(())
    }

    /// Guesses at an earlier password say nothing about this one, so a reset lets its owner in.
    fn see(&mut self, tally: Option<Tally>) {
        self.seen = tally.filter(|tally| tally.password_version >= self.password_version);
    }

    pub fn require_unblocked(&self, now: u64) -> Result<()> {
        self.seen.as_ref().map_or(Ok(()), |tally| tally.wrong.check(self.rate, now))
    }

    /// The window, unless it has closed or has seen only right passwords.
    fn in_use(&self, now: u64) -> Option<&Tally> {
        let tally = self.seen.as_ref().filter(|tally| tally.wrong.closes_ms > now)?;
        (tally.wrong.hits > 0 || !tally.places.is_empty()).then_some(tally)
    }

    fn room(&self, tally: &Tally) -> u64 {
        self.rate.requests.saturating_sub(tally.wrong.hits)
    }

    pub fn seems_full(&self, now: u64) -> bool {
        self.in_use(now).is_some_and(|tally| {
            let held = tally.places.iter().filter(|id| !has_lapsed(id, now));
            held.count() as u64 >= self.room(tally)
        })
    }

    /// `None` while other attempts hold the remaining places.
    pub async fn reserve(&mut self, app: &App) -> Result<Option<Place>> {
        let id = timeline::new_id(app.clock.millis() + PLACE_LAPSES_MS);
        for _ in 0..3 {
            let now = app.clock.millis();
            self.require_unblocked(now)?;
            if self.seems_full(now) {
                break;
            }
            let write = match self.in_use(now) {
                None => self.opening(&id, now)?,
                Some(tally) => {
                    self.count_lapsed(app, tally, now).await?;
                    self.joining(&id, tally)
                }
            };
            let outcome = app.store.write(write.trusting_refusals()).await?;
            let is_applied = outcome.applied();
            self.see(outcome.obstacle(&app.store)?);
            // After a lost reply, the place itself can be what stands in the way.
            if is_applied || self.seen.as_ref().is_some_and(|tally| tally.places.contains(&id)) {
                return Ok(Some(self.place(&id)));
            }
        }
        Ok(None)
    }

    fn opening(&self, id: &str, now: u64) -> Result<Write> {
        let wrong = Window::new(&self.name, 0, now + self.rate.seconds * 1000);
        let is_unused = "attribute_not_exists(pk) OR closes_ms <= :now \
            OR (hits = :none AND attribute_not_exists(places))";
        let (places, password_version) = (vec![id.to_owned()], self.password_version);
        let write = Write::put(&Tally { wrong, places, password_version })?;
        let write = write.number(":now", now).number(":none", 0);
        Ok(match password_version {
            None => write.when(is_unused),
            Some(version) => write
                .when(&format!("{is_unused} OR NOT password_version >= :version"))
                .number(":version", version),
        })
    }

    fn joining(&self, id: &str, tally: &Tally) -> Write {
        let has_room = "closes_ms = :closes AND hits = :hits \
            AND (attribute_not_exists(places) OR size(places) < :room)";
        Write::update(self.key(), "ADD places :place")
            .when(has_room)
            .set_of_one(":place", id)
            .number(":closes", tally.wrong.closes_ms)
            .number(":hits", tally.wrong.hits)
            .number(":room", self.room(tally))
    }

    fn place(&self, id: &str) -> Place {
        Place { key: self.key(), id: id.to_owned() }
    }

    async fn count_lapsed(&self, app: &App, tally: &Tally, now: u64) -> Result<()> {
        let lapsed = tally.places.iter().filter(|id| has_lapsed(id, now));
        app.store.write_each(lapsed.map(|id| self.place(id).counting()).collect()).await
    }
}

fn has_lapsed(id: &str, now: u64) -> bool {
    id < timeline::start_of(now + 1).as_str()
}

#[derive(Clone)]
pub(super) struct Place {
    key: Key,
    id: String,
}

impl Place {
    /// A refusal means that the place is settled already, or that its window has closed.
    pub fn freeing(&self) -> Write {
        Write::update(self.key.clone(), "DELETE places :place")
            .when("contains(places, :id)")
            .set_of_one(":place", &self.id)
            .text(":id", &self.id)
            .trusting_refusals()
    }

    pub fn counting(&self) -> Write {
        self.freeing().and_set("hits = hits + :one").number(":one", 1)
    }
}
