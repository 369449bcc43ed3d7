//! The configuration: what each level declares, and what a location ends up with.

mod directives;

pub use directives::COMMANDS;

use std::ffi::{c_char, c_void};
use std::ptr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use ngx::core::NGX_CONF_ERROR;
use ngx::ffi::ngx_conf_t;

use super::load::{Budget, Gate};
use super::nginx::{Conf, Location, Request, Template, ThreadPool, guarded};
use crate::dialect::{Dialect, Key, Origin, Presets, Rules, SourceUri};
use crate::engine::Settings;
use crate::error::{Error, Result};
use crate::format::Format;

/// One level of the configuration. What it leaves out, it inherits.
#[derive(Default)]
pub struct Level {
    /// With the prefix that the dialect reads after.
    handler: Option<(Dialect, Vec<u8>)>,
    source: Option<Template>,
    origins: Option<Vec<Origin>>,
    /// Secrets and salts, which can be read only once the dialect is known.
    keys: Option<Vec<(String, Option<String>)>>,
    presets: Presets,
    watermark: Option<Option<SourceUri>>,
    fallback: Option<Option<SourceUri>>,
    pub auto_formats: Option<Vec<Format>>,
    qualities: Vec<(Format, u8)>,
    faces: Option<bool>,
    max_source_size: Option<u64>,
    max_source_pixels: Option<u64>,
    max_result_pixels: Option<u64>,
    timeout: Option<Duration>,
    thread_pool: Option<ThreadPool>,
    gate: Option<Rc<Gate>>,
    budget: Option<Rc<Budget>>,

    /// The outermost `internal` location that this level is or lies in.
    pub internal_root: Option<Location>,
    /// Only a location with `sx_image` has one.
    pub service: Option<Rc<Service>>,
}

/// All that a request to an `sx_image` location depends on.
pub struct Service {
    pub dialect: Dialect,
    pub prefix: Vec<u8>,
    pub rules: Rules,
    pub source: Option<Template>,
    pub origins: Vec<Origin>,
    pub watermark: Option<SourceUri>,
    pub fallback: Option<SourceUri>,
    pub auto_formats: Vec<Format>,
    pub settings: Arc<Settings>,
    pub max_source_size: u64,
    pub timeout: Duration,
    pub thread_pool: ThreadPool,
    pub gate: Rc<Gate>,
    pub budget: Rc<Budget>,
}

impl Level {
    pub fn of(request: &Request) -> &Self {
        // SAFETY: `create` makes this module's location settings.
        unsafe { request.settings_of(&raw const super::MODULE) }
    }

    fn inherit(&mut self, outer: &mut Self, conf: Conf) -> Result<()> {
        let location = conf.location();
        if self.keys.as_ref().is_some_and(|keys| !keys.is_empty())
            && matches!(self.handler, Some((Dialect::TwicPics, _)))
        {
            return Err(Error::bad_request(
                "sx_image_key: TwicPics URLs have no signature; write \"sx_image_key off\"",
            ));
        }
        // As with any content handler, an `if` block inherits it and a nested location does not.
        if location.is_nameless() && self.handler.is_none() {
            self.handler = outer.handler.clone();
        }
        self.internal_root = outer.internal_root.or(Some(location)).filter(|_| location.is_internal());
        // The defaults are made at the outermost level, so that all locations share them.
        outer.gate.get_or_insert_default();
        outer.budget.get_or_insert_default();
        macro_rules! inherit {
            ($($field:ident),*) => { $(self.$field = self.$field.take().or_else(|| outer.$field.clone());)* };
        }
        inherit!(source, origins, keys, watermark, fallback, auto_formats, faces, timeout, thread_pool, gate, budget);
        inherit!(max_source_size, max_source_pixels, max_result_pixels);
        self.qualities.splice(..0, outer.qualities.iter().copied());
        self.presets.inherit(&outer.presets).map_err(|error| error.within("sx_image_preset"))?;
        self.service =
            self.handler.clone().map(|(dialect, prefix)| self.resolve(dialect, prefix, conf)).transpose()?.map(Rc::new);
        Ok(())
    }

    fn resolve(&self, dialect: Dialect, prefix: Vec<u8>, conf: Conf) -> Result<Service> {
        let keys = self.keys.iter().flatten().map(|(secret, salt)| Key::new(dialect, secret, salt.as_deref()));
        let keys = keys.collect::<Result<_>>().map_err(|error| error.within("sx_image_key"))?;
        let built_in = Settings::default();
        let negotiated_by_default = if dialect == Dialect::TwicPics { vec![Format::Webp] } else { Vec::new() };
        Ok(Service {
            dialect,
            prefix,
            rules: Rules { keys, presets: self.presets.clone() },
            source: self.source,
            origins: self.origins.clone().unwrap_or_default(),
            watermark: self.watermark.clone().flatten(),
            fallback: self.fallback.clone().flatten(),
            auto_formats: self.auto_formats.clone().unwrap_or(negotiated_by_default),
            settings: Arc::new(Settings {
                qualities: self.qualities.clone(),
                max_source_pixels: self.max_source_pixels.unwrap_or(built_in.max_source_pixels),
                max_result_pixels: self.max_result_pixels.unwrap_or(built_in.max_result_pixels),
                faces: self.faces.unwrap_or(built_in.faces),
            }),
            max_source_size: self.max_source_size.unwrap_or(64 << 20),
            timeout: self.timeout.unwrap_or(Duration::from_secs(30)),
            thread_pool: self.thread_pool.map_or_else(|| conf.thread_pool("default"), Ok)?,
            gate: self.gate.clone().unwrap_or_default(),
            budget: self.budget.clone().unwrap_or_default(),
        })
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
