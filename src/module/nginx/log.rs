//! The error log.

use std::fmt::Display;

use super::ffi::*;

/// It must not be used once its connection or its configuration has ended.
#[derive(Clone, Copy)]
pub struct Log(pub(super) *mut ngx_log_t);

impl Log {
    /// The main `error_log`, for work that belongs to no request.
    pub fn of_worker() -> Self {
        // SAFETY: there is always a cycle, and that has a log.
        Self(unsafe { (*ngx_cycle).log })
    }

    fn level(self) -> ngx_uint_t {
        // SAFETY: the log is live.
        unsafe { (*self.0).log_level }
    }

    fn write(self, level: u32, message: impl Display) {
        let text = message.to_string();
        // SAFETY: the log is live, and the format takes a length and that many bytes.
        unsafe { ngx_log_error_core(level as _, self.0, 0, c"sx_image: %*s".as_ptr(), text.len(), text.as_ptr()) }
    }

    pub fn error(self, message: impl Display) {
        if self.level() >= NGX_LOG_ERR as ngx_uint_t {
            self.write(NGX_LOG_ERR, message);
        }
    }

    pub fn debug(self, message: impl Display) {
        if self.level() & NGX_LOG_DEBUG_HTTP as ngx_uint_t != 0 {
            self.write(NGX_LOG_DEBUG, message);
        }
    }
}
