//! The one source of time, and the ways it is written.

use std::{
    ops::RangeInclusive,
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

use super::duration;
use crate::Result;

pub const MINUTE: u64 = 60;
pub const HOUR: u64 = 60 * MINUTE;
pub const DAY: u64 = 24 * HOUR;

#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> u64 + Send + Sync>);

impl Clock {
    #[expect(clippy::disallowed_methods, reason = "this is the injected clock")]
    pub fn system() -> Self {
        Self::from_millis(|| {
            let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
            elapsed.unwrap_or_default().as_millis() as u64
        })
    }

    /// A clock that reads milliseconds since the Unix epoch from `source`.
    pub fn from_millis(source: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(source))
    }

    pub fn millis(&self) -> u64 {
        (self.0)()
    }

    pub fn seconds(&self) -> u64 {
        self.millis() / 1000
    }
}

/// `2026-03-03T12:00:00Z`
pub fn rfc3339(seconds: u64) -> String {
    let time = jiff::Timestamp::from_second(seconds.try_into().unwrap_or(i64::MAX));
    time.unwrap_or(jiff::Timestamp::MAX).to_string()
}

/// `2026-03-03 12:00:00 UTC`
pub fn readable(seconds: u64) -> String {
    rfc3339(seconds).replace('T', " ").replace('Z', " UTC")
}

pub fn parse_rfc3339(text: &str) -> Option<u64> {
    let time: jiff::Timestamp = text.parse().ok()?;
    time.as_second().try_into().ok()
}

/// Also takes a date, a time with no zone as UTC, and Unix seconds or milliseconds.
pub fn parse_loosely(text: &str) -> Option<u64> {
    let unix = text
        .parse::<u64>()
        .ok()
        .map(|count| if count > u32::MAX.into() { count / 1000 } else { count });
    let in_utc = || parse_rfc3339(&format!("{}Z", text.parse::<jiff::civil::DateTime>().ok()?));
    unix.or_else(|| parse_rfc3339(text)).or_else(in_utc)
}

/// The seconds that a person means by a date, a time, or an age such as `24h`. A date is that whole
/// day, and without a zone it is UTC. The error completes the sentence "NAME …".
pub fn parse_span(text: &str, now: u64) -> Result<RangeInclusive<u64>, &'static str> {
    let text = text.trim().trim_end_matches(" UTC");
    let in_utc = || {
        let time: jiff::civil::DateTime = text.parse().ok()?;
        let start = time.duration_since(jiff::civil::date(1970, 1, 1).into()).as_secs();
        let start = u64::try_from(start).unwrap_or(0);
        let is_date = !text.contains(['T', 't', ' ']);
        Some(start..=if is_date { start + DAY - 1 } else { start })
    };
    let ago = || Some(now.saturating_sub(duration::seconds(text).ok()?));
    let moment = parse_rfc3339(text).or_else(ago);
    moment.map(|moment| moment..=moment).or_else(in_utc).ok_or(
        "must be a date such as 2026-01-31, a time such as 2026-03-03T12:00:00Z, or an age such as 24h",
    )
}
