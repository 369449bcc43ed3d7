//! The headers that let caches keep a result, and that stop them where it is not for everyone.

use std::hash::Hash;

use xxhash_rust::xxh3::Xxh3;

use super::image_request::ImageRequest;
use crate::caching::{CacheControl, is_credential};
use crate::error::Result;
use crate::module::cache::Grade;
use crate::module::config::{Privacy, Service};
use crate::module::fetch::Head;
use crate::module::nginx::{self, HttpRequest, Validators};
use crate::module::response::FinalCaching;
use crate::module::sources::{Fetched, Sources};

/// The real source may be there soon.
const FALLBACK_SECONDS: i64 = 60;

pub struct Caching {
    pub validators: Validators,
    cache_control: CacheControl,
    expires: Option<String>,
    age: Option<i64>,
    most_seconds: Option<i64>,
    is_private: bool,
    vary: Vec<String>,
}

impl Caching {
    pub fn new(service: &Service, wanted: &ImageRequest, sources: &Sources, grade: Grade) -> Self {
        let files = &sources.files;
        let is_fallback = sources.fallback_status.is_some();

        let is_guarded = match service.privacy {
            Privacy::Auto => {
                files.iter().any(|file| file.dependence.is_protected)
                    || service.pass_headers.iter().any(|name| is_credential(name))
            }
            privacy => privacy == Privacy::On,
        };

        // No copy may outlive an expiring URL, or stand in for a source for long.
        let url_lasts = wanted.delivery.expires.map(|expires| (expires - nginx::unix_time()).max(0));
        let most_seconds = url_lasts.into_iter().chain(is_fallback.then_some(FALLBACK_SECONDS)).min();

        let mut caching = Self {
            validators: if is_fallback { Validators::default() } else { validators(wanted, files, grade) },
            cache_control: CacheControl::default(),
            expires: None,
            age: None,
            most_seconds,
            is_private: is_guarded || sources.are_private(),
            vary: vary(service, wanted, files),
        };
        if let Some(source) = files.first() {
            caching.inherit(source);
            caching.take_own_lifetime(service, wanted, source);
        }
        caching
    }

    fn inherit(&mut self, source: &Fetched) {
        let terms = &source.head.terms;

        if source.restriction.is_empty() {
            self.cache_control = terms.cache_control.clone();
            self.expires = source.head.expires.clone();
        } else {
            self.cache_control = terms.as_cache_control();
            self.cache_control.restrict_by(&source.restriction);
        }

        let age = terms.age(nginx::unix_time());
        if source.body.is_none() || terms.initial_age > 0 {
            self.age = Some(age);
        }
    }

    /// The URL or the dialect may ask for another lifetime than the source's.
    fn take_own_lifetime(&mut self, service: &Service, wanted: &ImageRequest, source: &Fetched) {
        let inherited = self.cache_control.seconds("max-age").unwrap_or(0);
        let seconds = match (wanted.delivery.max_age, service.least_max_age()) {
            (Some(seconds), _) => {
                self.age = None;
                seconds.into()
            }
            (None, Some(least)) if !source.is_private() => inherited.max(least),
            _ => return,
        };

        self.expires = None;

        if service.least_max_age().is_some() && !self.is_private {
            // As Next.js words it.
            let when_stale = if self.cache_control.has("immutable") { "immutable" } else { "must-revalidate" };
            self.cache_control = CacheControl::parse(&format!("public, max-age={seconds}, {when_stale}"));
        } else {
            self.cache_control.set_max_age(seconds);
        }
    }

    /// Whether the request is conditional.
    pub fn is_asked_about(request: HttpRequest) -> bool {
        request.header_in("If-None-Match").is_some() || request.if_modified_since().is_some()
    }

    /// Whether the answer is a 304.
    pub fn client_has_it(&self, request: HttpRequest) -> bool {
        let Some(etag) = &self.validators.etag else { return false };
        if !request.is_conditional_possible() {
            return false;
        }

        let tags = request.list_in("If-None-Match");
        if !tags.is_empty() {
            return tags.iter().any(|tag| tag == "*" || tag.trim_start_matches("W/") == etag);
        }

        let times = self.validators.modified.zip(request.if_modified_since());
        times.is_some_and(|(modified, since)| request.location().is_unmodified(modified, since))
    }

    pub fn set_headers(&self, request: HttpRequest) -> Result<()> {
        request.set_validators(&self.validators)?;
        if !self.vary.is_empty() {
            request.add_header("Vary", &self.vary.join(", "))?;
        }
        let mut last =
            FinalCaching { most_seconds: self.most_seconds, is_private: self.is_private, ..FinalCaching::default() };

        // These can only be an application's, which has sent the request here by X-Accel-Redirect.
        let cache_control = request.headers_out("Cache-Control");
        let expires = request.headers_out("Expires");
        if !cache_control.is_empty() || !expires.is_empty() {
            last.is_private &= cache_control.is_empty();
            last.exactly = Some((cache_control, expires));
            return last.attach(request);
        }

        if let Some(expires) = &self.expires {
            request.set_expires(expires)?;
        }
        if self.is_private && !self.cache_control.is_empty() {
            // Added this way, it is not replaced by the `expires` directive.
            request.add_header("Cache-Control", &self.cache_control.to_string())?;
        } else if !self.cache_control.is_empty() {
            request.set_cache_control(&self.cache_control.to_string())?;
        }

        last.age = self.age.map(|age| (age, self.cache_control.seconds("max-age")));
        last.attach(request)
    }
}

fn vary(service: &Service, wanted: &ImageRequest, files: &[Fetched]) -> Vec<String> {
    let mut names: Vec<String> = wanted.varies_by.iter().map(ToString::to_string).collect();

    for file in files {
        let of_origin = file.head.terms.vary.iter().filter(|name| may_reach_origin(name, service, file));
        for name in file.dependence.varies_by.iter().chain(of_origin) {
            if !names.iter().any(|known| known.eq_ignore_ascii_case(name)) {
                names.push(name.clone());
            }
        }
    }
    names
}

fn may_reach_origin(name: &str, service: &Service, file: &Fetched) -> bool {
    if service.pass_headers.iter().any(|passed| passed.eq_ignore_ascii_case(name)) {
        return true;
    }
    if is_credential(name) {
        return file.dependence.reads_credentials;
    }

    // The first two are removed, and the origin's CORS headers are not ours to send.
    let name = name.to_ascii_lowercase();
    !matches!(name.as_str(), "accept" | "accept-encoding" | "origin") && !name.starts_with("access-control-")
}

/// The ETag is a digest of all that decides the result's bytes, so it is known before they are made, and is the same on
/// every machine.
fn validators(wanted: &ImageRequest, files: &[Fetched], grade: Grade) -> Validators {
    let mut etag = Xxh3::new();
    (wanted.order.digest, grade == Grade::Final).hash(&mut etag);

    for Fetched { target, head: Head { validators, length, digest, .. }, .. } in files {
        // A local file always has a date, and its digest is not worked out for a 304.
        let is_unnamed = validators.etag.is_none() && validators.modified.is_none();
        let content = if is_unnamed { *digest } else { None };
        (&target.uri.path, &target.uri.query, &validators.etag, validators.modified, length, content).hash(&mut etag);
    }

    Validators {
        etag: Some(format!("\"{:032x}\"", etag.digest128())),
        modified: files.iter().try_fold(0, |latest, file| Some(file.head.validators.modified?.max(latest))),
    }
}
