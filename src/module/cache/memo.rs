//! What a worker remembers, within a bound.

use std::collections::HashMap;

use crate::module::digest::Digest;

/// It has two generations. When the newer one is full, the older is dropped, with all in it that has not been used since.
pub struct Memo<T> {
    newer: HashMap<Digest, (T, usize)>,
    older: HashMap<Digest, (T, usize)>,
    newer_bytes: usize,
}

const BYTES_PER_GENERATION: usize = 1 << 20;

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self { newer: HashMap::new(), older: HashMap::new(), newer_bytes: 0 }
    }
}

impl<T: Clone> Memo<T> {
    pub fn get(&mut self, key: Digest) -> Option<T> {
        if let Some((value, _)) = self.newer.get(&key) {
            return Some(value.clone());
        }

        let (value, held_bytes) = self.older.remove(&key)?;
        self.insert_holding(key, value.clone(), held_bytes);
        Some(value)
    }

    pub fn insert(&mut self, key: Digest, value: T) {
        self.insert_holding(key, value, 0);
    }

    /// For a value that has about `held_bytes` on the heap.
    pub fn insert_holding(&mut self, key: Digest, value: T, held_bytes: usize) {
        if self.newer_bytes > BYTES_PER_GENERATION {
            self.older = std::mem::take(&mut self.newer);
            self.newer_bytes = 0;
        }

        if self.newer.insert(key, (value, held_bytes)).is_none() {
            self.newer_bytes += size_of::<(Digest, T)>() + held_bytes;
        }
    }

    pub fn remove(&mut self, key: Digest) {
        self.newer.remove(&key);
        self.older.remove(&key);
    }
}
