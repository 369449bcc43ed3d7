//! The configuration being read, and a location's core settings.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::ffi::*;

use super::pool::allocated;
use super::{Code, OK, Pool, Request, ThreadPool, elements};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct Conf(pub(super) *mut ngx_conf_t);

/// Text with variables in it.
#[derive(Clone, Copy)]
pub struct Template(pub(super) *mut ngx_http_complex_value_t);

#[derive(Clone, Copy)]
pub struct Location(pub(super) *mut ngx_http_core_loc_conf_t);

impl Conf {
    /// # Safety
    /// `cf` must be within an `http` block, and be used only until the callback that got it returns.
    pub unsafe fn new(cf: *mut ngx_conf_t) -> Self {
        Self(cf)
    }

    fn raw(&self) -> &ngx_conf_t {
        // SAFETY: promised to `new`.
        unsafe { &*self.0 }
    }

    pub fn pool(self) -> Pool {
        Pool(self.raw().pool)
    }

    /// The directive's name, then its arguments.
    pub fn words(self) -> Vec<String> {
        // SAFETY: nginx keeps a directive's words as strings.
        let words = unsafe { elements::<ngx_str_t>(self.raw().args) };
        words.iter().map(|word| String::from_utf8_lossy(word.as_bytes()).into_owned()).collect()
    }

    pub fn location(self) -> Location {
        // SAFETY: every level of an `http` block has the core module's location settings.
        Location(
            unsafe { *(*self.raw().ctx.cast::<ngx_http_conf_ctx_t>()).loc_conf.add(ngx_http_core_module.ctx_index) }
                .cast(),
        )
    }

    pub fn complain(self, message: impl std::fmt::Display) {
        self.log(NGX_LOG_EMERG, message);
    }

    pub fn warn(self, message: impl std::fmt::Display) {
        self.log(NGX_LOG_WARN, message);
    }

    fn log(self, level: u32, message: impl std::fmt::Display) {
        let message = message.to_string();
        // SAFETY: the format takes a length and that many bytes.
        unsafe { ngx_conf_log_error(level as _, self.0, 0, c"%*s".as_ptr(), message.len(), message.as_ptr()) }
    }

    pub fn template(self, text: &str) -> Result<Template> {
        let mut value = self.pool().string(text)?;
        let complex_value = self.pool().zeroed(1)?;
        // SAFETY: all zeros are the defaults, and the text lasts as long as the configuration.
        let code = unsafe {
            let mut job =
                ngx_http_compile_complex_value_t { cf: self.0, value: &mut value, complex_value, ..std::mem::zeroed() };
            ngx_http_compile_complex_value(&mut job)
        };
        if code == OK { Ok(Template(complex_value)) } else { Err(Error::bad_request("write variables as $name")) }
    }

    pub fn thread_pool(self, name: &str) -> Result<ThreadPool> {
        let mut name = self.pool().string(name)?;
        // SAFETY: the name lasts as long as the configuration.
        allocated(unsafe { ngx_thread_pool_add(self.0, &mut name) }.cast()).map(ThreadPool)
    }

    /// A relative name starts from the folder of the main configuration file.
    pub fn read_file(self, name: &str) -> Result<String> {
        std::fs::read_to_string(self.path_of(name)).map_err(|cause| Error::bad_request(format_args!("{name}: {cause}")))
    }

    /// A relative name is in the folder of `nginx.conf`.
    pub fn path_of(self, name: &str) -> PathBuf {
        // SAFETY: the configuration belongs to a cycle.
        PathBuf::from(OsStr::from_bytes(unsafe { (*self.raw().cycle).conf_prefix.as_bytes() })).join(name)
    }

    /// Takes `k`, `m` and `g`.
    pub fn size(self, text: &str) -> Option<u64> {
        // SAFETY: the string is only read.
        unsafe { ngx_parse_offset(&mut self.pool().string(text).ok().filter(|text| text.len > 0)?) }.try_into().ok()
    }

    pub fn milliseconds(self, text: &str) -> Option<u64> {
        // SAFETY: the string is only read.
        unsafe { ngx_parse_time(&mut self.pool().string(text).ok()?, 0) }.try_into().ok()
    }

    /// The handler runs before those that nginx's own modules have for the phase.
    pub fn add_phase_handler(
        self,
        phase: ngx_http_phases,
        handler: unsafe extern "C" fn(*mut ngx_http_request_t) -> Code,
    ) -> Result<()> {
        // SAFETY: an `http` block has the core module's main settings, whose phases are arrays of handlers.
        unsafe {
            let core = *(*self.raw().ctx.cast::<ngx_http_conf_ctx_t>()).main_conf.add(ngx_http_core_module.ctx_index);
            let handlers = &raw mut (*core.cast::<ngx_http_core_main_conf_t>()).phases[phase as usize].handlers;
            allocated::<ngx_http_handler_pt>(ngx_array_push(handlers))?.write(Some(handler));
        }
        Ok(())
    }

    pub fn add_variable(self, name: &str, get: ngx_http_get_variable_pt, data: usize) -> Result<()> {
        let mut name = self.pool().string(name)?;
        // SAFETY: nginx copies the name, and returns a variable for us to fill in.
        unsafe {
            let variable = ngx_http_add_variable(self.0, &mut name, NGX_HTTP_VAR_NOCACHEABLE as _);
            let variable = allocated::<ngx_http_variable_t>(variable.cast())?;
            (*variable).get_handler = get;
            (*variable).data = data;
        }
        Ok(())
    }
}

impl Template {
    /// As with `proxy_cache_bypass`: whether any value is neither empty nor 0.
    pub fn any_holds(conditions: &[Self], request: Request) -> Result<bool> {
        for condition in conditions {
            if !matches!(&condition.expand(request)?[..], b"" | b"0") {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn expand(self, request: Request) -> Result<Vec<u8>> {
        let mut value = ngx_str_t::empty();
        // SAFETY: the request is live, and keeps the configuration alive.
        let code = unsafe { ngx_http_complex_value(request.0, self.0, &mut value) };
        if code == OK { Ok(value.as_bytes().into()) } else { Err(Error::internal("a variable failed")) }
    }
}

impl Location {
    pub(super) fn raw(&self) -> &ngx_http_core_loc_conf_t {
        // SAFETY: a location lasts as long as its configuration.
        unsafe { &*self.0 }
    }

    /// Its prefix, regular expression or `@name`.
    pub fn name(&self) -> &[u8] {
        self.raw().name.as_bytes()
    }

    pub fn is_prefix(self) -> bool {
        !self.is_regex() && self.raw().named() == 0 && self.raw().exact_match() == 0
    }

    /// Tells it from every other location of this configuration.
    pub fn id(self) -> usize {
        self.0.addr()
    }

    pub fn is_named(self) -> bool {
        self.raw().named() != 0
    }

    /// Its `client_body_temp_path`.
    pub fn temp_folder(self) -> PathBuf {
        // SAFETY: once the configuration is merged, every location has this path.
        OsStr::from_bytes(unsafe { (*self.raw().client_body_temp_path).name.as_bytes() }).into()
    }

    pub fn is_regex(self) -> bool {
        self.regex().is_some()
    }

    /// An `if` or `limit_except` block.
    pub fn is_nameless(self) -> bool {
        self.raw().noname() != 0
    }

    /// Whether `aio` says that the event loop is not to wait for the disk.
    pub fn reads_in_background(self) -> bool {
        self.raw().aio != NGX_HTTP_AIO_OFF as ngx_flag_t
    }

    pub fn is_internal(self) -> bool {
        self.raw().internal == 1
    }

    pub fn is_satisfied_by_any(self) -> bool {
        self.raw().satisfy == NGX_HTTP_SATISFY_ANY as ngx_uint_t
    }

    pub fn auth_delay(self) -> std::time::Duration {
        std::time::Duration::from_millis(self.raw().auth_delay as u64)
    }

    /// Whether a copy from the time `since` is still good, by the `if_modified_since` directive.
    pub fn is_unmodified(self, modified: i64, since: i64) -> bool {
        match self.raw().if_modified_since as u32 {
            NGX_HTTP_IMS_EXACT => modified == since,
            NGX_HTTP_IMS_BEFORE => modified <= since,
            _ => false,
        }
    }

    #[cfg(nginx_regex)]
    fn regex(self) -> Option<*mut ngx_http_regex_t> {
        Some(self.raw().regex).filter(|regex| !regex.is_null())
    }

    #[cfg(not(nginx_regex))]
    fn regex(self) -> Option<()> {
        None
    }

    /// Whether this location's own pattern matches `path`.
    #[cfg_attr(not(nginx_regex), allow(unused_variables))]
    pub fn matches(self, path: &[u8], request: Request) -> bool {
        #[cfg(nginx_regex)]
        if let Some(regex) = self.regex() {
            // SAFETY: the request is live, and its pool keeps the string that the captures point into.
            return request.pool().string(path).is_ok_and(|mut path| unsafe {
                let matched = ngx_http_regex_exec(request.0, regex, &mut path) == OK;
                // That overwrote the captures, which the location may use.
                ngx_http_regex_exec(request.0, regex, &raw mut (*request.0).uri);
                matched
            });
        }
        if self.is_prefix() { path.starts_with(self.name()) } else { path == self.name() }
    }
}
