//! How many jobs run, and how many more requests may wait for their turn.

use std::cell::{Cell, OnceCell};
use std::num::NonZero;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::line::{Line, Place};
use crate::error::{Kind, Result};
use crate::module::nginx::{self, Alarm};

pub struct Gate {
    jobs: OnceCell<usize>,
    queue: usize,
    admitted: Cell<usize>,
    running: Cell<usize>,
    line: Rc<Line>,
}

/// A request's admission, from before its source is fetched until it has its result.
pub struct Ticket {
    gate: Rc<Gate>,
    /// Older requests have lower numbers, and go first.
    pub number: u64,
}

/// A running job. It lasts as long as the job does, even when the request has gone.
pub struct Slot(Rc<Gate>);

impl Default for Gate {
    fn default() -> Self {
        Self::new(None, None)
    }
}

impl Gate {
    pub fn new(jobs: Option<NonZero<usize>>, queue: Option<usize>) -> Self {
        let jobs = jobs.map_or_else(OnceCell::new, |jobs| jobs.get().into());
        Self { jobs, queue: queue.unwrap_or(256), admitted: Cell::new(0), running: Cell::new(0), line: Rc::default() }
    }

    /// By default twice a worker's share of the cores, since workers are seldom loaded evenly.
    fn jobs(&self) -> usize {
        *self.jobs.get_or_init(|| {
            let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
            (2 * cores / nginx::worker_processes()).clamp(1, cores)
        })
    }

    pub fn admit(self: &Rc<Self>) -> Result<Ticket> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
        if self.admitted.get() >= self.jobs().saturating_add(self.queue) {
            return Err(Kind::Busy.because("busy: the queue of sx_image_jobs is full"));
        }
        self.admitted.update(|count| count + 1);
        Ok(Ticket { gate: self.clone(), number: NEXT_NUMBER.fetch_add(1, Ordering::Relaxed) })
    }

    pub fn free_slot(self: &Rc<Self>) -> Option<Slot> {
        (self.running.get() < self.jobs()).then(|| {
            self.running.update(|count| count + 1);
            Slot(self.clone())
        })
    }
}

impl Ticket {
    pub fn wait_for_slot(&self, alarm: &Rc<Alarm>) -> Place {
        self.gate.line.join(self.number, alarm)
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.gate.admitted.update(|count| count - 1);
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.0.running.update(|count| count - 1);
        self.0.line.wake_first();
    }
}
