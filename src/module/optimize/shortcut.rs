//! Under `sx_image optimize`, a record of the origin's response may answer in its place, as `proxy_cache` would.

use std::cell::Cell;
use std::rc::Rc;

use super::decide::{self, Decision};
use super::exchange::Exchange;
use super::recorder::Recorder;
use super::{candidate, dress};
use crate::caching::{Reuse, is_outage};
use crate::error::{Error, Result};
use crate::module::cache::{Known, Product, Record, RecordSlot, ResultSlot, Verdict, heed_purges_of_request};
use crate::module::config::Level;
use crate::module::fetch::ProxyRequest;
use crate::module::job::Order;
use crate::module::nginx::ffi::ngx_http_request_t;
use crate::module::nginx::{self, Code, ERROR, HttpRequest, Template, Whereabouts, guarded};
use crate::module::response::FinalCaching;
use crate::module::task::{self, CacheStatus, Context, Ending};

const CONDITIONS: [&str; 2] = ["If-None-Match", "If-Modified-Since"];

/// A proxy that has been started because no fresh record could answer.
pub struct Shortcut {
    context: Rc<Context>,
    order: Order,
    whereabouts: Whereabouts,
    slot: RecordSlot,
    /// A stale record and its result, which the origin is being asked about.
    stale: Option<(Known, Product)>,
}

/// How the pool holds one, until the response comes.
type Kept = Rc<Cell<Option<Shortcut>>>;

pub enum Outcome {
    Answered(Code),
    /// The response goes on, and perhaps is one to record.
    Recording(Option<Recorder>),
}

/// Stands in for the location's content handler, to hold its proxy back until the cache has been asked.
pub unsafe extern "C" fn content(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { HttpRequest::new(r) };
    guarded(|| start(request).ok()).flatten().unwrap_or(ERROR)
}

fn start(request: HttpRequest) -> Result<Code> {
    let lost = || Error::internal("the location's handler is lost");
    let exchange = Exchange::of(request).ok_or_else(lost)?;
    let service = Level::of(&request).optimizer.clone().ok_or_else(lost)?;

    let handler = exchange.handler.take().ok_or_else(lost)?;
    request.set_content_handler(handler);
    let (code, is_held) = request.run_holding_proxy(handler);
    if !is_held {
        return Ok(code);
    }

    // The result's length and tag can be told only from the body.
    if request.is_head() {
        request.make_proxy_get();
    }

    let context = Rc::new(Context::for_client(request, service)?);
    exchange.context.replace(Some(context.clone()));
    task::run_as_content(request, async move {
        match consult(request, &exchange, context).await {
            Ok(Some(code)) => Ending::Finalize(code),
            Ok(None) => Ending::StartProxy,
            Err(error) => {
                request.log_error(error);
                Ending::Finalize(ERROR)
            }
        }
    })?;
    Ok(code)
}

/// `None` if the origin is to be asked.
async fn consult(request: HttpRequest, exchange: &Exchange, context: Rc<Context>) -> Result<Option<Code>> {
    let service = context.service.clone();
    let Some(cache) = &service.cache else { return Ok(None) };
    let Ok(order) = candidate::order_for(request, &service)? else { return Ok(None) };

    // Headers that are there already could not be told from the origin's.
    if !candidate::optimizing(&service)?.watermarks.is_empty() || !request.all_headers_out().is_empty() {
        return Ok(None);
    }
    heed_purges_of_request(&context, request);
    request.evaluate_proxy_request();
    let slot = ProxyRequest::of(request, &service, &[]).and_then(|asked| RecordSlot::new(&context, asked));
    let Some(mut slot) = slot else { return Ok(None) };

    let known = if Template::any_holds(&cache.bypass, request)? { None } else { slot.read(&context).await };
    let product = match &known {
        Some(known) => stored_body(&context, request, &order, &known.record).await,
        None => None,
    };

    let stale = known.zip(product);
    match stale {
        Some((Known { record, reuse: Reuse::Fresh }, product)) => {
            context.note_cache_status(CacheStatus::Hit);
            return replay(request, exchange, &context, &order, &record, product).map(Some);
        }
        Some((ref known, _)) => exchange.show_origin(request, &CONDITIONS, &known.record.head.conditions())?,
        None => {}
    }

    Shortcut { context, order, whereabouts: request.whereabouts(), slot, stale }.keep(request)?;
    Ok(None)
}

async fn stored_body(context: &Context, request: HttpRequest, order: &Order, record: &Record) -> Option<Product> {
    let slot = ResultSlot::new(context, order.key(request.path(), [record.head.digest])?)?;
    slot.read(context).await.filter(|product| product.body.length() > 0)
}

/// Answers with the recorded headers and a stored body.
fn replay(
    request: HttpRequest,
    exchange: &Exchange,
    context: &Context,
    order: &Order,
    record: &Record,
    product: Product,
) -> Result<Code> {
    let head = &record.head;
    let recorded = record.replay.as_ref().ok_or_else(|| Error::internal("the record has no headers"))?;
    exchange.restore_request(request)?;
    exchange.mark_answered();

    for (name, value) in &recorded.headers {
        request.add_header(name, value)?;
    }
    if !head.terms.cache_control.is_empty() {
        request.set_cache_control(&head.terms.cache_control.to_string())?;
    }
    if let Some(expires) = &head.expires {
        request.set_expires(expires)?;
    }
    request.set_validators(&head.validators)?;
    request.set_content_type(&recorded.content_type)?;
    context.report.borrow_mut().source_bytes = Some(head.length);

    let body = product.body.clone();
    let decision = match product.verdict {
        Verdict::Original(status) => Decision::Original(status),
        Verdict::Image { .. } => Decision::of(product, decide::tag(request, order, [head.digest], &[])),
    };

    let age = Some((head.terms.age(nginx::unix_time()), head.terms.cache_control.seconds("max-age")));
    dress::apply(request, context, decision, FinalCaching { age, ..FinalCaching::default() })?;

    let content_type = String::from_utf8_lossy(request.content_type()).into_owned();
    request.send(200, &content_type, body.into_buffer(request.pool())?)
}

impl Shortcut {
    /// In the place of any from before an internal redirect.
    fn keep(self, request: HttpRequest) -> Result<()> {
        Self::take(request);
        request.pool().keep(Kept::new(Some(self).into()))?;
        Ok(())
    }

    pub fn take(request: HttpRequest) -> Option<Self> {
        request.pool().find(|_: &Kept| true)?.take()
    }

    pub fn on_header(self, request: HttpRequest, exchange: &Exchange) -> Result<Outcome> {
        let Self { context, order, whereabouts, slot, stale } = self;
        let is_proxys_own = request.whereabouts() == whereabouts;
        let status = match request.first_proxy_status() {
            // `proxy_cache` has answered.
            None => request.status(),
            // Its host could not even be resolved.
            Some(0) => 502,
            Some(status) => status,
        };

        if is_proxys_own && request.status() == 200 {
            return Ok(Outcome::Recording(Recorder::new(request, slot, stale.is_some())));
        }

        let (record, product) = match stale {
            Some((mut known, product)) if is_proxys_own && status == 304 => {
                context.note_cache_status(CacheStatus::Revalidated);
                known.record.head = known.record.head.refreshed(request);
                slot.store(&context, &known.record.head, known.record.replay.clone());
                (known.record, product)
            }
            Some((Known { record, reuse: Reuse::Stale { in_outage: true, .. } }, product)) if is_outage(status) => {
                context.note_cache_status(CacheStatus::Stale);
                (record, product)
            }
            _ => {
                // The origin may have confirmed the client's own copy, or sent a part.
                if !is_outage(status) && !matches!(status, 206 | 304) {
                    slot.clear();
                }
                return Ok(Outcome::Recording(None));
            }
        };

        let cookies = if status == 304 { request.headers_out("Set-Cookie") } else { Vec::new() };
        request.start_response_again(whereabouts);
        for cookie in cookies {
            request.add_header("Set-Cookie", &cookie)?;
        }

        let code = replay(request, exchange, &context, &order, &record, product)?;
        // The handler that is sending its header must add nothing to ours.
        request.skip_body();
        Ok(Outcome::Answered(code))
    }
}
