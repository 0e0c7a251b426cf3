//! Sort keys that order items by time.

use crate::base::crypto;

/// Sorts before every id of this millisecond, and after every earlier one.
pub fn start_of(millis: u64) -> String {
    format!("{millis:015}")
}

pub fn new_id(millis: u64) -> String {
    start_of(millis) + &crypto::random_hex::<6>()
}

pub fn is_id(text: &str) -> bool {
    text.len() == 27 && text.bytes().all(|b| b.is_ascii_hexdigit())
}

pub fn millis_of(id: &str) -> Option<u64> {
    id.get(..15)?.parse().ok()
}
