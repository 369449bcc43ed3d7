//! The locations that are for the operator: metrics and purging.

mod metrics;
mod purge;

pub use metrics::count_request;

use crate::error::{Error, Kind, Result};
use crate::module::config::Endpoint;
use crate::module::nginx::{Buffer, Code, ERROR, HttpRequest};
use crate::module::response::PLAIN_TEXT;

pub fn answer(request: HttpRequest, endpoint: &Endpoint) -> Code {
    let (methods, content_type, body) = match endpoint {
        Endpoint::Metrics => ("GET, HEAD", metrics::CONTENT_TYPE, metrics::answer(request)),
        Endpoint::Purge(purging) => ("PURGE, BAN", PLAIN_TEXT, purge::answer(request, purging)),
    };

    let sent = match body {
        Ok(body) => send(request, 200, content_type, body),
        Err(error) => refuse(request, methods, error),
    };
    sent.unwrap_or(ERROR)
}

fn refuse(request: HttpRequest, methods: &str, error: Error) -> Result<Code> {
    request.log_error(&error);
    if error.kind == Kind::Method {
        request.add_header("Allow", methods)?;
    }

    send(request, error.kind.status(), PLAIN_TEXT, format!("{error}\n"))
}

fn send(request: HttpRequest, status: u16, content_type: &str, body: String) -> Result<Code> {
    request.add_header("Cache-Control", "no-store")?;
    request.add_header("X-Content-Type-Options", "nosniff")?;

    request.send(status, content_type, Buffer::of_bytes(request.pool(), body)?)
}
