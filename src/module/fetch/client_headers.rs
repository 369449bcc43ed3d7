//! Which of the client's headers a source's location and its origin get to see.

use crate::error::Result;
use crate::module::nginx::{HeaderIn, Request};

/// They would make the answer partial, empty or encoded, so they can never be passed.
const TRANSFER: [&str; 13] = [
    "Accept-Encoding",
    "Content-Length",
    "Content-Type",
    "Expect",
    "If-Match",
    "If-Modified-Since",
    "If-None-Match",
    "If-Range",
    "If-Unmodified-Since",
    "Range",
    "TE",
    "Transfer-Encoding",
    "Upgrade",
];
const CREDENTIALS: [&str; 3] = ["Authorization", "Cookie", "Proxy-Authorization"];
/// A location that reads one of these is taken to choose its answer by it.
const NEGOTIATING: [&str; 8] = [
    "Accept",
    "Accept-Language",
    "DPR",
    "Save-Data",
    "Sec-CH-DPR",
    "Sec-CH-Viewport-Width",
    "Sec-CH-Width",
    "Viewport-Width",
];

fn is_among(name: &[u8], names: &[impl AsRef<str>]) -> bool {
    names.iter().any(|listed| listed.as_ref().as_bytes().eq_ignore_ascii_case(name))
}

pub fn is_passable(name: &str) -> bool {
    !is_among(name.as_bytes(), &TRANSFER)
}

pub fn is_credential(name: &str) -> bool {
    is_among(name.as_bytes(), &CREDENTIALS)
}

pub struct ClientHeaders {
    clients: Vec<HeaderIn>,
    passed: Vec<String>,
    /// Taken out of the subrequest's list.
    hidden: Vec<HeaderIn>,
    /// Put into it by us.
    own: Vec<HeaderIn>,
    read_before_hiding: Vec<&'static str>,
}

impl ClientHeaders {
    pub fn new(parent: Request, passed: Vec<String>) -> Self {
        Self {
            clients: parent.headers_in(),
            passed,
            hidden: Vec::new(),
            own: Vec::new(),
            read_before_hiding: Vec::new(),
        }
    }

    fn is_hidden(&self, name: &[u8]) -> bool {
        // A client's `x-amz-` header would break the signature of a request to S3.
        let is_for_s3 = name.get(..6).is_some_and(|start| start.eq_ignore_ascii_case(b"x-amz-"));
        let is_private = is_among(name, &CREDENTIALS) || is_among(name, &["Accept"]) || is_for_s3;
        is_among(name, &TRANSFER) || (is_private && !is_among(name, &self.passed))
    }

    /// Leaves a plain GET. A header that the configuration has set stays, whatever its name.
    pub fn hide(&mut self, subrequest: Request) -> Result<()> {
        self.read_before_hiding.extend(negotiating_headers_read(subrequest));
        let must_go =
            |header: &HeaderIn| self.is_hidden(header.name()) && self.clients.iter().any(|own| own.is_copy_of(header));
        let (hidden, shown): (Vec<_>, Vec<_>) = subrequest.headers_in().into_iter().partition(must_go);
        self.hidden.extend(hidden);
        subrequest.set_headers_in(&shown)
    }

    pub fn add_own(&mut self, subrequest: Request, headers: &[(&str, String)]) -> Result<()> {
        if headers.is_empty() {
            return Ok(());
        }
        self.own = headers.iter().map(|(name, value)| subrequest.new_header_in(name, value)).collect::<Result<_>>()?;
        subrequest.set_headers_in(&[&subrequest.headers_in()[..], &self.own].concat())
    }

    /// Undoes both of the above, for the rules of the next location.
    pub fn restore(&mut self, subrequest: Request) -> Result<()> {
        if self.hidden.is_empty() && self.own.is_empty() {
            return Ok(());
        }
        let (mut headers, own) = (subrequest.headers_in(), std::mem::take(&mut self.own));
        headers.retain(|header| !own.iter().any(|own| own.is_copy_of(header)));
        headers.append(&mut self.hidden);
        subrequest.set_headers_in(&headers)
    }

    pub fn passed(&self, subrequest: Request) -> Vec<(String, String)> {
        let was_sent = |name: &&String| self.clients.iter().any(|header| header.is_named(name));
        self.passed.iter().filter(was_sent).map(|name| (name.clone(), subrequest.list_in(name).join(", "))).collect()
    }

    pub fn varies_by(&self, subrequest: Request) -> Vec<String> {
        let read_later =
            negotiating_headers_read(subrequest).into_iter().filter(|name| !self.is_hidden(name.as_bytes()));
        let passed = self.passed.iter().map(String::as_str).filter(|name| !is_credential(name) && *name != "Origin");
        self.read_before_hiding.iter().copied().chain(read_later).chain(passed).map(String::from).collect()
    }
}

fn negotiating_headers_read(subrequest: Request) -> Vec<&'static str> {
    let read = subrequest.evaluated_variables().filter_map(|variable| variable.strip_prefix(b"http_"));
    let header = |variable: &[u8]| {
        let name: Vec<u8> = variable.iter().map(|byte| if *byte == b'_' { b'-' } else { *byte }).collect();
        NEGOTIATING.into_iter().find(|header| is_among(&name, &[header]))
    };
    read.filter_map(header).collect()
}
