//! The answers: a result, a 304, or one line that says what went wrong.

use super::caching::Caching;
use super::image_request::{ImageRequest, Parsed};
use crate::dialect::{Syntax, url};
use crate::engine::Content;
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::module::cache::{Product, Verdict};
use crate::module::config::Service;
use crate::module::fetch::Failure;
use crate::module::nginx::{Buffer, Code, ERROR, HttpRequest};
use crate::module::response::{FinalCaching, NO_SCRIPTS, PLAIN_TEXT, names_of};
use crate::module::sources::Sources;
use crate::module::task::{Context, Status};

const NEXT_POLICY: &str = "script-src 'none'; frame-src 'none'; sandbox;";

pub fn deliver(
    context: &Context,
    request: HttpRequest,
    wanted: &ImageRequest,
    sources: &Sources,
    product: Product,
) -> Result<Code> {
    let service = &context.service;
    let Verdict::Image { content, quality, grade } = product.verdict else { return Err(Error::internal("no image")) };
    let (media_type, extension) = names_of(content);

    context.note_status(if sources.fallback_status.is_some() { Status::Fallback } else { Status::Converted });
    context.note_result(content, quality, product.body.length());

    let policy = if media_type == Format::Svg.media_type() {
        Some(NO_SCRIPTS)
    } else {
        (service.dialect == Syntax::Next).then_some(NEXT_POLICY)
    };
    let disposition = disposition(wanted, extension);
    let headers = [
        ("X-Content-Type-Options", Some("nosniff")),
        ("Content-Security-Policy", policy),
        ("X-Robots-Tag", (content == Content::Placeholder).then_some("noindex")),
        ("Content-Disposition", disposition.as_deref()),
        ("Fallback-Image", sources.fallback_status.map(|_| "1")),
    ];
    for (name, value) in headers {
        // An application that has sent the request here by X-Accel-Redirect may have set its own.
        if let Some(value) = value
            && !request.has_header_out(name)
        {
            request.add_header(name, value)?;
        }
    }

    Caching::new(service, wanted, sources, grade).set_headers(request)?;
    if service.thorough_settings.is_some() {
        request.distrust_range_by_date();
    }
    request.send(sources.fallback_status.unwrap_or(200), media_type, product.body.into_buffer(request.pool())?)
}

pub fn not_modified(request: HttpRequest, service: &Service, mut caching: Caching) -> Result<Code> {
    // A date does not say whether the client has the draft, so its copy must not get the other's ETag.
    if service.thorough_settings.is_some() && request.header_in("If-None-Match").is_none() {
        caching.validators.etag = None;
    }

    caching.set_headers(request)?;
    Ok(request.send_head(304))
}

/// `parsed` is the URL, if it could be read.
pub fn refuse(request: HttpRequest, service: &Service, parsed: Option<&Parsed>, failure: Failure) -> Code {
    let Failure { error, headers, .. } = failure;
    request.log_error(&error);

    // A client that was turned away would only be turned away again.
    let is_denied = matches!(error.kind, Kind::Unauthorized | Kind::Forbidden);
    if !is_denied && let Some(location) = parsed.and_then(Parsed::location_on_error) {
        return redirect(request, &location).unwrap_or(ERROR);
    }

    let hides_source = parsed.is_some_and(|parsed| parsed.hides_source);
    let text =
        if hides_source { "the image cannot be served; the error log says why".into() } else { error.to_string() };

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
        request.send(status, PLAIN_TEXT, Buffer::of_bytes(request.pool(), format!("{text}\n"))?)
    };
    send().unwrap_or(ERROR)
}

fn redirect(request: HttpRequest, location: &str) -> Result<Code> {
    request.add_header("Location", location)?;
    FinalCaching { exactly: Some((vec!["no-store".into()], Vec::new())), ..FinalCaching::default() }.attach(request)?;
    request.send(307, PLAIN_TEXT, Buffer::of_bytes(request.pool(), format!("{location}\n"))?)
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
