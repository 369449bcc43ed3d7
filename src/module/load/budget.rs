//! The memory of `sx_image_max_memory`.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::recent::RecentImages;
use super::{Counted, Gauge};
use crate::engine::{Raster, Shelf};

/// Bodies may take this part of the budget together, and a small job may take as much alone.
const PARTS: u64 = 16;
/// Decoded images may take this part, for as long as nothing else needs it.
const PARTS_FOR_DECODED: u64 = 8;

pub struct Budget {
    limit: u64,
    used: AtomicU64,
    /// What of `used` is for bodies, which a slow client or origin may hold for long.
    bodies: AtomicU64,
    pub decoded: RecentImages<Reservation>,
}

/// Bytes of the budget, which are given back when it is dropped.
pub struct Reservation {
    budget: Arc<Budget>,
    bytes: Counted,
    is_body: bool,
}

impl Budget {
    pub fn new(limit: u64) -> Self {
        Self { limit, used: 0.into(), bodies: 0.into(), decoded: RecentImages::new() }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// The most that a small job may take. Large jobs leave this much free, unless one needs it to run at all.
    pub fn small_job_limit(&self) -> u64 {
        self.limit / PARTS
    }

    pub fn for_job(self: &Arc<Self>) -> Reservation {
        Reservation { budget: self.clone(), bytes: Gauge::MemoryBytes.count(0), is_body: false }
    }

    pub fn for_body(self: &Arc<Self>) -> Reservation {
        Reservation { budget: self.clone(), bytes: Gauge::MemoryBytes.count(0), is_body: true }
    }
}

impl Shelf for Arc<Budget> {
    fn find(&self, key: &str) -> Option<Arc<Raster>> {
        self.decoded.find(key)
    }

    fn offer(&self, key: String, raster: &Arc<Raster>) {
        let most_bytes = self.limit / PARTS_FOR_DECODED;
        let mut reservation = self.for_job();

        if raster.bytes() <= most_bytes && reservation.grow_leaving(raster.bytes(), self.limit / 2) {
            self.decoded.add(key, raster.clone(), reservation, most_bytes);
        }
    }
}

fn add_within(counter: &AtomicU64, more: u64, limit: u64) -> bool {
    counter.fetch_update(Relaxed, Relaxed, |used| used.checked_add(more).filter(|total| *total <= limit)).is_ok()
}

impl Reservation {
    pub fn grow_to(&mut self, total: u64) -> bool {
        self.grow_leaving(total, 0)
    }

    /// Grows only if `spare` bytes of the budget stay free.
    pub fn grow_leaving(&mut self, total: u64, spare: u64) -> bool {
        let budget = &self.budget;
        let more = total.saturating_sub(self.bytes.amount());
        if more == 0 {
            return true;
        }
        // One body may not fill the part that all share.
        let part = budget.limit / PARTS;
        if self.is_body && (total > part / 4 || !add_within(&budget.bodies, more, part)) {
            return false;
        }

        let mut has_room = add_within(&budget.used, more, budget.limit - spare);
        if !has_room {
            budget.decoded.clear();
            has_room = add_within(&budget.used, more, budget.limit - spare);
        }

        if has_room {
            self.bytes.set(total);
        } else if self.is_body {
            budget.bodies.fetch_sub(more, Relaxed);
        }
        has_room
    }

    /// Moves up to `bytes` of a job's reservation into a new one.
    pub fn split_off(&mut self, bytes: u64) -> Self {
        let bytes = bytes.min(self.bytes.amount());
        self.bytes.set(self.bytes.amount() - bytes);
        Self { budget: self.budget.clone(), bytes: Gauge::MemoryBytes.count(bytes), is_body: false }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.bytes.amount(), Relaxed);
        if self.is_body {
            self.budget.bodies.fetch_sub(self.bytes.amount(), Relaxed);
        }
    }
}
