//! Work that no client waits for: an optimizer's conversions, and making a draft again at high effort.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::OpenOptions;
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::attempt::{self, Attempted};
use super::work::{Purpose, Work};
use super::{Input, Order};
use crate::error::{Error, Result};
use crate::module::cache::{Grade, KeptSource, Memo, Product, ResultSlot, Verdict};
use crate::module::digest::Digest;
use crate::module::load::{Bytes, Class, Counted, Demand, Gauge, Payload};
use crate::module::nginx;
use crate::module::task::{self, Context, NotStored, Wake};

/// For each worker. A job for a local file holds only its name.
const MOST_JOBS: usize = 512;
/// One for a proxied source holds its body, in memory or in an open file.
const MOST_HELD_BODIES: usize = 64;
const MOST_HELD_BYTES: u64 = 256 << 20;
/// A job that has had to make way this often is left to a later request.
const MOST_ATTEMPTS: usize = 8;
/// A job that has failed, as on a full disk, is not queued again for this long.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(60);
/// So that clients who come for a cold URL together all get the same bytes.
const DRAFT_LASTS: Duration = Duration::from_secs(1);

thread_local! {
    /// Each job's key, and the bytes that it holds.
    static BACKLOG: RefCell<HashMap<Digest, u64>> = RefCell::default();
    static FAILED_AT: RefCell<Memo<Instant>> = RefCell::default();
}

/// An input, in a form that outlives its request.
enum Saved {
    /// The job compares what it reads there with the digest.
    Path(PathBuf, Range<u64>),
    Held(Bytes),
    InCache,
}

struct Job {
    key: Digest,
    order: Order,
    inputs: Vec<(Saved, Input)>,
    _counted: Counted,
}

impl Drop for Job {
    fn drop(&mut self) {
        // The list is gone already if the thread is ending.
        BACKLOG.try_with(|backlog| backlog.borrow_mut().remove(&self.key)).ok();
    }
}

/// Has the result with this key made, or made better, once there is nothing else to do.
pub fn make_later(context: &Context, order: &Order, key: Digest, inputs: &[Input]) {
    if BACKLOG.with_borrow(|backlog| backlog.contains_key(&key)) || nginx::is_exiting() {
        return;
    }
    if FAILED_AT.with_borrow_mut(|memo| memo.get(key)).is_some_and(|time| time.elapsed() < PAUSE_AFTER_FAILURE) {
        context.note_not_stored(NotStored::WriteFailed);
        return;
    }

    let inputs: Vec<_> = inputs.iter().map(|input| (save(input), Input { body: None, ..*input })).collect();
    let held = inputs.iter().map(|(saved, _)| if let Saved::Held(bytes) = saved { bytes.length() } else { 0 }).sum();
    if !admit(key, held) {
        context.note_not_stored(NotStored::BacklogFull);
        return;
    }

    context.debug("queued for the background");
    let job = Job { key, order: order.clone(), inputs, _counted: Gauge::Backlog.count(1) };
    if let Err(error) = task::spawn(context, |context| job.run(context)) {
        context.log_error(error);
    }
}

fn save(input: &Input) -> Saved {
    match &input.body {
        Some(Payload::Opened(part)) => Saved::Path(part.file.path().into(), part.range.clone()),
        Some(Payload::Owned(bytes)) => Saved::Held(bytes.clone()),
        None => Saved::InCache,
    }
}

fn admit(key: Digest, held: u64) -> bool {
    BACKLOG.with_borrow_mut(|backlog| {
        let bodies = backlog.values().filter(|bytes| **bytes > 0).count();
        let bytes: u64 = backlog.values().sum();

        let may_hold = held == 0 || (bodies < MOST_HELD_BODIES && bytes + held <= MOST_HELD_BYTES);
        let has_room = backlog.len() < MOST_JOBS && may_hold;
        if has_room {
            backlog.insert(key, held);
        }
        has_room
    })
}

impl Job {
    async fn run(self, context: Context) {
        if context.service.thorough_settings.is_some() {
            context.wait(Some(Instant::now() + DRAFT_LASTS), Wake::OnAlarm, || None::<()>).await;
        }

        if let Err(error) = self.attempt_until_done(&context).await {
            context.debug(format_args!("a background job has failed: {error}"));
            FAILED_AT.with_borrow_mut(|memo| memo.insert(self.key, Instant::now()));
        }
    }

    async fn attempt_until_done(&self, context: &Context) -> Result<()> {
        let mut demand = Demand { class: Class::Background, memory: 0, since: Instant::now() };

        for _ in 0..MOST_ATTEMPTS {
            let grant = attempt::wait_for_turn(context, demand).await?;

            // Another worker may be at it, or have finished.
            let Some(slot) = ResultSlot::new(context, self.key) else { break };
            if nginx::is_exiting() || !slot.try_lock() {
                break;
            }
            let stored = slot.read(context).await;
            let inputs = self.open_inputs(context).await?;
            let Some(purpose) = purpose(context, stored, &inputs)? else { break };

            let work = Work::new(context, &self.order, &inputs, purpose, Some(&slot))?;
            match attempt::run(context, work, grant, demand).await? {
                Attempted::Again(greater) => demand = greater,
                Attempted::Done(output) => {
                    // Otherwise the source has changed, and its new bytes have another key.
                    if let Some(Ok(staged)) = output.staged
                        && !slot.commit(context, staged)
                    {
                        return Err(Error::internal("its result could not be stored"));
                    }
                    break;
                }
            }
        }
        Ok(())
    }

    async fn open_inputs(&self, context: &Context) -> Result<Vec<Input>> {
        let mut inputs = Vec::new();

        for (saved, input) in &self.inputs {
            let body = match saved {
                Saved::Held(bytes) => Payload::Owned(bytes.clone()),
                Saved::Path(path, range) => {
                    // Whatever has taken the file's place must not block.
                    let file = OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK).open(path);
                    Payload::Owned(Bytes::File(file.map_err(Error::internal)?.into(), range.clone()))
                }
                Saved::InCache => {
                    let gone = || Error::internal("its source is no longer in the cache");
                    let kept = input.digest.and_then(|digest| KeptSource::new(context, digest)).ok_or_else(gone)?;
                    Payload::Opened(kept.read(context).await.ok_or_else(gone)?)
                }
            };
            inputs.push(Input { body: Some(body), ..*input });
        }
        Ok(inputs)
    }
}

/// `None` if nothing is left to do.
fn purpose(context: &Context, stored: Option<Product>, inputs: &[Input]) -> Result<Option<Purpose>> {
    Ok(match stored {
        None if context.service.optimizing.is_some() => Some(Purpose::first(context, inputs, true)),
        Some(Product { verdict: Verdict::Image { content, quality, grade: Grade::Draft }, body }) => {
            Some(Purpose::Improve { content, quality, draft: body.for_thread()? })
        }
        _ => None,
    })
}
