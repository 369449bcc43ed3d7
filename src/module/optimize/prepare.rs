//! What the optimizer does before a request's content handler runs.

use super::exchange::Exchange;
use super::{candidate, shortcut};
use crate::error::Result;
use crate::module::config::{Level, Scope};
use crate::module::nginx::HttpRequest;

const ABOUT_RANGES: [&str; 2] = ["Range", "If-Range"];

/// For the precontent phase of a client's own request.
pub fn prepare(request: HttpRequest) -> Result<()> {
    if let Some(exchange) = Exchange::of(request) {
        exchange.restore_request(request)?;
    }
    let Some(service) = Level::of(&request).optimizer.clone() else { return Ok(()) };
    if !request.is_get_or_head() {
        return Ok(());
    }

    let optimizing = candidate::optimizing(&service)?;
    if optimizing.scope == Scope::Location {
        Exchange::of_or_new(request)?.claim_for(service.clone());
    }

    // nginx's own filters see to a static file's conditions and ranges, and they come after ours.
    let Some(handler) = request.content_handler() else { return Ok(()) };
    let is_conditional = ["If-None-Match", "Range"].iter().any(|name| request.header_in(name).is_some());
    if optimizing.scope == Scope::Site && !is_conditional {
        return Ok(());
    }
    let Ok(order) = candidate::order_for(request, &service)? else { return Ok(()) };
    let exchange = Exchange::of_or_new(request)?;

    // A part of the original must not be joined to a part of a result, and a date does not tell them apart.
    let hides_range = optimizing.scope == Scope::Location || request.has_range_by_date();
    if hides_range && request.header_in("Range").is_some() && candidate::is_for_display(request) {
        exchange.show_origin(request, &ABOUT_RANGES, &[])?;
    }

    // The origin knows nothing of a watermark.
    if optimizing.watermarks.is_empty() {
        exchange.translate_tags(request, &order)?;
    }
    if optimizing.scope == Scope::Location && !request.has_body() {
        exchange.handler.set(Some(handler));
        request.set_content_handler(shortcut::content);
    }
    Ok(())
}
