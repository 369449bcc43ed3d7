//! The `$sx_image_*` variables.

use std::time::Duration;

use crate::module::nginx::ffi::{ngx_http_request_t, ngx_http_variable_value_t};

use super::config::{Bucket, Level, PAYLOAD_HASH};
use super::fetch::FetchState;
use super::nginx::{self, Code, Conf, ERROR, HttpRequest, OK, guarded};
use super::response::accepted;
use super::task::Report;
use crate::dialect::{Remote, url};
use crate::engine::Content;
use crate::error::Result;
use crate::format::Format;

type Getter = fn(HttpRequest) -> Option<String>;

const VARIABLES: [(&str, Getter); 19] = [
    ("sx_image_status", |request| reported(request, |report| Some(report.status?.name().into()))),
    ("sx_image_not_stored", |request| reported(request, |report| Some(report.not_stored?.name().into()))),
    ("sx_image_cache_status", |request| reported(request, |report| Some(report.cache_status?.name().into()))),
    ("sx_image_error", |request| reported(request, |report| report.error.clone())),
    ("sx_image_time", |request| reported(request, |report| report.time.map(seconds))),
    ("sx_image_queue_time", |request| reported(request, |report| report.queue_time.map(seconds))),
    ("sx_image_fetch_time", |request| reported(request, |report| report.fetch_time.map(seconds))),
    ("sx_image_source_bytes", |request| reported(request, |report| Some(report.source_bytes?.to_string()))),
    ("sx_image_format", |request| reported(request, |report| report.content.map(format_name))),
    ("sx_image_quality", |request| reported(request, |report| Some(report.quality?.to_string()))),
    ("sx_image_accept", |request| Some(reduced_accept(request))),
    ("sx_image_origin_url", |request| remote(request).map(|remote| remote.url())),
    ("sx_image_origin_host", |request| remote(request).map(|remote| remote.host().into())),
    ("sx_image_s3_host", |request| Some(bucket(&request)?.host.clone())),
    ("sx_image_s3_uri", s3_uri),
    ("sx_image_s3_date", |request| bucket(&request).map(|_| nginx::compact_time(request.start_time()))),
    ("sx_image_s3_payload_hash", |request| bucket(&request).map(|_| PAYLOAD_HASH.into())),
    ("sx_image_s3_token", |request| bucket(&request)?.token.clone()),
    ("sx_image_s3_authorization", |request| {
        bucket(&request)?.authorization(&s3_uri(request)?, &nginx::compact_time(request.start_time()))
    }),
];

fn reported(request: HttpRequest, read: impl FnOnce(&Report) -> Option<String>) -> Option<String> {
    nginx::note_own_variable_read();
    Report::read(request, read)
}

fn remote(request: HttpRequest) -> Option<Remote> {
    FetchState::of(request)?.target.remote.clone()
}

fn bucket(request: &HttpRequest) -> Option<&Bucket> {
    Level::of(request).bucket.as_deref()
}

/// The key is what follows the location's prefix. Without one, the request would list the bucket.
fn s3_uri(request: HttpRequest) -> Option<String> {
    let prefix = super::config::prefix_of(request.location());
    let key = request.path().strip_prefix(&prefix[..]).map(|key| key.strip_prefix(b"/").unwrap_or(key));
    let key = key.filter(|key| !key.is_empty())?;

    // Locations are matched against the merged path, so that no spelling gets round their rules.
    let unmerged = remote(request).and_then(|remote| remote.unmerged(key));
    Some(bucket(&request)?.uri(unmerged.as_deref().unwrap_or(key), &url::to_ascii(request.query())))
}

fn seconds(time: Duration) -> String {
    format!("{:.3}", time.as_secs_f64())
}

fn format_name(content: Content) -> String {
    match content {
        Content::Picture(format) => format.name(),
        Content::Placeholder => Format::Svg.name(),
        Content::Json => "json",
        Content::Text => "text",
    }
    .into()
}

/// It is itself an `Accept` header that gets the same answer, so a cache can key on it and pass it on.
fn reduced_accept(request: HttpRequest) -> String {
    let offered = Level::of(&request).auto_formats.as_deref().unwrap_or(&[Format::Avif, Format::Webp]);
    accepted(request, offered).iter().map(|format| format.media_type()).collect::<Vec<_>>().join(",")
}

pub fn add(conf: Conf) -> Result<()> {
    VARIABLES.iter().enumerate().try_for_each(|(index, (name, _))| conf.add_variable(name, Some(get), index))
}

unsafe extern "C" fn get(r: *mut ngx_http_request_t, variable: *mut ngx_http_variable_value_t, index: usize) -> Code {
    // SAFETY: nginx passes a live request and the variable to fill in.
    let fill = || unsafe { HttpRequest::new(r).set_variable(variable, VARIABLES[index].1(HttpRequest::new(r))) };
    guarded(fill).and_then(Result::ok).map_or(ERROR, |()| OK)
}
