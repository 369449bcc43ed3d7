//! The optimizer: an output filter that puts a smaller image in the place of the one that a response has.
//!
//! The request runs as it would without the module. Whatever goes wrong here, the original goes out.

mod candidate;
mod collect;
mod decide;
mod dress;
mod etag;
mod exchange;
mod held;
mod prepare;
mod recorder;
mod shortcut;

pub use held::filter_body;
pub use prepare::prepare;

use std::rc::Rc;

use crate::error::Result;
use crate::module::config::{Level, Service};
use crate::module::nginx::{Code, ERROR, FilterPlace, HttpRequest};
use crate::module::task::{Context, Status};
use candidate::{Candidate, Examined};
use exchange::Exchange;
use recorder::Recorder;
use shortcut::Shortcut;

/// `place` is above nginx's filters for conditions, ranges and `add_header`, so those see only what is finally sent.
pub fn filter_header(request: HttpRequest, place: &'static FilterPlace) -> Code {
    if !request.is_main() || !Level::of(&request).anywhere.optimizes.get() {
        return place.pass_header(request);
    }

    match intercept(request, place) {
        Ok(Some(code)) => code,
        Ok(None) => place.pass_header(request),
        Err(error) => {
            request.log_error(error);
            ERROR
        }
    }
}

/// `None` lets the response pass.
fn intercept(request: HttpRequest, place: &'static FilterPlace) -> Result<Option<Code>> {
    let exchange = Exchange::of(request);
    let mut recorder = None;

    if let Some(exchange) = &exchange {
        exchange.restore_request(request)?;
        if exchange.is_answered() {
            return Ok(None);
        }

        if let Some(shortcut) = Shortcut::take(request) {
            match shortcut.on_header(request, exchange)? {
                shortcut::Outcome::Answered(code) => return Ok(Some(code)),
                shortcut::Outcome::Recording(own) => recorder = own,
            }
        }
    }

    let Some(service) = service_for(request, exchange.as_deref()) else { return Ok(None) };
    let context = || match exchange.as_ref().and_then(|exchange| exchange.context_for(&service)) {
        Some(context) => Ok(context),
        None => Context::for_client(request, service.clone()).map(Rc::new),
    };

    match candidate::examine(request, &service)? {
        Examined::NoImage => {}
        Examined::NotModified => {
            let own_tag = exchange.as_ref().and_then(|exchange| exchange.confirmed_tag(request));
            if let Some(tag) = &own_tag {
                request.set_etag(Some(tag))?;
                context()?.note_status(Status::NotModified);
            }
            if own_tag.is_some() || candidate::has_image_extension(request) {
                dress::vary(request, &service)?;
            }
        }
        Examined::Left(status) => {
            context()?.note_status(status);
            if !matches!(status, Status::NoTransform | Status::Attachment) {
                dress::vary(request, &service)?;
            }
        }
        Examined::Convertible(candidate) => return hold(request, place, context()?, candidate, recorder).map(Some),
    }

    if let Some(recorder) = recorder {
        recorder.clear();
    }
    Ok(None)
}

/// `sx_image optimize` follows a request through internal redirects. The answers of other `sx_image` locations are final.
fn service_for(request: HttpRequest, exchange: Option<&Exchange>) -> Option<Rc<Service>> {
    let level = Level::of(&request);
    if level.service.is_some() {
        return None;
    }
    exchange.and_then(Exchange::claimant).or_else(|| level.optimizer.clone())
}

fn hold(
    request: HttpRequest,
    place: &'static FilterPlace,
    context: Rc<Context>,
    candidate: Candidate,
    recorder: Option<Recorder>,
) -> Result<Code> {
    context.debug("holding the response back");
    held::hold(request, place, context, candidate, recorder)?;
    Ok(crate::module::nginx::OK)
}
