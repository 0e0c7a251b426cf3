//! What is stored, and the calls that it takes.

mod durability;
mod round_trips;
