use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredPasskey {
    pub(crate) id: String,
    pub(crate) name: String,
    /// The library's own JSON for it.
    pub(crate) credential: String,
    pub(crate) counter: u32,
    pub(crate) created_at: u64,
    pub(crate) last_used_at: Option<u64>,
}
