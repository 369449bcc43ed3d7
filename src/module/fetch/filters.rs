//! The output filters that divert our subrequests' answers. All else passes through.

use ngx::ffi::*;

use super::State;
use crate::module::nginx::{Code, ERROR, OK, Request, each_buffer, guarded};

static mut NEXT_HEADER_FILTER: ngx_http_output_header_filter_pt = None;
static mut NEXT_BODY_FILTER: ngx_http_output_body_filter_pt = None;

pub fn install_filters() {
    // SAFETY: nginx reads its configuration on one thread, and builds the chains anew each time.
    unsafe {
        NEXT_HEADER_FILTER = ngx_http_top_header_filter;
        ngx_http_top_header_filter = Some(header_filter);
        NEXT_BODY_FILTER = ngx_http_top_body_filter;
        ngx_http_top_body_filter = Some(body_filter);
    }
}

unsafe extern "C" fn header_filter(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { Request::new(r) };
    let Some(state) = State::of(request) else {
        // SAFETY: the next filter was noted when this one was installed.
        return unsafe { NEXT_HEADER_FILTER.map_or(ERROR, |next| next(r)) };
    };
    request.mark_header_sent();
    guarded(|| state.capture.borrow_mut().header(request)).map_or(ERROR, |()| OK)
}

unsafe extern "C" fn body_filter(r: *mut ngx_http_request_t, chain: *mut ngx_chain_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { Request::new(r) };
    let Some(state) = State::of(request) else {
        // SAFETY: the next filter was noted when this one was installed.
        return unsafe { NEXT_BODY_FILTER.map_or(ERROR, |next| next(r, chain)) };
    };
    let take = |bytes: &[u8], is_last| state.capture.borrow_mut().bytes(bytes, is_last, request);
    // SAFETY: this is such a filter.
    guarded(|| unsafe { each_buffer(chain, take) }).map_or(ERROR, |()| OK)
}
