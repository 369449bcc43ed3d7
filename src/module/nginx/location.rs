//! A location's own settings.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::ffi::*;

#[derive(Clone, Copy)]
pub struct Location(pub(super) *mut ngx_http_core_loc_conf_t);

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
    pub(super) fn regex(self) -> Option<*mut ngx_http_regex_t> {
        Some(self.raw().regex).filter(|regex| !regex.is_null())
    }

    #[cfg(not(nginx_regex))]
    pub(super) fn regex(self) -> Option<()> {
        None
    }
}
