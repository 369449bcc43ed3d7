//! When an origin's earlier answer may stand for the one that it would give now.
//!
//! These rules apply between requests that are alike in all that the configuration puts into them. What remains to differ
//! is the time, and the headers that come from the client.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::CacheControl;

const CREDENTIALS: [&str; 3] = ["authorization", "cookie", "proxy-authorization"];

/// They describe the browser, the connection or the trace, and name nobody. They count only where `Vary` lists them.
/// One that ends in a hyphen stands for all that begin so.
#[rustfmt::skip]
const INCIDENTAL: [&str; 39] = [
    "accept", "accept-encoding", "cache-control", "connection", "dnt", "host", "keep-alive", "pragma", "priority",
    "purpose", "range", "referer", "te", "upgrade-insecure-requests", "user-agent", "if-", "sec-ch-ua", "sec-ch-ua-",
    "sec-fetch-", "sec-gpc", "sec-purpose",
    "cdn-loop", "cf-connecting-ip", "cf-ray", "cf-visitor", "forwarded", "true-client-ip", "via", "x-amz-cf-id",
    "x-amzn-trace-id", "x-cloud-trace-context", "x-forwarded-for", "x-forwarded-port", "x-real-ip", "x-request-id",
    "x-varnish", "x-b3-", "traceparent", "tracestate",
];

/// The names in `Vary` whose value is the client's own. The configuration may fill any other from what we do not compare.
#[rustfmt::skip]
const COMPARABLE: [&str; 12] = [
    "accept", "accept-", "access-control-request-", "authorization", "cookie", "dpr", "origin", "referer", "save-data",
    "sec-", "user-agent", "viewport-width",
];

fn is_among(name: &str, listed: &[&str]) -> bool {
    listed.iter().any(|own| if own.ends_with('-') { name.starts_with(own) } else { name == *own })
}

pub fn is_credential(name: &str) -> bool {
    CREDENTIALS.iter().any(|credential| credential.eq_ignore_ascii_case(name))
}

/// Whether a status says that the origin cannot answer now, as opposed to what its answer is.
pub fn is_outage(status: u16) -> bool {
    matches!(status, 408 | 429 | 500..)
}

/// What a response says about its reuse.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Terms {
    pub cache_control: CacheControl,
    /// `Expires` less `Date`, in seconds.
    pub expires_in: Option<i64>,
    /// `X-Accel-Expires`, which is meant for nginx alone and outranks the others.
    pub accel_expires_in: Option<i64>,
    pub vary: Vec<String>,
    /// Its `Age` when it came.
    pub initial_age: i64,
    /// Unix time.
    pub received: i64,
}

/// The client's headers that reach the origin.
#[derive(Clone, Debug, Default)]
pub struct Asking(Vec<(String, Vec<u8>)>);

/// A digest of those headers of a request that its response depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Selector([u8; 32]);

/// The configuration's part, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// The lifetime of a response that names none.
    pub valid: i64,
    /// The least lifetime, unless the response says `no-cache`.
    pub least: i64,
    /// For how long after that it may stand in during an outage.
    pub stale: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reuse {
    /// It may have been meant for someone else, so not even its validators are of use.
    Never,
    Fresh,
    /// Only once the origin has confirmed it, but for these two exceptions.
    Stale {
        in_outage: bool,
        while_updating: bool,
    },
}

impl Asking {
    pub fn new<'a>(headers: impl Iterator<Item = (&'a [u8], &'a [u8])>) -> Self {
        let lower =
            |(name, value): (&[u8], &[u8])| (String::from_utf8_lossy(name).to_ascii_lowercase(), value.to_vec());
        let mut headers: Vec<_> = headers.map(lower).collect();

        // The sort is stable, so repeated headers keep their order.
        headers.sort_by(|one, other| one.0.cmp(&other.0));
        Self(headers)
    }

    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(own, _)| own == name)
    }

    pub fn has_credentials(&self) -> bool {
        CREDENTIALS.iter().any(|name| self.has(name))
    }

    fn digest(&self, counts: impl Fn(&str) -> bool) -> Selector {
        let mut digest = Sha256::new();
        for (name, value) in self.0.iter().filter(|(name, _)| counts(name)) {
            for part in [name.as_bytes(), value] {
                digest.update(part.len().to_le_bytes());
                digest.update(part);
            }
        }
        Selector(digest.finalize().into())
    }

    /// Requests with the same number are alike in all that could name their user.
    pub fn likeness(&self) -> u32 {
        let Selector([a, b, c, d, ..]) = self.digest(|name| !is_among(name, &INCIDENTAL));
        u32::from_le_bytes([a, b, c, d])
    }
}

impl Terms {
    /// Which later requests the answer to `asking` is good for. `None` if it must not be kept for any.
    pub fn selector(&self, asking: &Asking) -> Option<Selector> {
        if self.cache_control.is_private() || self.accel_expires_in == Some(0) {
            return None;
        }

        let vary: Vec<String> = self.vary.iter().map(|name| name.to_ascii_lowercase()).collect();
        let is_comparable =
            |name: &String| is_among(name, &COMPARABLE) || (asking.has(name) && !is_among(name, &INCIDENTAL));
        if !vary.iter().all(is_comparable) {
            return None;
        }

        // Applications pick by API keys and sessions without saying `Vary`. Only their word makes an answer everyone's.
        let is_public = self.cache_control.has_any(&["public", "s-maxage"]);
        let counts = |name: &str| {
            // Only a body with no content coding is ever kept.
            let is_listed = name != "accept-encoding" && vary.iter().any(|listed| listed == name);
            is_listed || name.ends_with("authorization") || !(is_public || is_among(name, &INCIDENTAL))
        };
        if CREDENTIALS.iter().any(|name| asking.has(name) && counts(name)) {
            return None;
        }
        Some(asking.digest(counts))
    }

    /// What may be done with this response, kept under `selector`, for a request that comes `now`.
    pub fn reuse(&self, selector: Selector, asking: &Asking, policy: Policy, now: i64) -> Reuse {
        if self.selector(asking) != Some(selector) {
            return Reuse::Never;
        }

        // Workers' clocks differ by a moment. One that has gone back further proves nothing.
        if now < self.received.saturating_sub(1) {
            return Reuse::Stale { in_outage: false, while_updating: false };
        }

        let stale_for = self.resident_for(now).saturating_sub(self.fresh_for(policy));
        if stale_for < 0 {
            return Reuse::Fresh;
        }

        let control = &self.cache_control;
        let is_forbidden = control.has_any(&["no-cache", "must-revalidate", "proxy-revalidate"]);
        let allows = |seconds: i64| !is_forbidden && stale_for < seconds.min(policy.stale);
        // `s-maxage` implies `proxy-revalidate`, unless a directive gives leave.
        let unless_told = if control.has("s-maxage") { 0 } else { policy.stale };
        Reuse::Stale {
            in_outage: allows(control.seconds("stale-if-error").unwrap_or(unless_told)),
            while_updating: allows(control.seconds("stale-while-revalidate").unwrap_or(0)),
        }
    }

    /// For how many seconds from its arrival it is fresh. That is below 0 if it came stale.
    pub fn fresh_for(&self, policy: Policy) -> i64 {
        if let Some(seconds) = self.accel_expires_in {
            return seconds;
        }
        if self.cache_control.has("no-cache") {
            return 0;
        }

        let control = &self.cache_control;
        let lifetime = control.seconds("s-maxage").or(control.seconds("max-age")).or(self.expires_in);
        let left = lifetime.map_or(policy.valid, |lifetime| lifetime.max(0).saturating_sub(self.initial_age));
        if policy.least > 0 { left.max(policy.least) } else { left }
    }

    fn resident_for(&self, now: i64) -> i64 {
        now.saturating_sub(self.received).max(0)
    }

    pub fn age(&self, now: i64) -> i64 {
        self.initial_age.saturating_add(self.resident_for(now))
    }

    /// `Cache-Control` alone, saying what `Expires` did.
    pub fn as_cache_control(&self) -> CacheControl {
        let mut control = self.cache_control.clone();
        if let Some(seconds) = self.expires_in
            && !control.has_any(&["max-age", "s-maxage"])
        {
            control.set_max_age(seconds.max(0));
        }
        control
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DAY: i64 = 86_400;
    const POLICY: Policy = Policy { valid: 60, least: 0, stale: DAY };
    const FRESH: Reuse = Reuse::Fresh;
    const NEVER: Reuse = Reuse::Never;
    const IN_OUTAGE: Reuse = Reuse::Stale { in_outage: true, while_updating: false };
    const IF_CONFIRMED: Reuse = Reuse::Stale { in_outage: false, while_updating: false };

    fn lines(text: &str) -> impl Iterator<Item = (&str, &str)> {
        text.split("; ").filter_map(|line| line.split_once(": "))
    }

    fn asking(text: &str) -> Asking {
        Asking::new(lines(text).map(|(name, value)| (name.as_bytes(), value.as_bytes())))
    }

    fn terms(text: &str) -> Terms {
        let header = |name: &str| lines(text).find(|(own, _)| *own == name).map(|(_, value)| value);
        let number = |name: &str| header(name).and_then(|value| value.parse().ok());
        Terms {
            cache_control: CacheControl::parse(header("CC").unwrap_or_default()),
            expires_in: number("Expires"),
            accel_expires_in: number("X-Accel-Expires"),
            vary: header("Vary").into_iter().flat_map(|names| names.split(", ")).map(String::from).collect(),
            initial_age: number("Age").unwrap_or(0),
            received: 0,
        }
    }

    fn reuse(response: &str, first: &str, second: &str, seconds_later: i64) -> Reuse {
        let terms = terms(response);
        let Some(selector) = terms.selector(&asking(first)) else { return NEVER };
        terms.reuse(selector, &asking(second), POLICY, seconds_later)
    }

    #[test]
    fn whose_answer_it_is() {
        for (response, first, second, expected) in [
            ("", "", "", FRESH),
            ("", "User-Agent: a; X-Forwarded-For: 1", "User-Agent: b; Referer: c", FRESH),
            ("", "X-Api-Key: ann", "x-api-key: ann", FRESH),
            ("", "X-Api-Key: ann", "X-Api-Key: bob", NEVER),
            ("", "X-Api-Key: ann", "", NEVER),
            ("CC: max-age=600", "", "X-Api-Key: bob", NEVER),
            ("CC: max-age=600", "Cookie: ann", "Cookie: ann", NEVER),
            ("CC: max-age=600", "", "Cookie: bob", NEVER),
            ("CC: public", "X-Api-Key: ann", "X-Api-Key: bob", FRESH),
            ("CC: public", "Cookie: _ga=1", "Cookie: _ga=2", FRESH),
            ("CC: s-maxage=600", "Cookie: _ga=1", "", FRESH),
            ("CC: public", "Authorization: ann", "", NEVER),
            ("CC: public", "", "Authorization: bob", NEVER),
            ("CC: public; Vary: Cookie", "", "", FRESH),
            ("CC: public; Vary: Cookie", "", "Cookie: bob", NEVER),
            ("CC: public; Vary: Accept-Language", "Accept-Language: de", "Accept-Language: de", FRESH),
            ("CC: public; Vary: Accept-Language", "Accept-Language: de", "Accept-Language: fr", NEVER),
            ("CC: public; Vary: User-Agent", "User-Agent: a", "User-Agent: b", NEVER),
            ("CC: public; Vary: Accept-Encoding", "Accept-Encoding: br", "", FRESH),
            ("CC: public; Vary: X-Tenant", "X-Tenant: 1", "X-Tenant: 1", FRESH),
            ("CC: public; Vary: X-Tenant", "X-Tenant: 1", "X-Tenant: 2", NEVER),
            ("CC: public; Vary: X-Set-By-Nginx", "", "", NEVER),
            ("CC: public; Vary: X-Real-IP", "X-Real-IP: 1", "X-Real-IP: 1", NEVER),
            ("CC: public; Vary: *", "", "", NEVER),
            ("CC: private, max-age=600", "", "", NEVER),
            ("CC: public, no-store", "", "", NEVER),
            ("CC: public, max-age=600; X-Accel-Expires: 0", "", "", NEVER),
        ] {
            assert_eq!(reuse(response, first, second, 1), expected, "{response:?} for {first:?}, then {second:?}");
        }
    }

    #[test]
    fn for_how_long_it_holds() {
        let while_updating = Reuse::Stale { in_outage: true, while_updating: true };
        for (response, seconds, expected) in [
            ("", 59, FRESH),
            ("", 60, IN_OUTAGE),
            ("", 60 + DAY - 1, IN_OUTAGE),
            ("", 60 + DAY, IF_CONFIRMED),
            ("", -5, IF_CONFIRMED),
            ("CC: max-age=600", 599, FRESH),
            ("CC: max-age=600; Age: 590", 10, IN_OUTAGE),
            ("CC: max-age=600; Expires: 5", 10, FRESH),
            ("Expires: 5", 4, FRESH),
            ("Expires: -9", 0, IN_OUTAGE),
            ("CC: max-age=1, s-maxage=600", 599, FRESH),
            ("CC: max-age=600; X-Accel-Expires: 5", 5, IN_OUTAGE),
            ("CC: no-cache, max-age=600", 0, IF_CONFIRMED),
            ("CC: max-age=5, must-revalidate", 4, FRESH),
            ("CC: max-age=5, must-revalidate", 5, IF_CONFIRMED),
            ("CC: max-age=0, proxy-revalidate", 0, IF_CONFIRMED),
            ("CC: s-maxage=0", 0, IF_CONFIRMED),
            ("CC: s-maxage=0, stale-if-error=9", 8, IN_OUTAGE),
            ("CC: max-age=0, stale-if-error=0", 0, IF_CONFIRMED),
            ("CC: max-age=0, stale-if-error=9", 9, IF_CONFIRMED),
            ("CC: max-age=0, stale-if-error=999999", DAY, IF_CONFIRMED),
            ("CC: max-age=0, stale-while-revalidate=9", 8, while_updating),
            ("CC: max-age=0, stale-while-revalidate=9", 9, IN_OUTAGE),
        ] {
            assert_eq!(reuse(response, "", "", seconds), expected, "{response:?} after {seconds} s");
        }
    }

    #[test]
    fn a_record_with_an_absurd_time_is_not_fresh() {
        for received in [i64::MIN, i64::MAX] {
            let terms = Terms { received, ..terms("CC: max-age=600") };
            let selector = terms.selector(&asking("")).unwrap();
            assert_eq!(terms.reuse(selector, &asking(""), POLICY, 1000), IF_CONFIRMED);
        }
    }

    #[test]
    fn a_refusal_is_no_outage() {
        assert!([408, 429, 500, 502, 503, 504].into_iter().all(is_outage));
        assert!(![200, 301, 400, 401, 402, 403, 404, 410, 451].into_iter().any(is_outage));
    }
}
