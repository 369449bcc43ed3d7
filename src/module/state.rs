//! A request's state, and the ways in which it waits.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::config::Service;
use super::nginx::{Alarm, Request};
use super::report::{CacheStatus, Report};
use crate::error::{Kind, Result};

pub struct RequestState {
    pub request: Request,
    pub service: Rc<Service>,
    pub alarm: Rc<Alarm>,
    pub report: Rc<RefCell<Report>>,
    /// What is left of `sx_image_timeout`.
    time_left: Cell<Duration>,
}

/// How a waiting request learns that it may go on.
#[derive(Clone, Copy)]
pub enum Wake {
    /// Whoever has the news rings its alarm.
    OnAlarm,
    /// Nobody will, perhaps because the news comes from another worker.
    ByPolling,
}

const POLLING_INTERVAL: Duration = Duration::from_millis(20);

impl RequestState {
    pub fn new(request: Request, service: Rc<Service>) -> Result<Self> {
        let (alarm, report) = (Alarm::new(request)?.into(), Report::attach(request)?);
        Ok(Self { request, alarm, report, time_left: service.timeout.into(), service })
    }

    /// Waits until `ready` gives a value, or gives `None` at the deadline.
    pub async fn wait<T>(
        &self,
        deadline: Option<Instant>,
        wake: Wake,
        mut ready: impl FnMut() -> Option<T>,
    ) -> Option<T> {
        let value = poll_fn(|_| {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            let value = ready();
            if value.is_some() || left == Some(Duration::ZERO) {
                return Poll::Ready(value);
            }
            let interval = matches!(wake, Wake::ByPolling).then_some(POLLING_INTERVAL);
            left.into_iter().chain(interval).min().inspect(|delay| self.alarm.ring_after(*delay));
            self.request.watch_client();
            Poll::Pending
        });
        let value = value.await;
        self.alarm.stop_timer();
        value
    }

    /// Waits in a queue, for as long as `sx_image_timeout` allows.
    pub async fn queue<T>(&self, wake: Wake, ready: impl FnMut() -> Option<T>) -> Result<T> {
        self.timed(wake, ready, |report| &mut report.queue_time).await
    }

    /// Waits for a job, for as long as `sx_image_timeout` allows.
    pub async fn work<T>(&self, ready: impl FnMut() -> Option<T>) -> Result<T> {
        self.timed(Wake::OnAlarm, ready, |report| &mut report.time).await
    }

    async fn timed<T>(&self, wake: Wake, ready: impl FnMut() -> Option<T>, clock: Clock) -> Result<T> {
        let stopwatch = Stopwatch { state: self, clock, start: Instant::now() };
        let value = self.wait(Some(stopwatch.start + self.time_left.get()), wake, ready).await;
        value.ok_or_else(|| Kind::Busy.because("busy: the time of sx_image_timeout is up"))
    }

    pub fn note_cache_status(&self, status: CacheStatus) {
        let mut report = self.report.borrow_mut();
        report.cache_status = report.cache_status.max(Some(status));
    }
}

type Clock = fn(&mut Report) -> &mut Option<Duration>;

struct Stopwatch<'a> {
    state: &'a RequestState,
    clock: Clock,
    start: Instant,
}

impl Drop for Stopwatch<'_> {
    fn drop(&mut self) {
        let spent = self.start.elapsed();
        self.state.time_left.update(|left| left.saturating_sub(spent));
        *(self.clock)(&mut self.state.report.borrow_mut()).get_or_insert_default() += spent;
    }
}
