//! What a held proxy is about to ask its origin.
//!
//! Nothing is guessed from the configuration. The proxy writes its request, in whichever protocol it speaks, and those
//! bytes are the key. Only the client's own headers are set apart, for the rules in `caching` to compare.

use memchr::memmem;

use crate::caching::{Asking, is_credential};
use crate::module::config::Service;
use crate::module::digest::{Digest, Hasher};
use crate::module::nginx::{HeaderIn, HttpRequest};

/// They tell one connection or moment from the next, and the usual configurations put them into every request.
/// What a `map` or `set` has made of one still counts.
#[rustfmt::skip]
const INCIDENTAL_VARIABLES: [&[u8]; 19] = [
    b"remote_addr", b"remote_port", b"realip_remote_addr", b"realip_remote_port", b"proxy_protocol_addr",
    b"proxy_add_x_forwarded_for", b"http_x_forwarded_for", b"http_x_real_ip", b"http_cf_connecting_ip",
    b"server_addr", b"server_protocol", b"request_id", b"connection", b"connection_requests", b"msec", b"time_iso8601",
    b"time_local", b"sx_image_s3_date", b"sx_image_s3_authorization",
];

/// A shorter value of a cookie could turn up in any request.
const SHORTEST_SECRET: usize = 8;

pub struct ProxyRequest {
    pub key: Digest,
    pub asking: Asking,
}

impl ProxyRequest {
    /// The request's variables must have been evaluated. `hidden` are the client's headers that were taken off its list.
    pub fn of(request: HttpRequest, service: &Service, hidden: &[HeaderIn]) -> Option<Self> {
        let is_incidental = |name: &[u8]| INCIDENTAL_VARIABLES.contains(&name);
        let written = request.with_empty_variables(is_incidental, || request.proxy_request())?;

        let mut key = Hasher::default();
        for variable in service.identifying_variables {
            key = key.field(request.variable(variable));
        }
        let key = key
            .field(request.location().name())
            .field(request.path())
            .field(request.proxy_destination())
            .field(request.proxy_certificate().unwrap_or_default())
            .field(&written);

        let listed = request.headers_in();
        let is_sent = |header: &&HeaderIn| is_credential_in(&written, header);
        let passed = listed.iter().filter(|header| request.proxy_passes_headers() || is_sent(header));
        let sent = passed.chain(hidden.iter().filter(is_sent));
        Some(Self { key: key.finish(), asking: Asking::new(sent.map(|header| (header.name(), header.value()))) })
    }
}

/// Whether the header is a credential that the configuration itself has put into the request.
fn is_credential_in(written: &[u8], header: &HeaderIn) -> bool {
    if !str::from_utf8(header.name()).is_ok_and(is_credential) {
        return false;
    }

    let values = header.value().split(|byte| b";= ".contains(byte)).filter(|value| value.len() >= SHORTEST_SECRET);
    values.chain([header.value()]).any(|value| memmem::find(written, value).is_some())
}
