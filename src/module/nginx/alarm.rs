//! Resumes a suspended request from the event loop: soon, or after a time.

use std::time::Duration;

use super::ffi::*;

use super::Request;
use crate::error::Result;

/// It must be dropped no later than its request's pool.
pub struct Alarm(*mut ngx_event_t);

unsafe extern "C" fn resume(event: *mut ngx_event_t) {
    // SAFETY: an alarm's event is cancelled before its request ends. The connection outlasts the handler.
    unsafe {
        let r = (*event).data.cast::<ngx_http_request_t>();
        let connection = (*r).connection;
        (*(*(*connection).log).data.cast::<ngx_http_log_ctx_t>()).current_request = r;
        // The current handler, since nginx swaps it when it ends a request.
        if let Some(handler) = (*r).write_event_handler {
            handler(r);
        }
        ngx_http_run_posted_requests(connection);
    }
}

impl Alarm {
    pub fn new(request: Request) -> Result<Self> {
        let event = request.pool().zeroed::<ngx_event_t>(1)?;
        // SAFETY: the event is new, and a live request has a connection.
        unsafe {
            (*event).data = request.0.cast();
            (*event).handler = Some(resume);
            (*event).log = (*request.raw().connection).log;
        }
        Ok(Self(event))
    }

    pub fn ring(&self) {
        // SAFETY: the event lives in the request's pool.
        unsafe { sx_ngx_post_event(self.0) }
    }

    /// The timer also keeps an old worker from exiting under the request after a reload.
    pub fn ring_after(&self, delay: Duration) {
        self.stop_timer();
        // SAFETY: the event lives in the request's pool.
        unsafe { sx_ngx_add_timer(self.0, delay.as_millis() as ngx_msec_t + 1) }
    }

    pub fn stop_timer(&self) {
        // SAFETY: the event lives in the request's pool.
        unsafe {
            if (*self.0).timer_set() != 0 {
                sx_ngx_del_timer(self.0);
            }
        }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.stop_timer();
        // SAFETY: the event lives in the request's pool.
        unsafe {
            if (*self.0).posted() != 0 {
                sx_ngx_delete_posted_event(self.0);
            }
        }
    }
}
