//! Getting a job its permit, and running it on the thread pool.

mod supervision;
mod work;

pub use work::Output;

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::body::Body;
use super::cache::Staging;
use super::image_request::ImageRequest;
use super::load::{self, Class, Demand, Grant};
use super::state::{RequestState, Wake};
use crate::error::{Error, Kind, Result};
use supervision::Supervision;
use work::Work;

/// Stops the job at its next stage when it is dropped.
#[derive(Default)]
struct Cancellation(Arc<AtomicBool>);

impl Drop for Cancellation {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// `files` are the source and then each watermark. With `staging`, the result is also written for the cache.
pub async fn run(
    state: &RequestState,
    wanted: &ImageRequest,
    files: &[Body],
    staging: Option<Staging>,
) -> Result<Output> {
    let service = &state.service;
    let mut demand = Demand { class: Class::Small, memory: 0, since: Instant::now() };
    loop {
        let queued = service.queue.join(demand, service.budget.clone(), state.alarm.clone());
        let wake = if demand.memory > 0 { Wake::ByPolling } else { Wake::OnAlarm };
        let grant = state.queue(wake, || queued.verdict()).await??;
        let work = Work {
            files: files.iter().map(Body::for_thread).collect::<Result<_>>()?,
            recipe: wanted.recipe.clone(),
            settings: service.settings.clone(),
            accepted: wanted.accepted.clone().unwrap_or_default(),
            max_source_size: service.max_source_size,
            never_larger: service.optimizes(),
            storage: service.storage(state.request),
            staging: staging.clone(),
        };
        match attempt(state, work, grant).await? {
            (Err(Error { kind: Kind::NeedsRoom(memory), .. }), class) => {
                demand = Demand { class, memory: memory.max(demand.memory), ..demand };
            }
            (output, _) => return output,
        }
    }
}

/// Also gives the class that the job turned out to have.
async fn attempt(state: &RequestState, work: Work, grant: Grant) -> Result<(Result<Output>, Class)> {
    load::tune_allocator(state.service.queue.jobs());
    let Grant { reservation, large, permit } = grant;
    let (service, cancellation, mailbox) = (&state.service, Cancellation::default(), Rc::new(Cell::new(None)));
    let supervision = Supervision::new(
        service.budget.clone(),
        reservation,
        service.queue.large_jobs().clone(),
        large,
        cancellation.0.clone(),
    );
    let (sender, alarm) = (mailbox.clone(), Rc::downgrade(&state.alarm));
    // The permit stays taken until the thread is done, even if the request has gone.
    let done = move |outcome: Option<(Result<Output>, Class)>| {
        drop(permit);
        let panicked = || (Err(Kind::Unprocessable.because("source: it could not be processed")), Class::Small);
        sender.set(Some(outcome.unwrap_or_else(panicked)));
        alarm.upgrade().inspect(|alarm| alarm.ring());
    };
    service.thread_pool.post(move || (work.run(&supervision), supervision.class()), done)?;
    state.work(|| mailbox.take()).await
}
