//! The configuration: what each level declares, and what a location ends up with.

mod directives;
mod service;
mod values;

pub use directives::COMMANDS;
pub use service::{Privacy, Service};
pub use values::prefix_of;

use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::ptr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use crate::module::nginx::ffi::NGX_CONF_ERROR;
use crate::module::nginx::ffi::ngx_conf_t;

use super::load::{Budget, JobQueue};
use super::nginx::{CacheZone, Conf, Location, Request, Template, ThreadPool, guarded};
use super::s3::Bucket;
use crate::dialect::{Dialect, Origin, Presets, SourceUri};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::recipe::Effort;
use service::Fallback;

/// The `sx_image` directive.
#[derive(Clone)]
struct Handler {
    dialect: Dialect,
    /// What the dialect reads after. A named location has none, unless it is given.
    prefix: Option<Vec<u8>>,
}

/// One level of the configuration. What it leaves out, it inherits. An inner `None` is `off`.
#[derive(Default)]
pub struct Level {
    handler: Option<Handler>,
    source: Option<Template>,
    origins: Option<Vec<Origin>>,
    redirects: Option<u32>,
    pass_headers: Option<Vec<String>>,
    fetch_timeout: Option<Option<Duration>>,
    pub bucket: Option<Rc<Bucket>>,
    /// Secrets and salts, which can be read only once the dialect is known.
    keys: Option<Vec<(String, Option<String>)>>,
    signature_size: Option<usize>,
    presets: Presets,
    presets_only: Option<bool>,
    widths: Option<Option<Vec<u32>>>,
    auto_rotate: Option<bool>,
    watermark: Option<Option<SourceUri>>,
    fallback: Option<Option<Fallback>>,
    pub auto_formats: Option<Vec<Format>>,
    source_formats: Option<Option<Vec<Format>>>,
    qualities: Vec<(Format, u8)>,
    auto_quality: Option<Option<f64>>,
    effort: Option<Effort>,
    progressive: Option<bool>,
    faces: Option<bool>,
    privacy: Option<Privacy>,
    cache: Option<Option<CacheZone>>,
    cache_valid: Option<Duration>,
    cache_bypass: Option<Vec<Template>>,
    max_source_size: Option<u64>,
    max_source_pixels: Option<u64>,
    max_result_pixels: Option<u64>,
    timeout: Option<Duration>,
    thread_pool: Option<ThreadPool>,
    queue: Option<Rc<JobQueue>>,
    budget: Option<Arc<Budget>>,

    /// The outermost `internal` location that this level is or lies in.
    pub internal_root: Option<Location>,
    /// Shared by all levels: some named location takes its prefix from where its requests come from.
    pub has_named_service: Rc<Cell<bool>>,
    /// Only a location with `sx_image` has one.
    pub service: Option<Rc<Service>>,
}

impl Level {
    pub fn of(request: &Request) -> &Self {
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
        self.internal_root = outer.internal_root.or(Some(location)).filter(|_| location.is_internal());
        // The defaults are made at the outermost level, so that all locations share them.
        outer.queue.get_or_insert_default();
        outer.budget.get_or_insert_default();
        macro_rules! inherit {
            ($($field:ident),*) => { $(self.$field = self.$field.take().or_else(|| outer.$field.clone());)* };
        }
        inherit!(source, origins, redirects, pass_headers, fetch_timeout, bucket, watermark, fallback, source_formats);
        inherit!(keys, signature_size, presets_only, widths, auto_rotate);
        inherit!(auto_formats, auto_quality, effort, progressive, faces, privacy, cache, cache_valid, cache_bypass);
        inherit!(max_source_size, max_source_pixels, max_result_pixels, timeout, thread_pool, queue, budget);
        self.qualities.splice(..0, outer.qualities.iter().copied());
        self.presets.inherit(&outer.presets).map_err(|error| error.within("sx_image_preset"))?;
        self.service = self.handler.clone().map(|handler| Service::new(self, handler, conf)).transpose()?.map(Rc::new);
        self.has_named_service = outer.has_named_service.clone();
        self.has_named_service.update(|has| has || self.service.as_ref().is_some_and(|service| service.infers_prefix));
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
