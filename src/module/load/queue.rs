//! The queue of jobs. Small ones may pass large ones, but not for ever.
//!
//! A job's size is known only once its header has been read, on a thread. So each starts as small, and one that turns
//! out large either takes a large permit at once or comes back here. No job waits while it holds a permit or a
//! reservation, so there is no deadlock.
//!
//! Background jobs start only in idle slots, and are told to stop as soon as another job has to wait.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::num::NonZero;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use super::fetches::{FetchPermit, Fetches};
use super::{Budget, Counted, Gauge, Reservation};
use crate::error::{Error, Kind, Result};
use crate::module::config::{JobLimits, Service};
use crate::module::nginx::{self, Alarm};

/// For this long, small jobs go before the oldest large one.
const LONGEST_PASSING: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Small,
    Large,
    /// No client waits for it.
    Background,
}

/// What a job is known to need.
#[derive(Clone, Copy)]
pub struct Demand {
    pub class: Class,
    pub memory: u64,
    /// When its request first queued. Older jobs go first.
    pub since: Instant,
}

/// What a service's jobs share with those of others.
#[derive(Clone)]
pub struct Resources {
    pub queue: Rc<JobQueue>,
    pub budget: Arc<Budget>,
}

impl Resources {
    pub fn of(service: &Service) -> Result<Self> {
        Ok(Self {
            queue: service.queue.get_or_make(|limits| Rc::new(JobQueue::new(limits)))?,
            budget: service.budget.get_or_make(|limit| Arc::new(Budget::new(limit)))?,
        })
    }
}

pub struct JobQueue {
    jobs: usize,
    /// `sx_image_jobs` has set `jobs`, so it bounds background jobs too.
    is_explicit: bool,
    capacity: usize,
    large_jobs: Arc<LargeJobs>,
    /// For clients.
    running: Cell<usize>,
    /// The flag that stops each.
    running_in_background: RefCell<Vec<Arc<AtomicBool>>>,
    /// By [`Class`].
    waiting: [RefCell<BTreeMap<Position, Rc<Waiter>>>; 3],
    joined: Cell<u64>,
    last_large_start: Cell<Instant>,
    fetches: Rc<Fetches>,
}

type Position = (Instant, u64);

/// The count of running large jobs, which their threads update too.
pub struct LargeJobs {
    limit: usize,
    running: AtomicUsize,
    are_waiting: AtomicBool,
}

pub struct LargePermit(Arc<LargeJobs>);

/// A running job. It lasts as long as the job does, even when the request has gone.
pub struct Permit {
    queue: Rc<JobQueue>,
    stop: Arc<AtomicBool>,
    is_background: bool,
    _counted: Counted,
}

/// All that a job needs to start. The permit comes last, since dropping it lets the next job try for the rest.
pub struct Grant {
    pub reservation: Reservation,
    pub large: Option<LargePermit>,
    pub permit: Permit,
}

struct Waiter {
    demand: Demand,
    budget: Arc<Budget>,
    alarm: Rc<Alarm>,
    verdict: Cell<Option<Result<Grant>>>,
}

/// A job in the queue. Dropping it leaves the queue.
pub struct Queued {
    queue: Rc<JobQueue>,
    position: Position,
    waiter: Rc<Waiter>,
    _counted: Counted,
}

fn full() -> Error {
    Kind::Busy.because("busy: the queue of sx_image_jobs is full")
}

impl JobQueue {
    /// By default, large jobs get twice a worker's share of the cores, since workers are seldom loaded evenly, and
    /// small ones a quarter more.
    fn new(limits: JobLimits) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let share = (2 * cores / nginx::worker_processes()).clamp(1, cores);
        let (jobs, large) = limits.jobs.map_or((share + share.div_ceil(4), share), |jobs| (jobs.get(), jobs.get()));

        Self {
            jobs,
            is_explicit: limits.jobs.is_some(),
            capacity: limits.queue.unwrap_or(1024),
            large_jobs: Arc::new(LargeJobs { limit: large, running: 0.into(), are_waiting: false.into() }),
            running: Cell::new(0),
            running_in_background: RefCell::default(),
            waiting: Default::default(),
            joined: Cell::new(0),
            last_large_start: Instant::now().into(),
            fetches: Rc::default(),
        }
    }

    /// How many may run at once.
    pub fn jobs(&self) -> usize {
        self.jobs
    }

    pub fn large_jobs(&self) -> &Arc<LargeJobs> {
        &self.large_jobs
    }

    fn waiting_clients(&self) -> usize {
        self.line(Class::Small).borrow().len() + self.line(Class::Large).borrow().len()
    }

    fn line(&self, class: Class) -> &RefCell<BTreeMap<Position, Rc<Waiter>>> {
        &self.waiting[class as usize]
    }

    pub fn admit_fetch(&self, origin: String) -> Result<FetchPermit> {
        self.fetches.admit(origin, self.jobs().saturating_add(self.capacity))
    }

    pub fn join(self: &Rc<Self>, demand: Demand, budget: Arc<Budget>, alarm: Rc<Alarm>) -> Queued {
        let waiter = Rc::new(Waiter { demand, budget, alarm, verdict: None.into() });
        let position = (demand.since, self.joined.replace(self.joined.get() + 1));
        self.line(demand.class).borrow_mut().insert(position, waiter.clone());
        self.dispatch();
        // When the queue overflows, the newest large job is the one to go, so a backlog of them shuts no small one out.
        if self.waiting_clients() > self.capacity {
            let newest =
                [Class::Large, Class::Small].into_iter().find_map(|class| self.line(class).borrow_mut().pop_last());
            if let Some((_, waiter)) = newest {
                waiter.decide(Err(full()));
            }
        }

        let _counted = Gauge::QueuedJobs.count((demand.class != Class::Background).into());
        Queued { queue: self.clone(), position, waiter, _counted }
    }

    fn dispatch(self: &Rc<Self>) {
        let bounded_background = if self.is_explicit { self.running_in_background.borrow().len() } else { 0 };
        while self.running.get() + bounded_background < self.jobs && self.start_next() {}
        self.large_jobs.are_waiting.store(!self.line(Class::Large).borrow().is_empty(), Relaxed);

        if self.waiting_clients() == 0 {
            while self.has_idle_slot() && self.start(Class::Background) {}
            return;
        }
        for stop in self.running_in_background.borrow().iter() {
            stop.store(true, Relaxed);
        }
    }

    /// Of several slots, one is left for the next client. Background jobs take no more than half of those for large ones.
    fn has_idle_slot(&self) -> bool {
        let in_background = self.running_in_background.borrow().len();
        let busy = self.running.get() + in_background;

        busy == 0 || (busy + 1 < self.jobs && in_background < self.large_jobs.limit.div_ceil(2))
    }

    fn start_next(self: &Rc<Self>) -> bool {
        let oldest = self.line(Class::Large).borrow().first_key_value().map(|((since, _), _)| *since);
        if oldest.is_none_or(|since| since.max(self.last_large_start.get()).elapsed() < LONGEST_PASSING) {
            return self.start(Class::Small) || self.start(Class::Large);
        }

        // If it lacks memory that only small jobs hold, they must drain before more of them start.
        let must_drain = self.running.get() > 0 && self.large_jobs().running.load(Relaxed) == 0;
        self.start(Class::Large) || (!must_drain && self.start(Class::Small))
    }

    fn start(self: &Rc<Self>, class: Class) -> bool {
        let mut line = self.line(class).borrow_mut();
        // With nothing running, the memory that the first lacks is held by bodies, perhaps of the jobs behind it.
        let candidates = if self.running.get() == 0 { line.len() } else { 1 };
        let granted =
            line.iter().take(candidates).find_map(|(position, waiter)| Some((*position, self.grant(waiter)?)));
        let Some((position, grant)) = granted else { return false };
        let Some(waiter) = line.remove(&position) else { return false };
        drop(line);

        waiter.decide(Ok(grant));
        true
    }

    fn grant(self: &Rc<Self>, waiter: &Waiter) -> Option<Grant> {
        let class = waiter.demand.class;
        let large = if class == Class::Large { Some(self.large_jobs.acquire()?) } else { None };

        let spare = match &large {
            Some(large) => large.spare_memory(&waiter.budget),
            None if class == Class::Background => waiter.budget.small_job_limit(),
            None => 0,
        };

        let mut reservation = waiter.budget.for_job();
        if !reservation.grow_leaving(waiter.demand.memory, spare) {
            return None;
        }

        let permit = Permit {
            queue: self.clone(),
            stop: Arc::default(),
            is_background: class == Class::Background,
            _counted: Gauge::RunningJobs.count(1),
        };

        if permit.is_background {
            self.running_in_background.borrow_mut().push(permit.stop.clone());
        } else {
            self.running.update(|count| count + 1);
        }
        if large.is_some() {
            self.last_large_start.set(Instant::now());
        }
        Some(Grant { reservation, large, permit })
    }
}

impl Permit {
    /// Once it is set, the job ends at its next stage.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stop.clone()
    }
}

impl LargeJobs {
    fn acquire(self: &Arc<Self>) -> Option<LargePermit> {
        let one_more = |running| (running < self.limit).then_some(running + 1);
        self.running.fetch_update(Relaxed, Relaxed, one_more).ok().map(|_| LargePermit(self.clone()))
    }

    /// For a running job that turns out to be large. It may not pass those that wait.
    pub fn upgrade(self: &Arc<Self>) -> Option<LargePermit> {
        (!self.are_waiting.load(Relaxed)).then(|| self.acquire()).flatten()
    }
}

impl LargePermit {
    /// What this job must leave for small ones. A job that runs alone may have it all.
    pub fn spare_memory(&self, budget: &Budget) -> u64 {
        if self.0.running.load(Relaxed) > 1 { budget.small_job_limit() } else { 0 }
    }
}

impl Waiter {
    fn decide(&self, verdict: Result<Grant>) {
        self.verdict.set(Some(verdict));
        self.alarm.ring();
    }
}

impl Queued {
    /// `None` while it must go on waiting.
    pub fn verdict(&self) -> Option<Result<Grant>> {
        // Memory may have been given back by a body or by another queue, and neither tells us.
        self.queue.dispatch();
        self.waiter.verdict.take()
    }
}

impl Drop for Queued {
    fn drop(&mut self) {
        self.queue.line(self.waiter.demand.class).borrow_mut().remove(&self.position);
        self.queue.dispatch();
    }
}

impl Drop for LargePermit {
    fn drop(&mut self) {
        self.0.running.fetch_sub(1, Relaxed);
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        if self.is_background {
            self.queue.running_in_background.borrow_mut().retain(|stop| !Arc::ptr_eq(stop, &self.stop));
        } else {
            self.queue.running.update(|count| count - 1);
        }
        self.queue.dispatch();
    }
}
