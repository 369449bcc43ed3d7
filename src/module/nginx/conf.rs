//! The configuration being read, and a location's core settings.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::ffi::*;

use super::pool::allocated;
use super::{Code, HttpRequest, Location, OK, Pool, ThreadPool, elements};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct Conf(pub(super) *mut ngx_conf_t);

/// Text with variables in it.
#[derive(Clone, Copy)]
pub struct Template(pub(super) *mut ngx_http_complex_value_t);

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
    pub fn any_holds(conditions: &[Self], request: HttpRequest) -> Result<bool> {
        for condition in conditions {
            if !matches!(&condition.expand(request)?[..], b"" | b"0") {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn expand(self, request: HttpRequest) -> Result<Vec<u8>> {
        let mut value = ngx_str_t::empty();
        // SAFETY: the request is live, and keeps the configuration alive.
        let code = unsafe { ngx_http_complex_value(request.0, self.0, &mut value) };
        if code == OK { Ok(value.as_bytes().into()) } else { Err(Error::internal("a variable failed")) }
    }
}
