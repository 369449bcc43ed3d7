//! The configuration: what each level declares, and what a location ends up with.

mod directives;
mod endpoint;
mod faces;
mod headers;
mod optimizing;
mod s3;
mod service;
mod shared;
mod values;

pub use directives::COMMANDS;
pub use endpoint::{Endpoint, Purging};
pub use headers::is_about_the_transfer;
pub use optimizing::{Optimizing, Scope};
pub use s3::{Bucket, PAYLOAD_HASH};
pub use service::{Privacy, Service};
pub use shared::JobLimits;
pub use values::prefix_of;

use std::cell::{Cell, OnceCell};
use std::ffi::{c_char, c_void};
use std::ptr;
use std::rc::Rc;
use std::time::Duration;

use crate::module::nginx::ffi::NGX_CONF_ERROR;
use crate::module::nginx::ffi::ngx_conf_t;

use super::nginx::{CacheZone, Conf, HttpRequest, Location, Template, ThreadPool, guarded};
use crate::dialect::{DefaultChain, EncryptionKey, LocalPattern, Origin, Presets, SourceUri, Syntax};
use crate::engine::FaceModel;
use crate::error::{Error, Result};
use crate::format::Format;
use endpoint::EndpointKind;
use service::{EffortSetting, Fallback, Role};
use shared::Shared;

/// The `sx_image` directive.
#[derive(Clone)]
struct Handler {
    dialect: Syntax,
    /// What the dialect reads after. A named location has none, unless it is given.
    prefix: Option<Vec<u8>>,
}

/// One level of the configuration. What it leaves out, it inherits. An inner `None` is `off`.
#[derive(Default)]
pub struct Level {
    handler: Option<Handler>,
    endpoint_kind: Option<EndpointKind>,
    optimize: Option<bool>,
    optimize_bypass: Option<Vec<Template>>,
    wait: Option<Duration>,
    source: Option<Template>,
    origins: Option<Vec<Origin>>,
    redirects: Option<u32>,
    pass_headers: Option<Vec<String>>,
    fetch_timeout: Option<Option<Duration>>,
    pub bucket: Option<Rc<Bucket>>,
    /// Secrets and salts, which can be read only once the dialect is known.
    keys: Option<Vec<(String, Option<String>)>>,
    signature_size: Option<usize>,
    encryption_key: Option<Option<EncryptionKey>>,
    default_chain: Option<Option<DefaultChain>>,
    presets: Presets,
    presets_only: Option<bool>,
    widths: Option<Option<Vec<u32>>>,
    allowed_qualities: Option<Option<Vec<u8>>>,
    local_patterns: Option<Vec<LocalPattern>>,
    enlarge: Option<bool>,
    auto_rotate: Option<bool>,
    watermark: Option<Option<SourceUri>>,
    fallback: Option<Option<Fallback>>,
    pub auto_formats: Option<Vec<Format>>,
    source_formats: Option<Option<Vec<Format>>>,
    qualities: Vec<(Format, u8)>,
    auto_quality: Option<Option<f64>>,
    effort: Option<EffortSetting>,
    progressive: Option<bool>,
    faces: Option<bool>,
    face_model: Option<FaceModel>,
    privacy: Option<Privacy>,
    cache: Option<Option<CacheZone>>,
    cache_valid: Option<Duration>,
    cache_stale: Option<Duration>,
    cache_bypass: Option<Vec<Template>>,
    max_source_size: Option<u64>,
    max_source_pixels: Option<u64>,
    max_result_pixels: Option<u64>,
    timeout: Option<Duration>,
    thread_pool: Option<ThreadPool>,
    queue: Option<Rc<Shared<JobLimits>>>,
    budget: Option<Rc<Shared<u64>>>,

    /// The outermost `internal` location that this level is or lies in.
    pub internal_root: Option<Location>,
    pub anywhere: Rc<Anywhere>,
    /// Only a location with `sx_image` and a dialect of URLs has one.
    pub service: Option<Rc<Service>>,
    /// That of `sx_image optimize` or `sx_image_optimize`.
    pub optimizer: Option<Rc<Service>>,
    pub endpoint: Option<Endpoint>,
}

/// What some level of the configuration has, so that requests elsewhere need not look for it.
#[derive(Default)]
pub struct Anywhere {
    /// A named location that takes its prefix from where its requests come from.
    pub infers_prefix: Cell<bool>,
    pub optimizes: Cell<bool>,
    pub has_metrics: Cell<bool>,
    /// It is looked for once, so that there is one warning.
    default_face_model: OnceCell<Option<FaceModel>>,
}

const DEFAULT_MAX_MEMORY: u64 = 1 << 30;

impl Level {
    pub fn of(request: &HttpRequest) -> &Self {
        // SAFETY: `create` makes this module's location settings.
        unsafe { request.settings_of(&raw const super::MODULE) }
    }

    fn inherit(&mut self, outer: &mut Self, conf: Conf) -> Result<()> {
        let location = conf.location();
        let has_keys = self.keys.as_ref().is_some_and(|keys| !keys.is_empty());
        if let Some(handler) = self.handler.as_ref().filter(|handler| has_keys && !handler.dialect.has_signatures()) {
            let title = handler.dialect.title();
            return Err(Error::bad_request(format_args!(
                "sx_image_key: {title} URLs have no signature; write \"sx_image_key off\""
            )));
        }

        // As with any content handler, an `if` block inherits it and a nested location does not.
        if location.is_nameless() && self.handler.is_none() {
            self.handler = outer.handler.clone();
        }
        if location.is_internal() {
            self.internal_root = outer.internal_root.or(Some(location));
        }

        // The defaults are made at the outermost level, so that all locations share them.
        outer.queue.get_or_insert_with(|| Shared::new(JobLimits::default()).into());
        outer.budget.get_or_insert_with(|| Shared::new(DEFAULT_MAX_MEMORY).into());

        macro_rules! inherit {
            ($($field:ident),*) => { $(self.$field = self.$field.take().or_else(|| outer.$field.clone());)* };
        }

        inherit!(source, origins, redirects, pass_headers, fetch_timeout, bucket, watermark, fallback, source_formats);
        inherit!(optimize, optimize_bypass, wait, cache_stale);
        inherit!(keys, signature_size, presets_only, widths, auto_rotate);
        inherit!(encryption_key, default_chain, allowed_qualities, local_patterns, enlarge, face_model);

        inherit!(auto_formats, auto_quality, effort, progressive, faces, privacy, cache, cache_valid, cache_bypass);
        inherit!(max_source_size, max_source_pixels, max_result_pixels, timeout, thread_pool, queue, budget);
        self.qualities.splice(..0, outer.qualities.iter().copied());
        self.presets.inherit(&outer.presets).map_err(|error| error.within("sx_image_preset"))?;

        self.anywhere = outer.anywhere.clone();
        self.endpoint = match self.endpoint_kind {
            Some(kind) => Some(Endpoint::new(kind, self, conf)?),
            None if location.is_nameless() => outer.endpoint.clone(),
            None => None,
        };

        if matches!(self.endpoint, Some(Endpoint::Metrics)) {
            self.anywhere.has_metrics.set(true);
        }
        self.make_services(conf)
    }

    fn make_services(&mut self, conf: Conf) -> Result<()> {
        let role = match &self.handler {
            Some(Handler { dialect: Syntax::Optimize, .. }) => Role::Optimizer(Scope::Location),
            Some(handler) => Role::Urls(handler.clone()),
            None if self.optimize == Some(true) => Role::Optimizer(Scope::Site),
            None => return Ok(()),
        };

        let service = Rc::new(Service::new(self, role, conf)?);
        if service.infers_prefix {
            self.anywhere.infers_prefix.set(true);
        }

        if service.optimizing.is_some() {
            self.anywhere.optimizes.set(true);
            self.optimizer = Some(service);
        } else {
            self.service = Some(service);
        }
        Ok(())
    }
}

pub unsafe extern "C" fn create(cf: *mut ngx_conf_t) -> *mut c_void {
    // SAFETY: nginx passes the configuration that it is reading.
    let conf = unsafe { Conf::new(cf) };
    guarded(|| conf.pool().keep(Level::default()).ok()).flatten().map_or(ptr::null_mut(), <*mut Level>::cast)
}

pub unsafe extern "C" fn merge(cf: *mut ngx_conf_t, outer: *mut c_void, inner: *mut c_void) -> *mut c_char {
    // SAFETY: nginx passes two different levels that `create` made.
    let (conf, outer, inner) = unsafe { (Conf::new(cf), &mut *outer.cast::<Level>(), &mut *inner.cast::<Level>()) };
    reported(conf, || {
        inner.inherit(outer, conf).map_err(|error| match conf.location().name() {
            b"" => error,
            name => error.within(format_args!("location {}", String::from_utf8_lossy(name))),
        })
    })
}

/// Runs a step of reading the configuration, and tells nginx how it went.
fn reported(conf: Conf, step: impl FnOnce() -> Result<()>) -> *mut c_char {
    match guarded(|| step().map_err(|error| conf.complain(error))) {
        Some(Ok(())) => ptr::null_mut(),
        _ => NGX_CONF_ERROR,
    }
}
