//! The `$sx_image_*` variables.

use std::time::Duration;

use ngx::ffi::{ngx_conf_t, ngx_http_request_t, ngx_http_variable_value_t};

use super::accept::accepted;
use super::config::Level;
use super::exchange::Exchange;
use super::nginx::{Code, Conf, ERROR, OK, Request, guarded};
use crate::engine::Content;
use crate::format::Format;

/// What a request has to tell the log. A stage that it did not reach has no value.
#[derive(Clone, Default)]
pub struct Report {
    pub time: Option<Duration>,
    pub queue_time: Option<Duration>,
    pub source_bytes: Option<usize>,
    pub content: Option<Content>,
    pub error: Option<String>,
}

type Getter = fn(Request) -> Option<String>;

const VARIABLES: [(&str, Getter); 6] = [
    ("sx_image_time", |request| report(request)?.time.map(seconds)),
    ("sx_image_queue_time", |request| report(request)?.queue_time.map(seconds)),
    ("sx_image_source_bytes", |request| report(request)?.source_bytes.map(|bytes| bytes.to_string())),
    ("sx_image_format", |request| report(request)?.content.map(format_name)),
    ("sx_image_error", |request| report(request)?.error),
    ("sx_image_accept", |request| Some(reduced_accept(request))),
];

fn report(request: Request) -> Option<Report> {
    let exchange = Exchange::of(request)?;
    exchange.report.try_borrow().ok().map(|report| report.clone())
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
fn reduced_accept(request: Request) -> String {
    let offered = Level::of(&request).auto_formats.as_deref().unwrap_or(&[Format::Avif, Format::Webp]);
    accepted(request, offered).iter().map(|format| format.media_type()).collect::<Vec<_>>().join(",")
}

pub unsafe extern "C" fn add(cf: *mut ngx_conf_t) -> Code {
    // SAFETY: nginx passes the configuration that it is reading.
    let conf = unsafe { Conf::new(cf) };
    let added =
        VARIABLES.iter().enumerate().try_for_each(|(index, (name, _))| conf.add_variable(name, Some(get), index));
    added.map_or(ERROR, |()| OK)
}

unsafe extern "C" fn get(r: *mut ngx_http_request_t, variable: *mut ngx_http_variable_value_t, index: usize) -> Code {
    // SAFETY: nginx passes a live request and the variable to fill in.
    let fill = || unsafe { Request::new(r).set_variable(variable, VARIABLES[index].1(Request::new(r))) };
    guarded(fill).and_then(Result::ok).map_or(ERROR, |()| OK)
}
