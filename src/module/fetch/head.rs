//! What a source's response says about it, and for how long that holds.

use serde::{Deserialize, Serialize};

use crate::module::nginx::{self, Request, Validators, parse_http_time};

/// A page may depend on these, so under `optimize` they stay with the image.
const SITE_HEADERS: [&str; 8] = [
    "access-control-",
    "content-disposition",
    "content-security-policy",
    "cross-origin-",
    "link",
    "strict-transport-security",
    "timing-allow-origin",
    "x-robots-tag",
];

#[derive(Clone, Serialize, Deserialize)]
pub struct Head {
    pub validators: Validators,
    pub length: u64,
    /// Changes whenever the bytes do: a file's inode and times, or else a digest.
    pub version: String,
    /// One directive each.
    pub cache_control: Vec<String>,
    pub expires: Option<String>,
    pub vary: Vec<String>,
    pub site_headers: Vec<(String, String)>,
}

pub fn has_directive(directives: &[impl AsRef<str>], names: &[&str]) -> bool {
    let mut own = directives.iter().filter_map(|directive| directive.as_ref().split('=').next());
    own.any(|own| names.iter().any(|name| own.eq_ignore_ascii_case(name)))
}

impl Head {
    pub fn read(subrequest: Request, length: u64, version: String) -> Self {
        let is_for_the_site = |name: &str| {
            let name = name.to_ascii_lowercase();
            SITE_HEADERS.iter().any(|start| name.starts_with(start))
        };
        Self {
            validators: subrequest.validators(),
            length,
            version,
            cache_control: subrequest.list_out("Cache-Control"),
            expires: subrequest.headers_out("Expires").pop(),
            vary: subrequest.list_out("Vary"),
            site_headers: subrequest.all_headers_out().into_iter().filter(|(name, _)| is_for_the_site(name)).collect(),
        }
    }

    /// With what a 304 says about caching.
    pub fn refreshed(self, subrequest: Request) -> Self {
        let Self { cache_control, expires, .. } = Self::read(subrequest, 0, String::new());
        let cache_control = if cache_control.is_empty() { self.cache_control } else { cache_control };
        Self { cache_control, expires: expires.or(self.expires), ..self }
    }

    pub fn is_private(&self) -> bool {
        has_directive(&self.cache_control, &["private", "no-store"])
    }

    pub fn seconds_of(&self, directive: &str) -> Option<i64> {
        let mut pairs = self.cache_control.iter().filter_map(|own| own.split_once('='));
        pairs.find(|(name, _)| name.eq_ignore_ascii_case(directive))?.1.trim_matches('"').parse().ok()
    }

    /// The seconds from now for which a shared cache may use it, if the headers say. `age` is its `Age`.
    pub fn lifetime(&self, age: i64) -> Option<i64> {
        if has_directive(&self.cache_control, &["no-cache"]) {
            return Some(0);
        }
        let by_date = || Some(parse_http_time(self.expires.as_ref()?).map_or(0, |time| time - nginx::unix_time()));
        self.seconds_of("s-maxage")
            .or(self.seconds_of("max-age"))
            .map(|seconds| seconds.saturating_sub(age))
            .or_else(by_date)
    }

    /// The headers that ask the origin whether this is still current.
    pub fn conditions(&self) -> Vec<(&'static str, String)> {
        let etag = self.validators.etag.clone().map(|etag| ("If-None-Match", etag));
        etag.into_iter()
            .chain(self.validators.modified.map(|time| ("If-Modified-Since", nginx::http_time(time))))
            .collect()
    }
}
