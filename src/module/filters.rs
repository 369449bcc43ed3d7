//! The output filters. They divert the answers of our subrequests, and let all else through.

use crate::module::nginx::ffi::*;

use super::fetch::FetchState;
use super::nginx::{Chain, Code, ERROR, OK, Request, guarded};
use super::response::FinalCaching;

static mut AFTER_FILE: ngx_http_output_body_filter_pt = None;
static mut AFTER_HEADER: ngx_http_output_header_filter_pt = None;
static mut AFTER_BODY: ngx_http_output_body_filter_pt = None;
static mut AFTER_CACHING: ngx_http_output_header_filter_pt = None;

pub fn install_capture_filters() {
    // SAFETY: nginx reads its configuration on one thread, and builds the chains anew each time.
    unsafe {
        AFTER_HEADER = std::ptr::replace(&raw mut ngx_http_top_header_filter, Some(header_filter));
        AFTER_BODY = std::ptr::replace(&raw mut ngx_http_top_body_filter, Some(body_filter));
    }
}

pub unsafe extern "C" fn install_file_filter(_: *mut ngx_conf_t) -> Code {
    // SAFETY: as above.
    unsafe { AFTER_FILE = std::ptr::replace(&raw mut ngx_http_top_body_filter, Some(file_filter)) };
    OK
}

pub unsafe extern "C" fn install_caching_filter(_: *mut ngx_conf_t) -> Code {
    // SAFETY: as above.
    unsafe { AFTER_CACHING = std::ptr::replace(&raw mut ngx_http_top_header_filter, Some(caching_filter)) };
    OK
}

unsafe extern "C" fn header_filter(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { Request::new(r) };
    let Some(state) = FetchState::of(request) else {
        // SAFETY: the next filter was noted when this one was installed.
        return unsafe { AFTER_HEADER.map_or(ERROR, |next| next(r)) };
    };
    request.mark_header_sent();
    guarded(|| state.on_header(request)).map_or(ERROR, |()| OK)
}

/// Takes a static file before nginx has read any of it.
unsafe extern "C" fn file_filter(r: *mut ngx_http_request_t, raw: *mut ngx_chain_t) -> Code {
    // SAFETY: nginx passes a live request, and a chain for the length of this call.
    let (request, chain) = unsafe { (Request::new(r), Chain::new(raw)) };
    match FetchState::of(request).map(|state| guarded(|| state.capture.borrow_mut().take_file(chain, request))) {
        Some(Some(true)) => OK,
        Some(None) => ERROR,
        // SAFETY: the next filter was noted when this one was installed.
        _ => unsafe { AFTER_FILE.map_or(ERROR, |next| next(r, raw)) },
    }
}

unsafe extern "C" fn body_filter(r: *mut ngx_http_request_t, raw: *mut ngx_chain_t) -> Code {
    // SAFETY: nginx passes a live request, and a chain for the length of this call.
    let (request, chain) = unsafe { (Request::new(r), Chain::new(raw)) };
    let Some(state) = FetchState::of(request) else {
        // SAFETY: the next filter was noted when this one was installed.
        return unsafe { AFTER_BODY.map_or(ERROR, |next| next(r, raw)) };
    };
    let take = |bytes: &[u8], is_last| state.capture.borrow_mut().bytes(bytes, is_last, request);
    guarded(|| chain.consume(take)).map_or(ERROR, |()| OK)
}

unsafe extern "C" fn caching_filter(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { Request::new(r) };
    match guarded(|| FinalCaching::apply(request)) {
        // SAFETY: the next filter was noted when this one was installed.
        Some(Ok(())) => unsafe { AFTER_CACHING.map_or(ERROR, |next| next(r)) },
        _ => ERROR,
    }
}
