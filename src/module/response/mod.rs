//! The answers: a result, a 304, or one line that says what went wrong.

mod caching;
mod final_caching;

pub use caching::Caching;
pub use final_caching::FinalCaching;

use super::body::Body;
use super::config::Service;
use super::failure::Failure;
use super::image_request::ImageRequest;
use super::nginx::{Code, ERROR, OK, Request};
use super::sources::Sources;
use crate::dialect::{Dialect, url};
use crate::engine::Content;
use crate::error::{Kind, Result};
use crate::format::Format;

/// Opened by itself, an SVG would run its scripts with the site's rights.
const NO_SCRIPTS: &str =
    "default-src 'none'; script-src 'none'; style-src 'unsafe-inline'; img-src data:; font-src data:; sandbox";
const NEXT_POLICY: &str = "script-src 'none'; frame-src 'none'; sandbox;";
const PLAIN_TEXT: &str = "text/plain; charset=utf-8";

pub fn deliver(
    request: Request,
    service: &Service,
    wanted: &ImageRequest,
    sources: &Sources,
    content: Content,
    body: Body,
) -> Result<Code> {
    let (media_type, extension) = match content {
        Content::Picture(format) => (format.media_type(), format.extension()),
        Content::Placeholder => (Format::Svg.media_type(), Format::Svg.extension()),
        Content::Json => ("application/json", "json"),
        Content::Text => (PLAIN_TEXT, "txt"),
    };
    let policy = (media_type == Format::Svg.media_type())
        .then_some(NO_SCRIPTS)
        .or((service.dialect == Dialect::Next).then_some(NEXT_POLICY));
    let headers = [
        ("X-Content-Type-Options", Some("nosniff".to_owned())),
        ("Content-Security-Policy", policy.map(String::from)),
        ("X-Robots-Tag", (content == Content::Placeholder).then(|| "noindex".into())),
        ("Content-Disposition", disposition(wanted, extension)),
        ("Fallback-Image", sources.fallback_status.map(|_| "1".into())),
    ];
    // An application that has sent the request here by X-Accel-Redirect may have set its own.
    for (name, value) in headers.into_iter().filter(|(name, _)| request.headers_out(name).is_empty()) {
        value.map(|value| request.add_header(name, &value)).transpose()?;
    }
    for (name, value) in
        sources.files.iter().take(1).filter(|_| service.optimizes()).flat_map(|source| &source.head.site_headers)
    {
        request.add_header(name, value)?;
    }
    Caching::new(service, wanted, sources).set_headers(request)?;
    match request.discard_body() {
        OK => body.send(request, sources.fallback_status.unwrap_or(200), media_type),
        refusal => Ok(refusal),
    }
}

pub fn not_modified(request: Request, caching: &Caching) -> Result<Code> {
    caching.set_headers(request)?;
    Ok(Some(request.discard_body()).filter(|code| *code != OK).unwrap_or_else(|| request.send_head(304)))
}

pub fn refuse(request: Request, service: &Service, Failure { error, headers, .. }: Failure) -> Code {
    request.log_error(&error);
    let send = || {
        headers.iter().try_for_each(|(name, value)| request.add_header(name, value))?;
        match error.kind {
            Kind::Method => request.add_header("Allow", "GET, HEAD")?,
            Kind::Busy | Kind::NeedsRoom(_) => request.add_header("Retry-After", "1")?,
            _ => {}
        }
        let status = service.dialect.status_for(&error);
        if request.has_error_page(status) {
            return Ok(status as Code);
        }
        request.add_header("X-Content-Type-Options", "nosniff")?;
        request.send(status, PLAIN_TEXT, format!("{error}\n"))
    };
    send().unwrap_or(ERROR)
}

/// After RFC 6266: a plain name for old clients, and the real one escaped.
fn disposition(wanted: &ImageRequest, extension: &str) -> Option<String> {
    let delivery = Some(&wanted.delivery).filter(|delivery| delivery.attachment || delivery.filename.is_some())?;
    let stem = delivery.filename.as_ref().unwrap_or(&wanted.stem);
    let stem: String =
        stem.chars().take(200).map(|c| if c.is_control() || "/\\".contains(c) { '_' } else { c }).collect();
    let has_extension = stem.rsplit_once('.').is_some_and(|(_, given)| Format::from_name(given).is_some());
    let name = if has_extension { stem } else { format!("{stem}.{extension}") };
    let plain: String = name.chars().map(|c| if c.is_ascii() && !"\"%".contains(c) { c } else { '_' }).collect();
    let exact =
        if plain == name { String::new() } else { format!("; filename*=UTF-8''{}", url::encode_component(&name)) };
    Some(format!("{}; filename=\"{plain}\"{exact}", if delivery.attachment { "attachment" } else { "inline" }))
}
