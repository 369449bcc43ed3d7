//! The headers that let caches keep a result, and that stop them where it is not for everyone.

use std::hash::Hash;

use xxhash_rust::xxh3::Xxh3;

use super::final_caching::{FinalCaching, replace_max_age};
use crate::error::Result;
use crate::module::config::{Privacy, Service};
use crate::module::fetch::{Head, has_directive, is_credential};
use crate::module::image_request::ImageRequest;
use crate::module::nginx::{self, Request, Validators};
use crate::module::sources::{Fetched, Sources};

/// The real source may be there soon.
const FALLBACK_SECONDS: i64 = 60;

pub struct Caching {
    validators: Validators,
    /// Cache-Control, one directive each.
    directives: Vec<String>,
    expires: Option<String>,
    is_private: bool,
    vary: Vec<String>,
}

impl Caching {
    pub fn new(service: &Service, wanted: &ImageRequest, sources: &Sources) -> Self {
        let (files, is_fallback) = (&sources.files, sources.fallback_status.is_some());
        let validators = Validators {
            etag: Some(etag(wanted, files)),
            modified: files.iter().try_fold(0, |latest, file| Some(file.head.validators.modified?.max(latest))),
        };
        let is_guarded = match service.privacy {
            // Under `optimize`, the original was no more private than its location made it.
            Privacy::Auto => {
                files.iter().any(|file| file.is_protected)
                    || (!service.optimizes() && service.pass_headers.iter().any(|name| is_credential(name)))
            }
            privacy => privacy == Privacy::On,
        };
        let source = files.first().map(|source| &source.head);
        let mut caching = Self {
            validators: if is_fallback { Validators::default() } else { validators },
            directives: source.map(|head| head.cache_control.clone()).unwrap_or_default(),
            expires: source.and_then(|head| head.expires.clone()),
            is_private: is_guarded || files.iter().any(|file| file.head.is_private()),
            vary: vary(service, wanted, files),
        };
        if let Some(seconds) = own_max_age(service, wanted, source, is_fallback) {
            caching.set_max_age(seconds, service.least_max_age().is_some());
        }
        caching
    }

    fn set_max_age(&mut self, seconds: i64, as_next_does: bool) {
        self.expires = None;
        if as_next_does && !self.is_private {
            let when_stale =
                if has_directive(&self.directives, &["immutable"]) { "immutable" } else { "must-revalidate" };
            self.directives = vec!["public".into(), format!("max-age={seconds}"), when_stale.into()];
        } else {
            replace_max_age(&mut self.directives, seconds);
        }
    }

    /// Whether the request is conditional.
    pub fn is_asked_about(request: Request) -> bool {
        request.if_modified_since().is_some() || !request.list_in("If-None-Match").is_empty()
    }

    /// Whether the answer is a 304.
    pub fn client_has_it(&self, request: Request) -> bool {
        let Some(etag) = self.validators.etag.as_ref().filter(|_| request.is_conditional_possible()) else {
            return false;
        };
        let tags = request.list_in("If-None-Match");
        if !tags.is_empty() {
            return tags.iter().any(|tag| tag == "*" || tag.trim_start_matches("W/") == etag);
        }
        let times = self.validators.modified.zip(request.if_modified_since());
        times.is_some_and(|(modified, since)| request.location().is_unmodified(modified, since))
    }

    pub fn set_headers(&self, request: Request) -> Result<()> {
        request.set_validators(&self.validators)?;
        if !self.vary.is_empty() {
            request.add_header("Vary", &self.vary.join(", "))?;
        }
        // These can only be an application's, which has sent the request here by X-Accel-Redirect.
        let (cache_control, expires) = (request.headers_out("Cache-Control"), request.headers_out("Expires"));
        if !cache_control.is_empty() || !expires.is_empty() {
            let private = (self.is_private && cache_control.is_empty()).then(|| vec!["private".into()]);
            return FinalCaching::Exactly(private.unwrap_or(cache_control), expires).attach(request);
        }
        self.expires.as_ref().map(|expires| request.set_expires(expires)).transpose()?;
        if self.is_private {
            let is_for_shared_caches =
                |directive: &&String| has_directive(&[directive], &["public", "private", "s-maxage"]);
            let others =
                self.directives.iter().filter(|directive| !is_for_shared_caches(directive)).map(String::as_str);
            // Added this way, it is not replaced by the `expires` directive.
            return request
                .add_header("Cache-Control", &std::iter::once("private").chain(others).collect::<Vec<_>>().join(", "));
        }
        if self.directives.is_empty() { Ok(()) } else { request.set_cache_control(&self.directives.join(", ")) }
    }
}

/// The age that the URL or the dialect asks for. No copy may outlive an expiring URL or stand in for a source for long.
fn own_max_age(service: &Service, wanted: &ImageRequest, source: Option<&Head>, is_fallback: bool) -> Option<i64> {
    let remaining = wanted.delivery.expires.map(|expires| (expires - nginx::unix_time()).max(0));
    let cap = remaining.into_iter().chain(is_fallback.then_some(FALLBACK_SECONDS)).min();
    let inherited = source.and_then(|head| head.seconds_of("max-age"));
    let least = service.least_max_age().filter(|_| source.is_some_and(|head| !head.is_private()));
    let asked = wanted.delivery.max_age.map(i64::from).or(least.map(|least| inherited.unwrap_or(0).max(least)));
    cap.map(|cap| asked.or(inherited).map_or(cap, |age| age.min(cap))).or(asked)
}

fn vary(service: &Service, wanted: &ImageRequest, files: &[Fetched]) -> Vec<String> {
    // An origin never sees these unless they are passed, or its CORS headers are not ours to send.
    const UNSEEN: [&str; 5] = ["accept", "accept-encoding", "authorization", "cookie", "origin"];
    let is_seen = |name: &&String| {
        let lower = name.to_ascii_lowercase();
        let is_passed = service.pass_headers.iter().any(|passed| passed.eq_ignore_ascii_case(name));
        is_passed || !(UNSEEN.contains(&lower.as_str()) || lower.starts_with("access-control-"))
    };
    let of_sources = files.iter().flat_map(|file| file.varies_by.iter().chain(file.head.vary.iter().filter(is_seen)));
    let mut names: Vec<String> = wanted.accepted.iter().map(|_| "Accept".into()).collect();
    for name in of_sources {
        if !names.iter().any(|known| known.eq_ignore_ascii_case(name)) {
            names.push(name.clone());
        }
    }
    names
}

/// A digest of all that decides the result's bytes, so it is known before they are made. It is the same on every machine.
fn etag(wanted: &ImageRequest, files: &[Fetched]) -> String {
    let mut digest = Xxh3::new();
    wanted.digest.hash(&mut digest);
    for Fetched { target, head: Head { validators: Validators { etag, modified }, length, version, .. }, .. } in files {
        let content = (etag.is_none() && modified.is_none()).then_some(version);
        (&target.uri.path, &target.uri.query, etag, modified, length, content).hash(&mut digest);
    }
    format!("\"{:032x}\"", digest.digest128())
}
