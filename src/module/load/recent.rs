//! Images that were decoded moments ago. The sizes and formats of one source tend to be asked for together.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::engine::Raster;

pub const LIFETIME: Duration = Duration::from_secs(3);
const MOST_IMAGES: usize = 64;

/// The newest first, each with the reservation of its memory.
pub struct RecentImages<R>(Mutex<VecDeque<Entry<R>>>);

struct Entry<R> {
    key: String,
    raster: Arc<Raster>,
    used: Instant,
    _reservation: R,
}

impl<R> RecentImages<R> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<Entry<R>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn find(&self, key: &str) -> Option<Arc<Raster>> {
        let mut entries = self.entries();
        let place = entries.iter().position(|entry| entry.key == key)?;
        let entry = entries.remove(place)?;

        let raster = entry.raster.clone();
        entries.push_front(Entry { used: Instant::now(), ..entry });
        Some(raster)
    }

    /// The oldest make way, until all together take no more than `most_bytes`.
    pub fn add(&self, key: String, raster: Arc<Raster>, reservation: R, most_bytes: u64) {
        let mut entries = self.entries();
        entries.push_front(Entry { key, raster, used: Instant::now(), _reservation: reservation });

        let mut bytes = 0;
        entries.truncate(MOST_IMAGES);
        entries.retain(|entry| {
            bytes += entry.raster.bytes();
            bytes <= most_bytes
        });
    }

    pub fn clear(&self) {
        self.entries().clear();
    }

    pub fn drop_expired(&self) {
        self.entries().retain(|entry| entry.used.elapsed() < LIFETIME);
    }

    pub fn is_empty(&self) -> bool {
        self.entries().is_empty()
    }
}
