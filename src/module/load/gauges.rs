//! The present load of all workers, for the metrics.
//!
//! Each worker counts in a place of its own, so what a killed one held is not counted for ever.

use std::sync::Once;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::module::nginx::{self, Atomics, MOST_PROCESSES, SharedZone};

pub static GAUGES: SharedZone<Gauges> = SharedZone::new("sx_image:gauges");

#[derive(Clone, Copy)]
pub enum Gauge {
    QueuedJobs,
    RunningJobs,
    Backlog,
    MemoryBytes,
}

pub struct Gauges([Worker; MOST_PROCESSES]);

#[repr(align(64))]
struct Worker {
    pid: AtomicU32,
    /// By [`Gauge`].
    values: [AtomicU64; 4],
}

// SAFETY: it holds only atomic integers.
unsafe impl Atomics for Gauges {}

/// An amount that counts in a gauge until it is dropped.
pub struct Counted {
    gauge: Gauge,
    amount: u64,
}

fn own() -> Option<&'static Worker> {
    static TAKEN_OVER: Once = Once::new();
    let worker = GAUGES.get()?.0.get(nginx::process_slot())?;

    // An earlier worker may have had this place.
    TAKEN_OVER.call_once(|| {
        for value in &worker.values {
            value.store(0, Relaxed);
        }
        worker.pid.store(std::process::id(), Relaxed);
    });
    Some(worker)
}

impl Gauge {
    pub fn total(self) -> u64 {
        let workers = GAUGES.get().into_iter().flat_map(|gauges| &gauges.0);
        let living = workers.filter(|worker| nginx::is_running(worker.pid.load(Relaxed)));

        living.map(|worker| worker.values[self as usize].load(Relaxed)).sum()
    }

    pub fn count(self, amount: u64) -> Counted {
        let mut counted = Counted { gauge: self, amount: 0 };
        counted.set(amount);
        counted
    }
}

impl Counted {
    pub fn amount(&self) -> u64 {
        self.amount
    }

    pub fn set(&mut self, amount: u64) {
        let change = amount.wrapping_sub(std::mem::replace(&mut self.amount, amount));

        if change != 0
            && let Some(worker) = own()
        {
            worker.values[self.gauge as usize].fetch_add(change, Relaxed);
        }
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.set(0);
    }
}
