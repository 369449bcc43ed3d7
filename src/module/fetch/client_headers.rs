//! Which of the client's headers a source's location and its origin get to see.
//!
//! The location's variables see all that they would for a request of the client's own, but for the headers about the
//! transfer. Credentials are taken only off the list that a proxy passes on.

use crate::caching::is_credential;
use crate::error::Result;
use crate::module::config::is_about_the_transfer;
use crate::module::nginx::{HeaderIn, HttpRequest};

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

/// Whether the variable is `$http_` and this header's name.
fn stands_for(variable: &[u8], header: &[u8]) -> bool {
    let is_same = |(own, other): (&u8, &u8)| *own == if *other == b'-' { b'_' } else { other.to_ascii_lowercase() };
    variable
        .strip_prefix(b"http_")
        .is_some_and(|name| name.len() == header.len() && name.iter().zip(header).all(is_same))
}

fn stands_for_any(variable: &[u8], headers: &[HeaderIn]) -> bool {
    headers.iter().any(|header| stands_for(variable, header.name()))
}

/// What a source's location has read of the request.
#[derive(Clone, Default)]
pub struct Reading {
    pub negotiating_headers: Vec<&'static str>,
    pub has_credentials: bool,
}

pub struct ClientHeaders {
    clients: Vec<HeaderIn>,
    passed: Vec<String>,
    /// Taken out of the subrequest altogether.
    removed: Vec<HeaderIn>,
    /// Taken off its list alone.
    hidden: Vec<HeaderIn>,
    /// Put on its list by us.
    own: Vec<HeaderIn>,
    read_before_hiding: Reading,
}

impl ClientHeaders {
    pub fn new(clients: Vec<HeaderIn>, passed: Vec<String>) -> Self {
        Self {
            clients,
            passed,
            removed: Vec::new(),
            hidden: Vec::new(),
            own: Vec::new(),
            read_before_hiding: Reading::default(),
        }
    }

    /// Splits the subrequest's headers into those to take out, and the rest. One that the configuration has set stays.
    fn split(&self, subrequest: HttpRequest, must_go: impl Fn(&[u8]) -> bool) -> (Vec<HeaderIn>, Vec<HeaderIn>) {
        let is_clients = |header: &HeaderIn| self.clients.iter().any(|own| own.is_copy_of(header));
        subrequest.headers_in().into_iter().partition(|header| must_go(header.name()) && is_clients(header))
    }

    /// Leaves a plain GET.
    pub fn remove_transfer_headers(&mut self, subrequest: HttpRequest) -> Result<()> {
        let (removed, kept) = self.split(subrequest, is_about_the_transfer);
        if removed.is_empty() {
            return Ok(());
        }

        subrequest.forget_variables(|variable| stands_for_any(variable, &removed));
        self.removed.extend(removed);
        subrequest.set_headers_in(&kept)
    }

    fn is_private(&self, name: &[u8]) -> bool {
        let name = String::from_utf8_lossy(name).to_ascii_lowercase();
        // A client's `x-amz-` header would break the signature of a request to S3.
        let is_private = is_credential(&name) || name == "accept" || name.starts_with("x-amz-");

        is_private && !self.passed.iter().any(|passed| passed.eq_ignore_ascii_case(&name))
    }

    /// For a held proxy. The variables keep their values, since nginx remembers each once it has been evaluated.
    pub fn hide_from_origin(&mut self, subrequest: HttpRequest) -> Result<()> {
        subrequest.evaluate_proxy_request();
        self.read_before_hiding = self.reading(subrequest);

        let (hidden, shown) = self.split(subrequest, |name| self.is_private(name));
        subrequest.evaluate_variables(|variable| stands_for_any(variable, &hidden));
        self.hidden.extend(hidden);
        subrequest.set_listed_headers(&shown).map(drop)
    }

    pub fn hidden(&self) -> &[HeaderIn] {
        &self.hidden
    }

    pub fn add_own(&mut self, subrequest: HttpRequest, headers: &[(&str, String)]) -> Result<()> {
        if headers.is_empty() {
            return Ok(());
        }

        self.own = headers.iter().map(|(name, value)| subrequest.new_header_in(name, value)).collect::<Result<_>>()?;
        subrequest.forget_variables(|variable| stands_for_any(variable, &self.own));
        subrequest.set_listed_headers(&[&subrequest.headers_in()[..], &self.own].concat()).map(drop)
    }

    /// Undoes all of the above, for the next location.
    pub fn restore(&mut self, subrequest: HttpRequest) -> Result<()> {
        let own = std::mem::take(&mut self.own);
        let taken_out = [std::mem::take(&mut self.removed), std::mem::take(&mut self.hidden)].concat();
        if own.is_empty() && taken_out.is_empty() {
            return Ok(());
        }
        subrequest.forget_variables(|variable| stands_for_any(variable, &own) || stands_for_any(variable, &taken_out));

        let mut headers = subrequest.headers_in();
        headers.retain(|header| !own.iter().any(|own| own.is_copy_of(header)));
        headers.extend(taken_out);
        subrequest.set_headers_in(&headers)
    }

    /// Whether `sx_image_pass_headers` lets a credential of this client's through.
    pub fn passes_credentials(&self) -> bool {
        let was_sent = |name: &String| self.clients.iter().any(|header| header.is_named(name));
        self.passed.iter().any(|name| is_credential(name) && was_sent(name))
    }

    /// The headers of `sx_image_pass_headers` that an answer is taken to depend on.
    pub fn passed_for_negotiation(&self) -> impl Iterator<Item = &str> {
        self.passed.iter().map(String::as_str).filter(|name| !is_credential(name) && *name != "Origin")
    }

    pub fn reading(&self, subrequest: HttpRequest) -> Reading {
        let mut reading = self.read_before_hiding.clone();

        // The variables of hidden headers were evaluated by us.
        for variable in subrequest.evaluated_variables().filter(|variable| !stands_for_any(variable, &self.hidden)) {
            let header = NEGOTIATING.into_iter().find(|header| stands_for(variable, header.as_bytes()));
            reading.negotiating_headers.extend(header);
            reading.has_credentials |= variable.starts_with(b"cookie_")
                || matches!(variable, b"http_cookie" | b"http_authorization" | b"remote_user");
        }
        reading
    }
}
