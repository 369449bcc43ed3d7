//! A running job's claims on memory and time.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::error::{Error, Kind, Result};
use crate::module::load::{Budget, Class, LargeJobs, LargePermit, Reservation};
use crate::supervisor::Supervisor;

/// A job that expects to take longer is large.
const LONGEST_SMALL_JOB: Duration = Duration::from_millis(120);

pub struct Supervision {
    budget: Arc<Budget>,
    reservation: RefCell<Reservation>,
    large_jobs: Arc<LargeJobs>,
    large: RefCell<Option<LargePermit>>,
    is_cancelled: Arc<AtomicBool>,
    memory: Cell<u64>,
    time: Cell<Duration>,
    pub quality: Cell<Option<u8>>,
}

impl Supervision {
    pub fn new(
        budget: Arc<Budget>,
        reservation: Reservation,
        large_jobs: Arc<LargeJobs>,
        large: Option<LargePermit>,
        is_cancelled: Arc<AtomicBool>,
    ) -> Self {
        let (memory, time, quality) = Default::default();
        Self {
            budget,
            reservation: reservation.into(),
            large_jobs,
            large: large.into(),
            is_cancelled,
            memory,
            time,
            quality,
        }
    }

    pub fn class(&self) -> Class {
        let is_large = self.time.get() > LONGEST_SMALL_JOB || self.memory.get() > self.budget.small_job_limit();
        if is_large || self.large.borrow().is_some() { Class::Large } else { Class::Small }
    }

    /// For a result that must outlive the job in memory.
    pub fn hand_over(&self, bytes: u64) -> Reservation {
        self.reservation.borrow_mut().split_off(bytes)
    }

    fn must_queue_again(&self) -> Error {
        Kind::NeedsRoom(self.memory.get()).because("busy: sx_image_max_memory is in use")
    }

    fn claim(&self) -> Result<()> {
        if self.class() == Class::Large && self.large.borrow().is_none() {
            self.large.replace(Some(self.large_jobs.upgrade().ok_or_else(|| self.must_queue_again())?));
        }
        let spare = self.large.borrow().as_ref().map_or(0, |large| large.spare_memory(&self.budget));
        if self.reservation.borrow_mut().grow_leaving(self.memory.get(), spare) {
            Ok(())
        } else {
            Err(self.must_queue_again())
        }
    }
}

impl Supervisor for Supervision {
    fn proceed(&self) -> Result<()> {
        if self.is_cancelled.load(Ordering::Relaxed) { Err(Kind::Busy.because("stopped")) } else { Ok(()) }
    }

    fn reserve(&self, bytes: u64) -> Result<()> {
        let (total, limit) = (self.memory.get().saturating_add(bytes), self.budget.limit());
        if total > limit {
            return Err(Kind::Unprocessable.because(format_args!(
                "the job needs {} MB, more than the {} MB of sx_image_max_memory",
                total.div_ceil(1 << 20),
                limit >> 20
            )));
        }
        self.memory.set(total);
        self.claim()
    }

    fn expect_work(&self, time: Duration) -> Result<()> {
        self.time.update(|so_far| so_far.saturating_add(time));
        self.claim()
    }

    fn note_quality(&self, quality: u8) {
        self.quality.set(Some(quality));
    }
}
