//! What a task works with, and the ways in which it waits.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::future::poll_fn;
use std::path::PathBuf;
use std::rc::Rc;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::{CacheStatus, NotStored, Report, Status};
use crate::engine::Content;
use crate::error::{Cause, Error, Kind, Result};
use crate::module::config::Service;
use crate::module::load::{Resources, Storage};
use crate::module::nginx::{Alarm, HttpRequest, Location, Pool};

const POLLING_INTERVAL: Duration = Duration::from_millis(20);

pub struct Context {
    pub service: Rc<Service>,
    pub resources: Resources,
    pub pool: Pool,
    pub alarm: Rc<Alarm>,
    pub report: Rc<RefCell<Report>>,
    /// That of the latest purge of any of its sources. It is a part of every key, so earlier entries are never found again.
    pub generation: Cell<u64>,
    owner: Owner,
    /// What is left of `sx_image_timeout`. Background work has all the time it needs.
    time_left: Cell<Option<Duration>>,
}

enum Owner {
    Client(HttpRequest),
    Worker { temp_folder: PathBuf },
}

/// How a waiting task learns that it may go on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wake {
    /// Whoever has the news rings its alarm.
    OnAlarm,
    /// Nobody will, perhaps because the news comes from another worker.
    ByPolling,
}

impl Context {
    pub fn for_client(request: HttpRequest, service: Rc<Service>) -> Result<Self> {
        Ok(Self {
            resources: Resources::of(&service)?,
            pool: request.pool(),
            alarm: Alarm::resuming(request)?.into(),
            report: Report::attach(request, service.dialect as usize)?,
            generation: Cell::new(0),
            owner: Owner::Client(request),
            time_left: Some(service.timeout).into(),
            service,
        })
    }

    pub(super) fn detached(&self, pool: Pool, alarm: Alarm) -> Self {
        Self {
            service: self.service.clone(),
            resources: self.resources.clone(),
            pool,
            alarm: alarm.into(),
            report: Rc::default(),
            generation: self.generation.clone(),
            owner: Owner::Worker { temp_folder: self.storage().temp_folder },
            time_left: None.into(),
        }
    }

    fn client(&self) -> Option<HttpRequest> {
        match self.owner {
            Owner::Client(request) => Some(request),
            Owner::Worker { .. } => None,
        }
    }

    pub fn is_background(&self) -> bool {
        self.client().is_none()
    }

    pub fn location(&self) -> Option<Location> {
        self.client().map(HttpRequest::location)
    }

    pub fn storage(&self) -> Storage {
        let temp_folder = match &self.owner {
            Owner::Client(request) => request.location().temp_folder(),
            Owner::Worker { temp_folder } => temp_folder.clone(),
        };
        Storage { budget: self.resources.budget.clone(), temp_folder }
    }

    /// Leaves no more than this for queueing and working.
    pub fn limit_time(&self, most: Duration) {
        self.time_left.update(|left| left.map(|left| left.min(most)));
    }

    /// Waits until `ready` gives a value, or gives `None` at the deadline.
    pub async fn wait<T>(
        &self,
        deadline: Option<Instant>,
        wake: Wake,
        mut ready: impl FnMut() -> Option<T>,
    ) -> Option<T> {
        let value = poll_fn(|_| {
            if let Some(value) = ready() {
                return Poll::Ready(Some(value));
            }

            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            if left == Some(Duration::ZERO) {
                return Poll::Ready(None);
            }

            let interval = (wake == Wake::ByPolling).then_some(POLLING_INTERVAL);
            if let Some(delay) = left.into_iter().chain(interval).min() {
                self.alarm.ring_after(delay);
            }
            if let Some(request) = self.client() {
                request.watch_client();
            }
            Poll::Pending
        });

        let value = value.await;
        self.alarm.stop_timer();
        value
    }

    /// Waits in a queue, for as long as `sx_image_timeout` allows.
    pub async fn queue<T>(&self, wake: Wake, ready: impl FnMut() -> Option<T>) -> Result<T> {
        self.timed(wake, ready, Some(|report| &mut report.queue_time)).await
    }

    /// Waits for a job, for as long as `sx_image_timeout` allows.
    pub async fn work<T>(&self, ready: impl FnMut() -> Option<T>) -> Result<T> {
        self.timed(Wake::OnAlarm, ready, Some(|report| &mut report.time)).await
    }

    /// Runs something that waits for a disk on the thread pool. That is no job, and takes no slot.
    pub async fn off_loop<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let mailbox = Rc::new(Cell::new(None));
        let sender = mailbox.clone();
        let alarm = Rc::downgrade(&self.alarm);

        self.service.thread_pool.post(work, move |value| {
            sender.set(Some(value));
            if let Some(alarm) = alarm.upgrade() {
                alarm.ring();
            }
        })?;

        let value = self.timed(Wake::OnAlarm, || mailbox.take(), None).await?;
        value.ok_or_else(|| Error::internal("a file could not be read"))
    }

    async fn timed<T>(&self, wake: Wake, ready: impl FnMut() -> Option<T>, clock: Option<Clock>) -> Result<T> {
        let stopwatch = Stopwatch { context: self, clock, start: Instant::now() };
        let deadline = self.time_left.get().map(|left| stopwatch.start + left);

        let value = self.wait(deadline, wake, ready).await;
        value.ok_or_else(|| Kind::Busy.because("busy: the time of sx_image_timeout is up").caused_by(Cause::OutOfTime))
    }

    pub fn debug(&self, message: impl Display) {
        self.pool.log().debug(message);
    }

    pub fn log_error(&self, message: impl Display) {
        self.pool.log().error(message);
    }

    pub fn note_cache_status(&self, status: CacheStatus) {
        if self.service.cache.is_some() {
            let mut report = self.report.borrow_mut();
            report.cache_status = report.cache_status.max(Some(status));
        }
    }

    pub fn note_status(&self, status: Status) {
        self.debug(status.name());
        self.report.borrow_mut().status = Some(status);
    }

    pub fn note_result(&self, content: Content, quality: Option<u8>, length: u64) {
        let mut report = self.report.borrow_mut();
        report.content = Some(content);
        report.quality = quality;
        report.result_bytes = Some(length);
    }

    pub fn note_not_stored(&self, reason: NotStored) {
        self.debug(format_args!("the result is not stored: {}", reason.name()));
        self.report.borrow_mut().not_stored = Some(reason);
    }
}

type Clock = fn(&mut Report) -> &mut Option<Duration>;

struct Stopwatch<'a> {
    context: &'a Context,
    clock: Option<Clock>,
    start: Instant,
}

impl Drop for Stopwatch<'_> {
    fn drop(&mut self) {
        let spent = self.start.elapsed();
        self.context.time_left.update(|left| left.map(|left| left.saturating_sub(spent)));

        if let Some(clock) = self.clock {
            *clock(&mut self.context.report.borrow_mut()).get_or_insert_default() += spent;
        }
    }
}
