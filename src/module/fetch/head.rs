//! What a source's response says about it.

use serde::{Deserialize, Serialize};

use crate::caching::{CacheControl, Terms};
use crate::module::digest::Digest;
use crate::module::nginx::{self, HttpRequest, Validators, parse_http_time};

#[derive(Clone, Serialize, Deserialize)]
pub struct Head {
    pub validators: Validators,
    pub length: u64,
    /// Of the body. It is worked out only where something needs it.
    pub digest: Option<Digest>,
    pub terms: Terms,
    /// The header as it was written.
    pub expires: Option<String>,
}

pub fn cache_control_of(response: HttpRequest) -> CacheControl {
    CacheControl::parse(&response.headers_out("Cache-Control").join(","))
}

/// Reads the headers that a request or a subrequest is about to send.
pub fn terms_of(response: HttpRequest) -> Terms {
    let now = nginx::unix_time();
    // A date that cannot be read means "already expired".
    let expires_in = |date: &String| parse_http_time(date).map_or(0, |time| time - now);
    let age = response.headers_out("Age").pop().and_then(|age| age.trim().parse::<u32>().ok());

    Terms {
        cache_control: cache_control_of(response),
        expires_in: response.headers_out("Expires").iter().map(expires_in).min(),
        accel_expires_in: accel_expires_in(response, now),
        vary: response.list_out("Vary"),
        initial_age: age.map_or(0, i64::from),
        received: now,
    }
}

/// It is a number of seconds, or a Unix time after an `@`.
fn accel_expires_in(response: HttpRequest, now: i64) -> Option<i64> {
    if !response.is_answered_by_proxy() {
        return None;
    }

    let text = response.accel_expires()?;
    match text.strip_prefix('@') {
        Some(time) => time.parse::<i64>().ok().map(|time| time.saturating_sub(now).max(0)),
        None => text.parse::<u32>().ok().map(i64::from),
    }
}

impl Head {
    pub fn read(response: HttpRequest, length: u64, digest: Option<Digest>) -> Self {
        Self {
            validators: response.validators(),
            length,
            digest,
            terms: terms_of(response),
            expires: response.headers_out("Expires").pop(),
        }
    }

    /// With what a 304 says about caching. What it leaves out stays as it was.
    pub fn refreshed(mut self, response: HttpRequest) -> Self {
        let old = std::mem::replace(&mut self.terms, terms_of(response));

        if self.terms.cache_control.is_empty() {
            self.terms.cache_control = old.cache_control;
        }
        if self.terms.vary.is_empty() {
            self.terms.vary = old.vary;
        }
        self.terms.accel_expires_in = self.terms.accel_expires_in.or(old.accel_expires_in);

        match response.headers_out("Expires").pop() {
            Some(expires) => self.expires = Some(expires),
            None => {
                self.terms.expires_in = old.expires_in.map(|seconds| seconds - (self.terms.received - old.received))
            }
        }
        self
    }

    /// The headers that ask the origin whether this is still current.
    pub fn conditions(&self) -> Vec<(&'static str, String)> {
        let by_tag = self.validators.etag.clone().map(|etag| ("If-None-Match", etag));
        let by_date = self.validators.modified.map(|time| ("If-Modified-Since", nginx::http_time(time)));
        by_tag.into_iter().chain(by_date).collect()
    }
}
