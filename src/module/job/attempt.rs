//! Getting a job its turn, and running it once.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::supervision::Supervision;
use super::work::{Output, Work, panicked};
use super::{expiry, low_priority};
use crate::error::{Error, Kind, Result};
use crate::module::load::{self, Class, Demand, Grant};
use crate::module::task::{COUNTERS, Context, Wake};

pub enum Attempted {
    Done(Box<Output>),
    /// It turned out to need more than it was granted.
    Again(Demand),
}

/// Stops the job at its next stage when it is dropped.
struct Cancellation(Arc<AtomicBool>);

impl Drop for Cancellation {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub async fn wait_for_turn(context: &Context, demand: Demand) -> Result<Grant> {
    let resources = &context.resources;
    let queued = resources.queue.join(demand, resources.budget.clone(), context.alarm.clone());

    let wake = if demand.memory > 0 { Wake::ByPolling } else { Wake::OnAlarm };
    context.queue(wake, || queued.verdict()).await?
}

pub async fn run(context: &Context, work: Work, grant: Grant, demand: Demand) -> Result<Attempted> {
    load::tune_allocator(context.resources.queue.jobs());
    context.debug(format_args!("a job starts, with {} bytes granted", demand.memory));

    let Grant { reservation, large, permit } = grant;
    let cancellation = Cancellation(permit.stop_flag());
    let supervision = Supervision::new(&context.resources, demand.class, reservation, large, permit.stop_flag());
    let job = move || (work.run(&supervision), supervision.class());

    let stop = permit.stop_flag();
    let on_thread = move || match demand.class {
        Class::Background => low_priority::run(job, &stop).unwrap_or_else(|error| (Err(error), Class::Background)),
        Class::Small | Class::Large => job(),
    };

    let mailbox = Rc::new(Cell::new(None));
    let sender = mailbox.clone();
    let alarm = Rc::downgrade(&context.alarm);
    let start = Instant::now();
    // The permit stays taken until the thread is done, even if the request has gone.
    context.service.thread_pool.post(on_thread, move |outcome| {
        drop(permit);
        // A job that goes back to the queue counts when it has run.
        let must_run_again = matches!(outcome, Some((Err(Error { kind: Kind::NeedsRoom(_), .. }), _)));
        if !must_run_again && let Some(counters) = COUNTERS.get() {
            counters.job_time.observe(start.elapsed());
        }

        sender.set(Some(outcome.unwrap_or_else(|| (Err(panicked()), demand.class))));
        if let Some(alarm) = alarm.upgrade() {
            alarm.ring();
        }
    })?;

    let (output, class) = context.work(|| mailbox.take()).await?;
    drop(cancellation);
    expiry::watch_decoded_images(context);

    match output {
        Ok(output) => Ok(Attempted::Done(output.into())),
        Err(Error { kind: Kind::NeedsRoom(memory), .. }) => {
            Ok(Attempted::Again(Demand { class, memory: memory.max(demand.memory), ..demand }))
        }
        Err(error) => Err(error),
    }
}
