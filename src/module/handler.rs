//! Where nginx calls the module for a request.

use ngx::ffi::ngx_http_request_t;

use super::config::Level;
use super::exchange::Exchange;
use super::fetch::{self, access};
use super::nginx::{Code, DECLINED, DONE, ERROR, OK, Request, guarded};

/// # Safety
/// `r` must be a request that nginx has just passed.
unsafe fn phase(r: *mut ngx_http_request_t, handler: impl FnOnce(Request) -> Code) -> Code {
    // SAFETY: the caller's promise.
    guarded(|| handler(unsafe { Request::new(r) })).unwrap_or(ERROR)
}

pub unsafe extern "C" fn server_rewrite(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, access::begin) }
}

pub unsafe extern "C" fn rewrite(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, access::enter_location) }
}

/// The content handler is set for each request, so the location's own (`root`, `proxy_pass`) is left
/// to serve our subrequests, and nothing can loop.
pub unsafe extern "C" fn precontent(r: *mut ngx_http_request_t) -> Code {
    let handler = |request: Request| {
        if fetch::is_fetching(request) {
            return access::authorise(request);
        }
        if Level::of(&request).service.is_some() {
            request.set_content_handler(content);
        }
        DECLINED
    };
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, handler) }
}

unsafe extern "C" fn content(r: *mut ngx_http_request_t) -> Code {
    let handler = |request: Request| {
        let Some(service) = Level::of(&request).service.clone() else { return DECLINED };
        match request.discard_body() {
            OK => {}
            refusal => return refusal,
        }
        Exchange::begin(request, service).map_or(ERROR, |exchange| {
            exchange.advance().unwrap_or_else(|| {
                request.suspend(resume);
                DONE
            })
        })
    };
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, handler) }
}

unsafe extern "C" fn resume(r: *mut ngx_http_request_t) {
    // SAFETY: nginx passes a live request.
    let request = unsafe { Request::new(r) };
    let advance = || Exchange::of(request)?.advance();
    if let Some(code) = guarded(advance).unwrap_or(Some(ERROR)) {
        // SAFETY: the request is not used again.
        unsafe { request.finalize(code) }
    }
}
