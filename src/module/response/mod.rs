//! The answers: a result, a 304, or one line that says what went wrong.

mod caching;

pub use caching::Caching;

use std::rc::Rc;

use super::load::Lease;
use super::nginx::{Code, ERROR, Request};
use super::order::Order;
use super::work::Product;
use crate::dialect::url;
use crate::engine::Content;
use crate::error::{Error, Kind, Result};
use crate::format::Format;

/// Opened by itself, a drawing would run its scripts with the site's rights.
const NO_SCRIPTS: &str =
    "default-src 'none'; script-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; sandbox";
const PLAIN_TEXT: &str = "text/plain; charset=utf-8";

/// A result counts against the budget until a slow client has it all.
struct Unsent {
    bytes: Vec<u8>,
    _lease: Rc<Lease>,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

pub fn deliver(request: Request, order: &Order, caching: &Caching, product: Product, lease: Rc<Lease>) -> Result<Code> {
    let (media_type, extension) = match product.content {
        Content::Picture(format) => (format.media_type(), format.extension()),
        Content::Placeholder => (Format::Svg.media_type(), Format::Svg.extension()),
        Content::Json => ("application/json", "json"),
        Content::Text => (PLAIN_TEXT, "txt"),
    };
    let headers = [
        ("X-Content-Type-Options", Some("nosniff".to_owned())),
        ("Content-Security-Policy", (media_type == Format::Svg.media_type()).then(|| NO_SCRIPTS.into())),
        ("X-Robots-Tag", (product.content == Content::Placeholder).then(|| "noindex".into())),
        ("Content-Disposition", disposition(order, extension)),
        ("Fallback-Image", order.is_fallback.then(|| "1".into())),
    ];
    for (name, value) in headers {
        value.map(|value| request.add_header(name, &value)).transpose()?;
    }
    caching.set_headers(request, order)?;
    lease.keep_only(product.bytes.len() as u64);
    request.send(if order.is_fallback { 404 } else { 200 }, media_type, Unsent { bytes: product.bytes, _lease: lease })
}

pub fn not_modified(request: Request, order: &Order, caching: &Caching) -> Result<Code> {
    caching.set_headers(request, order).map(|()| request.send_head(304))
}

pub fn refuse(request: Request, error: &Error) -> Code {
    request.log_error(error);
    let send = || {
        match error.kind {
            Kind::Method => request.add_header("Allow", "GET, HEAD")?,
            Kind::Busy | Kind::NeedsRoom(_) => request.add_header("Retry-After", "1")?,
            _ => {}
        }
        let status = error.kind.status();
        if request.has_error_page(status) {
            return Ok(status as Code);
        }
        request.add_header("X-Content-Type-Options", "nosniff")?;
        request.send(status, PLAIN_TEXT, format!("{error}\n"))
    };
    send().unwrap_or(ERROR)
}

/// After RFC 6266: a plain name for old clients, and the real one escaped.
fn disposition(order: &Order, extension: &str) -> Option<String> {
    let delivery = Some(&order.delivery).filter(|delivery| delivery.attachment || delivery.filename.is_some())?;
    let stem = delivery.filename.as_ref().unwrap_or(&order.stem);
    let stem: String =
        stem.chars().take(200).map(|c| if c.is_control() || "/\\".contains(c) { '_' } else { c }).collect();
    let has_extension = stem.rsplit_once('.').is_some_and(|(_, given)| Format::from_name(given).is_some());
    let name = if has_extension { stem } else { format!("{stem}.{extension}") };
    let plain: String = name.chars().map(|c| if c.is_ascii() && !"\"%".contains(c) { c } else { '_' }).collect();
    let exact =
        if plain == name { String::new() } else { format!("; filename*=UTF-8''{}", url::encode_component(&name)) };
    Some(format!("{}; filename=\"{plain}\"{exact}", if delivery.attachment { "attachment" } else { "inline" }))
}
