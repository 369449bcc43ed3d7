//! The headers that let caches keep a result, and that stop them where it is not for everyone.

use std::hash::Hash;

use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::engine::Settings;
use crate::error::Result;
use crate::module::fetch::Fetched;
use crate::module::nginx::{self, Request, Validators};
use crate::module::order::Order;

/// The real source may be there soon.
const FALLBACK_SECONDS: i64 = 60;

pub struct Caching {
    validators: Validators,
    /// The source's Cache-Control, one directive each.
    directives: Vec<String>,
    expires: Option<String>,
    is_private: bool,
}

fn is_any(directive: &str, names: &[&str]) -> bool {
    names.iter().any(|name| directive.split('=').next().is_some_and(|own| own.eq_ignore_ascii_case(name)))
}

impl Caching {
    /// `files` are the source and then each watermark.
    pub fn new(order: &Order, settings: &Settings, files: &[Fetched]) -> Self {
        let validators = Validators {
            etag: Some(etag(order, settings, files).into()),
            modified: files.iter().try_fold(0, |latest, file| Some(file.validators.modified?.max(latest))),
        };
        let is_private = |file: &Fetched| {
            file.is_protected || file.cache_control.iter().any(|own| is_any(own, &["private", "no-store"]))
        };
        Self {
            validators: if order.is_fallback { Validators::default() } else { validators },
            directives: files.first().map(|source| source.cache_control.clone()).unwrap_or_default(),
            expires: files.first().and_then(|source| source.expires.clone()),
            is_private: files.iter().any(is_private),
        }
    }

    /// Whether the answer is a 304.
    pub fn client_has_it(&self, request: Request) -> bool {
        let Some(etag) = self.validators.etag.as_ref().filter(|_| request.is_conditional_possible()) else {
            return false;
        };
        let tags = request.list_in("If-None-Match");
        if !tags.is_empty() {
            return tags.iter().any(|tag| tag == "*" || tag.trim_start_matches("W/").as_bytes() == etag);
        }
        let times = self.validators.modified.zip(request.if_modified_since());
        times.is_some_and(|(modified, since)| request.location().is_unmodified(modified, since))
    }

    pub fn set_headers(&self, request: Request, order: &Order) -> Result<()> {
        request.set_validators(&self.validators)?;
        if order.accepted.is_some() {
            request.add_header("Vary", "Accept")?;
        }
        let mut directives = self.directives.clone();
        if let Some(seconds) = self.own_max_age(order) {
            directives.retain(|directive| !is_any(directive, &["max-age", "s-maxage", "immutable"]));
            directives.push(format!("max-age={seconds}"));
        } else if let Some(expires) = &self.expires {
            request.set_expires(expires)?;
        }
        if self.is_private {
            directives.retain(|directive| !is_any(directive, &["public", "private", "s-maxage"]));
            directives.insert(0, "private".into());
            // Added this way, it is not replaced by the `expires` directive.
            return request.add_header("Cache-Control", &directives.join(", "));
        }
        if directives.is_empty() { Ok(()) } else { request.set_cache_control(&directives.join(", ")) }
    }

    /// The age that the URL asks for. No copy may outlive an expiring URL or stand in for a source for long.
    fn own_max_age(&self, order: &Order) -> Option<i64> {
        let remaining = order.delivery.expires.map(|expires| (expires - nginx::unix_time()).max(0));
        let cap = remaining.into_iter().chain(order.is_fallback.then_some(FALLBACK_SECONDS)).min();
        let asked = order.delivery.max_age.map(i64::from);
        let inherited =
            || self.directives.iter().find_map(|directive| directive.strip_prefix("max-age=")?.parse().ok());
        cap.map(|cap| asked.or_else(inherited).map_or(cap, |age| age.min(cap))).or(asked)
    }
}

/// A digest of all that decides the result's bytes, so it is known before they are made.
fn etag(order: &Order, settings: &Settings, files: &[Fetched]) -> String {
    let mut digest = Xxh3::new();
    format!("{:?}", (env!("CARGO_PKG_VERSION"), &order.uris, &order.recipe, &order.accepted, settings))
        .hash(&mut digest);
    for Fetched { body, validators: Validators { etag, modified }, .. } in files {
        let content = (etag.is_none() && modified.is_none()).then(|| xxh3_128(body));
        (etag, modified, body.len(), content).hash(&mut digest);
    }
    format!("\"{:032x}\"", digest.digest128())
}
