//! What all workers have done since nginx started, for the metrics.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::{CacheStatus, NotStored, Report, Status};
use crate::dialect::Syntax;
use crate::module::nginx::{Atomics, SharedZone};

pub static COUNTERS: SharedZone<Counters> = SharedZone::new("sx_image:counters");

/// The upper bounds of a histogram's buckets, in seconds.
pub const BUCKETS: [f64; 12] = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, f64::INFINITY];

/// Each array is in the order of its enum.
pub struct Counters {
    pub requests: [[Counter; Status::ALL.len()]; Syntax::ALL.len()],
    pub cache_statuses: [Counter; CacheStatus::ALL.len()],
    pub not_stored: [Counter; NotStored::ALL.len()],

    pub source_bytes: Counter,
    pub sent_bytes: Counter,

    pub fetch_time: Histogram,
    pub queue_time: Histogram,
    pub job_time: Histogram,
}

// SAFETY: it holds only atomic integers.
unsafe impl Atomics for Counters {}

pub struct Counter(AtomicU64);

pub struct Histogram {
    /// Each has only the times that are over the bound before it.
    pub buckets: [Counter; BUCKETS.len()],
    pub microseconds: Counter,
}

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }
}

impl Histogram {
    pub fn observe(&self, time: Duration) {
        self.buckets[BUCKETS.partition_point(|bound| *bound < time.as_secs_f64())].add(1);
        self.microseconds.add(time.as_micros() as u64);
    }
}

impl Counters {
    /// `has_whole_body` is false for a HEAD, a 304 or a part, whose bytes say nothing of what is saved.
    pub fn add_request(&self, report: &Report, has_whole_body: bool) {
        let Some(status) = report.status else { return };
        self.requests[report.dialect][status as usize].add(1);

        if let Some(cache_status) = report.cache_status {
            self.cache_statuses[cache_status as usize].add(1);
        }
        if let Some(reason) = report.not_stored {
            self.not_stored[reason as usize].add(1);
        }

        if has_whole_body && let Some(source_bytes) = report.source_bytes {
            self.source_bytes.add(source_bytes);
            self.sent_bytes.add(report.result_bytes.unwrap_or(source_bytes));
        }

        if let Some(time) = report.fetch_time {
            self.fetch_time.observe(time);
        }
        if let Some(time) = report.queue_time {
            self.queue_time.observe(time);
        }
    }
}
