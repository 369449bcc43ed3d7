//! Has the event loop resume something that waits: soon, or after a time.

use std::time::Duration;

use super::ffi::*;
use super::{HttpRequest, Pool, guarded};
use crate::error::Result;

/// It must be dropped no later than its pool.
pub struct Alarm(*mut ngx_event_t);

#[repr(C)]
struct Callback {
    /// nginx's debug log reads an event's data as a connection.
    connection: ngx_connection_t,
    function: Option<fn(u64)>,
    argument: u64,
}

unsafe extern "C" fn resume_request(event: *mut ngx_event_t) {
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

unsafe extern "C" fn stop_send_timer(event: *mut ngx_event_t) {
    // SAFETY: an alarm's event is cancelled before its request ends.
    unsafe { HttpRequest::new((*event).data.cast()) }.stop_send_timer();
}

unsafe extern "C" fn call_back(event: *mut ngx_event_t) {
    // SAFETY: this is the callback that `calling` made. It is copied first, since the function may destroy its pool.
    let Callback { function, argument, .. } = unsafe { (*event).data.cast::<Callback>().read() };
    guarded(|| function.map(|function| function(argument)));
}

impl Alarm {
    fn with<T>(pool: Pool, handler: unsafe extern "C" fn(*mut ngx_event_t), data: *mut T) -> Result<Self> {
        let event = pool.zeroed::<ngx_event_t>(1)?;
        // SAFETY: the event is new.
        unsafe {
            (*event).data = data.cast();
            (*event).handler = Some(handler);
            (*event).log = pool.log().0;
        }
        Ok(Self(event))
    }

    /// Its timer also keeps an old worker from exiting under the request after a reload.
    pub fn resuming(request: HttpRequest) -> Result<Self> {
        Self::with(request.pool(), resume_request, request.0)
    }

    /// nginx starts `send_timeout` whenever a filter holds output back, though the client has been sent nothing.
    pub fn stopping_send_timer(request: HttpRequest) -> Result<Self> {
        Self::with(request.pool(), stop_send_timer, request.0)
    }

    /// Its timer does not keep a worker from exiting.
    pub fn calling(pool: Pool, function: fn(u64), argument: u64) -> Result<Self> {
        let callback = pool.zeroed::<Callback>(1)?;
        let alarm = Self::with(pool, call_back, callback)?;

        // SAFETY: both are new.
        unsafe {
            (*callback).function = Some(function);
            (*callback).argument = argument;
            (*alarm.0).set_cancelable(1);
        }
        Ok(alarm)
    }

    pub fn ring(&self) {
        // SAFETY: the event lives in the pool.
        unsafe { sx_ngx_post_event(self.0) }
    }

    pub fn ring_after(&self, delay: Duration) {
        self.stop_timer();
        // SAFETY: the event lives in the pool.
        unsafe { sx_ngx_add_timer(self.0, delay.as_millis() as ngx_msec_t + 1) }
    }

    pub fn cancel(&self) {
        self.stop_timer();
        // SAFETY: the event lives in the pool.
        unsafe {
            if (*self.0).posted() != 0 {
                sx_ngx_delete_posted_event(self.0);
            }
        }
    }

    pub fn stop_timer(&self) {
        // SAFETY: the event lives in the pool.
        unsafe {
            if (*self.0).timer_set() != 0 {
                sx_ngx_del_timer(self.0);
            }
        }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.cancel();
    }
}
