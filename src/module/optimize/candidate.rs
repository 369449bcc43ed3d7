//! Deciding from the headers alone whether a response is one to convert.

use crate::error::{Error, Result};
use crate::module::config::{Optimizing, Scope, Service};
use crate::module::fetch::cache_control_of;
use crate::module::job::Order;
use crate::module::nginx::{HttpRequest, Template};
use crate::module::response::accepted;
use crate::module::task::Status;

const MEDIA_TYPES: [&str; 9] = [
    "image/jpeg",
    "image/png",
    "image/gif",
    "image/webp",
    "image/avif",
    "image/jpg",
    "image/pjpeg",
    "image/apng",
    "image/x-png",
];
/// What a server says when it does not know better.
const VAGUE_TYPES: [&str; 4] = ["", "application/octet-stream", "binary/octet-stream", "text/plain"];
const EXTENSIONS: [&str; 6] = ["jpg", "jpeg", "png", "gif", "webp", "avif"];

pub enum Examined {
    NoImage,
    /// The origin has confirmed whatever the client has.
    NotModified,
    Left(Status),
    Convertible(Candidate),
}

pub struct Candidate {
    pub order: Order,
    /// Otherwise only its first bytes can tell whether it is an image.
    pub is_declared_image: bool,
    /// `private` or `no-store`, so nothing of it may be stored.
    pub is_private: bool,
}

fn is_among(text: &[u8], listed: &[&str]) -> bool {
    listed.iter().any(|own| own.as_bytes().eq_ignore_ascii_case(text))
}

pub fn has_image_extension(request: HttpRequest) -> bool {
    is_among(request.extension(), &EXTENSIONS)
}

pub fn optimizing(service: &Service) -> Result<&Optimizing> {
    service.optimizing.as_ref().ok_or_else(|| Error::internal("the service is no optimizer"))
}

/// Whether the request is a browser's for an image on a page, as opposed to a download, a script's or a tool's.
pub fn is_for_display(request: HttpRequest) -> bool {
    let names_image =
        |item: &[u8]| item.trim_ascii().get(..6).is_some_and(|start| start.eq_ignore_ascii_case(b"image/"));
    let accepts_images = request.lines_in("Accept").any(|line| line.split(|byte| *byte == b',').any(names_image));

    accepts_images && request.header_in("Sec-Fetch-Dest").is_none_or(|destination| destination == b"image")
}

/// What this request would have made of an image, or why it is to get the original.
pub fn order_for(request: HttpRequest, service: &Service) -> Result<std::result::Result<Order, Status>> {
    let optimizing = optimizing(service)?;
    if Template::any_holds(&optimizing.bypass, request)? {
        return Ok(Err(Status::Bypassed));
    }

    let accepted = accepted(request, &service.auto_formats);
    if optimizing.scope == Scope::Site {
        let takes_nothing_better = accepted.is_empty() && !service.auto_formats.is_empty() && !optimizing.has_preset;
        if takes_nothing_better || !is_for_display(request) {
            return Ok(Err(Status::NotAccepted));
        }
    }
    Ok(Ok(Order::new(service, optimizing.recipe.clone(), optimizing.recipe_digest, accepted)))
}

pub fn examine(request: HttpRequest, service: &Service) -> Result<Examined> {
    let status = request.status();
    if !request.is_get_or_head() || !matches!(status, 200 | 206 | 304) {
        return Ok(Examined::NoImage);
    }
    if status == 304 {
        return Ok(Examined::NotModified);
    }

    let media_type = request.content_type().split(|byte| *byte == b';').next().unwrap_or_default().trim_ascii();
    let is_declared_image = is_among(media_type, &MEDIA_TYPES);
    let is_worth_a_look = optimizing(service)?.scope == Scope::Location && is_among(media_type, &VAGUE_TYPES);
    if !(is_declared_image || is_worth_a_look) || request.has_image_filter() {
        return Ok(Examined::NoImage);
    }

    Ok(match convertible(request, service, is_declared_image)? {
        Ok(candidate) => Examined::Convertible(candidate),
        Err(status) if is_declared_image => Examined::Left(status),
        Err(_) => Examined::NoImage,
    })
}

fn convertible(
    request: HttpRequest,
    service: &Service,
    is_declared_image: bool,
) -> Result<std::result::Result<Candidate, Status>> {
    let (control, is_attachment) =
        request.preview_headers(|response| (cache_control_of(response), is_attachment(response)));
    if control.has("no-transform") {
        return Ok(Err(Status::NoTransform));
    }
    if is_attachment {
        return Ok(Err(Status::Attachment));
    }

    let order = match order_for(request, service)? {
        Ok(order) => order,
        Err(status) => return Ok(Err(status)),
    };
    if let Some(status) = obstacle(request, service) {
        return Ok(Err(status));
    }

    // `expires` replaces an origin's `Cache-Control`, but does not make its image ours to store.
    let is_private = control.is_private() || cache_control_of(request).is_private();
    Ok(Ok(Candidate { order, is_declared_image, is_private }))
}

fn is_attachment(response: HttpRequest) -> bool {
    // RFC 6266 has any type but `inline` treated as a download. Some applications give only a file name.
    response.headers_out("Content-Disposition").iter().any(|value| {
        let kind = value.split(';').next().unwrap_or_default().trim();
        !kind.is_empty() && !kind.contains('=') && !kind.eq_ignore_ascii_case("inline")
    })
}

/// Why the whole image will not come through the filter, if it will not.
fn obstacle(request: HttpRequest, service: &Service) -> Option<Status> {
    // Other handlers decide for themselves whether a HEAD gets a body.
    let gives_body_for_head =
        request.content_handler().is_none() || (request.is_answered_by_proxy() && !request.proxy_gets_no_body());
    let has_no_body = request.wants_no_body() || (request.is_head() && !gives_body_for_head);
    if request.status() == 206 || request.starts_midway() || has_no_body {
        return Some(Status::Partial);
    }

    if request.headers_out("Content-Encoding").iter().any(|coding| !coding.eq_ignore_ascii_case("identity")) {
        return Some(Status::Unsupported);
    }
    match request.content_length() {
        Some(0) => Some(Status::Unsupported),
        Some(length) if length > service.max_source_size => Some(Status::TooLarge),
        _ => None,
    }
}
