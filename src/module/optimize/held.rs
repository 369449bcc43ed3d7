//! A response that is held back: its body is gathered, a decision is made, and then one body or another goes on.

use std::cell::Cell;
use std::rc::Rc;

use super::candidate::Candidate;
use super::collect::{Collected, Collector};
use super::decide::{self, Decision};
use super::dress;
use super::recorder::Recorder;
use crate::error::{Error, Result};
use crate::module::MODULE;
use crate::module::job::Input;
use crate::module::load::Payload;
use crate::module::nginx::{AGAIN, Alarm, Chain, Code, ERROR, FilterPlace, HttpRequest, OK};
use crate::module::response::FinalCaching;
use crate::module::task::{Context, Status, Task};

struct Held {
    request: HttpRequest,
    place: &'static FilterPlace,
    /// It is [`Stage::Passing`] while a stage is at work, since the later filters may send an error page through ours.
    stage: Cell<Stage>,
    send_timer: Alarm,
    context: Rc<Context>,
}

#[derive(Default)]
enum Stage {
    Collecting(Box<Collector>, Box<(Candidate, Option<Recorder>)>),
    Deciding {
        decision: Task<Decision>,
        original: Payload,
    },
    #[default]
    Passing,
    /// The response has no body, though its handler goes on making one.
    Dropping,
}

pub fn hold(
    request: HttpRequest,
    place: &'static FilterPlace,
    context: Rc<Context>,
    candidate: Candidate,
    recorder: Option<Recorder>,
) -> Result<()> {
    let collector = Collector::new(&context, request, candidate.is_declared_image);
    let stage = Stage::Collecting(collector, (candidate, recorder).into()).into();
    let held = Held { request, place, stage, send_timer: Alarm::stopping_send_timer(request)?, context };

    let held = request.pool().keep(held)?;
    // SAFETY: this is the only context that the module sets, and the pool keeps it.
    unsafe { request.set_module_context(&raw const MODULE, held) };
    Ok(())
}

fn held_of(request: &HttpRequest) -> Option<&Held> {
    // SAFETY: as above.
    unsafe { request.module_context(&raw const MODULE) }
}

pub fn filter_body(request: HttpRequest, chain: Chain, place: &FilterPlace) -> Code {
    let parent = request.parent();
    let result = match (held_of(&request), parent.as_ref().and_then(held_of)) {
        (Some(held), _) => held.take(chain),
        (None, Some(held)) if request.is_sliced() && !request.is_in_background() => held.take_slice(request, chain),
        _ => return place.pass_body(request, chain),
    };

    result.unwrap_or_else(|error| {
        request.log_error(error);
        ERROR
    })
}

fn consume(chain: Chain) {
    for buffer in chain.buffers() {
        buffer.consume();
    }
}

impl Held {
    fn take(&self, chain: Chain) -> Result<Code> {
        match self.stage.take() {
            Stage::Collecting(collector, rest) => self.collect(collector, rest, chain),
            Stage::Deciding { decision, original } => self.resume(decision, original),
            Stage::Passing => Ok(self.place.pass_body(self.request, chain)),
            Stage::Dropping => {
                self.stage.set(Stage::Dropping);
                consume(chain);
                Ok(self.place.pass_body(self.request, Chain::EMPTY))
            }
        }
    }

    /// Under `slice`, all but the body's start comes from subrequests, one after another.
    fn take_slice(&self, subrequest: HttpRequest, chain: Chain) -> Result<Code> {
        let (collector, rest) = match self.stage.take() {
            Stage::Collecting(collector, rest) => (collector, rest),
            Stage::Dropping => {
                self.stage.set(Stage::Dropping);
                consume(chain);
                return Ok(OK);
            }
            stage => {
                self.stage.set(stage);
                return Ok(self.place.pass_body(subrequest, chain));
            }
        };

        // What has been taken could no longer go out before this slice.
        let Collected::More(collector) = collector.take(&self.context, self.request, chain) else {
            return Err(Error::internal("a slice of the image could not be kept"));
        };
        self.stage.set(Stage::Collecting(collector, rest));
        Ok(OK)
    }

    fn collect(
        &self,
        collector: Box<Collector>,
        rest: Box<(Candidate, Option<Recorder>)>,
        chain: Chain,
    ) -> Result<Code> {
        match collector.take(&self.context, self.request, chain) {
            Collected::More(collector) => {
                self.stage.set(Stage::Collecting(collector, rest));
                Ok(OK)
            }
            Collected::Whole(source) => self.start_deciding(source, rest.0, rest.1),
            Collected::Refused { status, taken, rest: chain } => {
                if let Some(recorder) = rest.1
                    && status != Some(Status::OriginError)
                {
                    recorder.clear();
                }
                self.release(status, taken, chain)
            }
        }
    }

    fn start_deciding(&self, source: Input, candidate: Candidate, recorder: Option<Recorder>) -> Result<Code> {
        let original = source.body.clone().ok_or_else(|| Error::internal("no body"))?;
        let context = self.context.clone();
        let request = self.request;
        let decision = Task::new(async move { decide::decide(&context, request, candidate, source, recorder).await });

        // `slice` pays no heed to what its last call returns, so the answer waits for the next.
        if request.is_sliced() {
            self.context.alarm.ring();
            return Ok(self.wait(decision, original));
        }
        self.resume(decision, original)
    }

    fn wait(&self, decision: Task<Decision>, original: Payload) -> Code {
        self.stage.set(Stage::Deciding { decision, original });
        self.request.set_output_held(true);
        self.send_timer.ring();
        AGAIN
    }

    fn resume(&self, task: Task<Decision>, original: Payload) -> Result<Code> {
        let request = self.request;
        if request.has_lost_its_client() {
            return Ok(ERROR);
        }
        let Some(decision) = task.poll() else { return Ok(self.wait(task, original)) };

        request.set_output_held(false);
        self.send_timer.cancel();
        self.context.alarm.cancel();

        let body = dress::apply(request, &self.context, decision, FinalCaching::default())?.unwrap_or(original);
        if let Some(code) = self.send_header() {
            return Ok(code);
        }
        Ok(self.place.pass_body(request, request.last_chain(body.into_buffer(request.pool())?)?))
    }

    /// Lets the original go on from where it was stopped.
    fn release(&self, status: Option<Status>, taken: Option<Payload>, rest: Chain) -> Result<Code> {
        let request = self.request;
        if let Some(status) = status {
            dress::apply(request, &self.context, Decision::Original(status), FinalCaching::default())?;
        }

        if let Some(code) = self.send_header() {
            consume(rest);
            return Ok(code);
        }

        let chain = match taken {
            Some(body) => rest.after(body.into_buffer(request.pool())?.flushing(), request.pool())?,
            None => rest,
        };
        Ok(self.place.pass_body(request, chain))
    }

    /// Gives what to return, if no body is to follow.
    fn send_header(&self) -> Option<Code> {
        let code = self.place.pass_header(self.request);
        if code == ERROR || code > OK {
            return Some(code);
        }

        if self.request.wants_no_body() {
            self.stage.set(Stage::Dropping);
            return Some(code);
        }
        None
    }
}
