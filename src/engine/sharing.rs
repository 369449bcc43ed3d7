//! What one job has worked out about a source, for the next job on the same bytes.
//!
//! A key names all that its value depends on, so a result is the same whether or not it was found here.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use crate::pixels::Raster;
use crate::pixels::analysis::Sighting;

/// Each takes up to 40 KB.
const MOST_SIGHTINGS: usize = 128;

static SIGHTINGS: Mutex<VecDeque<(String, Sighting)>> = Mutex::new(VecDeque::new());

/// Decoded images are large, so whoever runs the jobs decides which to keep, and for how long.
pub(crate) trait Shelf: Send + Sync {
    fn find(&self, key: &str) -> Option<Arc<Raster>>;

    fn offer(&self, key: String, raster: &Arc<Raster>);
}

#[derive(Clone)]
pub(crate) struct Sharing {
    /// No other bytes may have this name.
    pub source: String,
    pub shelf: Arc<dyn Shelf>,
}

impl fmt::Debug for Sharing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.source)
    }
}

pub fn find_sighting(key: &str) -> Option<Sighting> {
    let sightings = SIGHTINGS.lock().unwrap_or_else(PoisonError::into_inner);
    sightings.iter().find(|(own, _)| own == key).map(|(_, sighting)| sighting.clone())
}

pub fn keep_sighting(key: String, sighting: &Sighting) {
    let mut sightings = SIGHTINGS.lock().unwrap_or_else(PoisonError::into_inner);
    sightings.truncate(MOST_SIGHTINGS - 1);
    sightings.push_front((key, sighting.clone()));
}
