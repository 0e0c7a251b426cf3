//! What OAuth stores. All that a guard reads is in the sessions table, which every guard may read,
//! in partitions that the first release never looks at.

pub(crate) mod client;
pub(crate) mod code;
pub(crate) mod connection;
pub(crate) mod device;
pub(crate) mod grant;
