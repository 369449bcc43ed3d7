//! A running job's claims on memory and time.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::error::{Error, Kind, Result};
use crate::module::load::{Budget, Class, LargeJobs, LargePermit, Reservation, Resources};
use crate::supervisor::Supervisor;

/// A job that expects to take longer is large.
const LONGEST_SMALL_JOB: Duration = Duration::from_millis(120);

pub struct Supervision {
    budget: Arc<Budget>,
    reservation: RefCell<Reservation>,
    large_jobs: Arc<LargeJobs>,
    large: RefCell<Option<LargePermit>>,
    is_background: bool,
    is_cancelled: Arc<AtomicBool>,
    memory: Cell<u64>,
    time: Cell<Duration>,
    pub quality: Cell<Option<u8>>,
}

impl Supervision {
    pub fn new(
        resources: &Resources,
        class: Class,
        reservation: Reservation,
        large: Option<LargePermit>,
        is_cancelled: Arc<AtomicBool>,
    ) -> Self {
        Self {
            budget: resources.budget.clone(),
            reservation: reservation.into(),
            large_jobs: resources.queue.large_jobs().clone(),
            large: large.into(),
            is_background: class == Class::Background,
            is_cancelled,
            memory: Cell::default(),
            time: Cell::default(),
            quality: Cell::default(),
        }
    }

    pub fn class(&self) -> Class {
        if self.is_background {
            return Class::Background;
        }

        let is_large = self.time.get() > LONGEST_SMALL_JOB || self.memory.get() > self.budget.small_job_limit();
        if is_large || self.large.borrow().is_some() { Class::Large } else { Class::Small }
    }

    /// For a result that must outlive the job in memory.
    pub fn hand_over(&self, bytes: u64) -> Reservation {
        self.reservation.borrow_mut().split_off(bytes)
    }

    /// A background job leaves room for a client's small one, even when it runs alone.
    fn always_spared(&self) -> u64 {
        if self.is_background { self.budget.small_job_limit() } else { 0 }
    }

    fn must_queue_again(&self) -> Error {
        Kind::NeedsRoom(self.memory.get()).because("busy: sx_image_max_memory is in use")
    }

    fn claim(&self) -> Result<()> {
        if self.class() == Class::Large && self.large.borrow().is_none() {
            self.large.replace(Some(self.large_jobs.upgrade().ok_or_else(|| self.must_queue_again())?));
        }

        let spare = self.large.borrow().as_ref().map_or(self.always_spared(), |large| large.spare_memory(&self.budget));
        if self.reservation.borrow_mut().grow_leaving(self.memory.get(), spare) {
            Ok(())
        } else {
            Err(self.must_queue_again())
        }
    }
}

impl Supervisor for Supervision {
    fn proceed(&self) -> Result<()> {
        match (self.is_cancelled.load(Ordering::Relaxed), self.is_background) {
            (false, _) => Ok(()),
            (true, true) => Err(self.must_queue_again()),
            (true, false) => Err(Kind::Busy.because("stopped")),
        }
    }

    fn reserve(&self, bytes: u64) -> Result<()> {
        let total = self.memory.get().saturating_add(bytes);
        let limit = self.budget.limit() - self.always_spared();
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

    /// That of a background job, so that a result does not depend on where it was made.
    fn memory_limit(&self) -> u64 {
        self.budget.limit() - self.budget.small_job_limit()
    }

    fn expect_work(&self, time: Duration) -> Result<()> {
        self.time.update(|so_far| so_far.saturating_add(time));
        self.claim()
    }

    fn note_quality(&self, quality: u8) {
        self.quality.set(Some(quality));
    }
}
