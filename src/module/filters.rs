//! The output filters. Each of the module's three places in nginx's chains takes a module of its own.

use super::fetch::FetchState;
use super::nginx::ffi::{ngx_chain_t, ngx_conf_t, ngx_http_request_t};
use super::nginx::{self, Chain, Code, ERROR, FilterPlace, HttpRequest, OK, guarded};
use super::optimize;
use super::response::FinalCaching;

/// Before anything is made of a response: the optimizer, and a source that is a static file.
static FIRST: FilterPlace = FilterPlace::new();
/// After files have been read: the answers of our subrequests end here.
static CAPTURE: FilterPlace = FilterPlace::new();
/// After `expires` and `add_header`.
static LAST: FilterPlace = FilterPlace::new();

pub unsafe extern "C" fn install_first(_: *mut ngx_conf_t) -> Code {
    FIRST.install(Some(first_header), Some(first_body));
    OK
}

pub fn install_capture() {
    CAPTURE.install(Some(capture_header), Some(capture_body));
}

pub unsafe extern "C" fn install_last(cf: *mut ngx_conf_t) -> Code {
    LAST.install(Some(last_header), None);
    // SAFETY: nginx passes the configuration that it is reading.
    unsafe { nginx::prepare_previews(cf) };
    OK
}

unsafe extern "C" fn first_header(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { HttpRequest::new(r) };

    nginx::unmark_held();
    guarded(|| optimize::filter_header(request, &FIRST)).unwrap_or(ERROR)
}

unsafe extern "C" fn first_body(r: *mut ngx_http_request_t, raw: *mut ngx_chain_t) -> Code {
    // SAFETY: nginx passes a live request, and a chain for the length of this call.
    let (request, chain) = unsafe { (HttpRequest::new(r), Chain::new(raw)) };

    let filter = || match FetchState::of(request) {
        Some(state) if state.capture.borrow_mut().take_file(chain, request) => OK,
        Some(_) => FIRST.pass_body(request, chain),
        None => optimize::filter_body(request, chain, &FIRST),
    };
    guarded(filter).unwrap_or(ERROR)
}

unsafe extern "C" fn capture_header(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { HttpRequest::new(r) };
    let Some(state) = FetchState::of(request) else { return CAPTURE.pass_header(request) };

    request.mark_header_sent();
    guarded(|| state.capture.borrow_mut().header(request)).map_or(ERROR, |()| OK)
}

unsafe extern "C" fn capture_body(r: *mut ngx_http_request_t, raw: *mut ngx_chain_t) -> Code {
    // SAFETY: nginx passes a live request, and a chain for the length of this call.
    let (request, chain) = unsafe { (HttpRequest::new(r), Chain::new(raw)) };
    let Some(state) = FetchState::of(request) else { return CAPTURE.pass_body(request, chain) };

    guarded(|| state.capture.borrow_mut().take_bytes(chain, request)).map_or(ERROR, |()| OK)
}

unsafe extern "C" fn last_header(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    let request = unsafe { HttpRequest::new(r) };
    if nginx::is_previewing() {
        return OK;
    }

    match guarded(|| FinalCaching::apply(request)) {
        Some(Ok(())) => LAST.pass_header(request),
        _ => ERROR,
    }
}
