//! This instance's copy of the signing keys.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::revocation_cache::MAX_AGE_MS;
use crate::records::key_set::KeySet;

/// This instance's copy of the key set, and when its read began.
#[derive(Default)]
pub(crate) struct KeyCache(Mutex<Option<(Arc<KeySet>, u64)>>);

impl KeyCache {
    fn lock(&self) -> MutexGuard<'_, Option<(Arc<KeySet>, u64)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn fresh(&self, now_ms: u64) -> Option<Arc<KeySet>> {
        self.lock()
            .clone()
            .filter(|(_, read_at)| now_ms.abs_diff(*read_at) < MAX_AGE_MS)
            .map(|(key_set, _)| key_set)
    }

    pub fn remember(&self, key_set: KeySet, read_at_ms: u64) -> Arc<KeySet> {
        let mut copy = self.lock();
        // Keeping the known set keeps its opened keys, and a slow read from undoing a newer one.
        let known =
            copy.take().map(|(known, _)| known).filter(|known| known.version >= key_set.version);
        copy.insert((known.unwrap_or_else(|| Arc::new(key_set)), read_at_ms)).0.clone()
    }
}
