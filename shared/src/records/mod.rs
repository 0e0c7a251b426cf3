//! What is stored. A record knows its shape and its key, and reads and writes nothing.

pub(crate) mod user;
