//! Where nginx calls the module in a request's phases.

use super::config::Level;
use super::fetch::{self, access};
use super::nginx::ffi::ngx_http_request_t;
use super::nginx::{Code, DECLINED, DONE, ERROR, HttpRequest, OK, guarded};
use super::serve::{CameFrom, serve};
use super::task::{self, Context};
use super::{admin, optimize};

/// # Safety
/// `r` must be a request that nginx has just passed.
unsafe fn phase(r: *mut ngx_http_request_t, handler: impl FnOnce(HttpRequest) -> Code) -> Code {
    // SAFETY: the caller's promise.
    guarded(|| handler(unsafe { HttpRequest::new(r) })).unwrap_or(ERROR)
}

pub unsafe extern "C" fn server_rewrite(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, access::begin) }
}

pub unsafe extern "C" fn rewrite(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, access::enter_location) }
}

pub unsafe extern "C" fn precontent(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, choose_content) }
}

pub unsafe extern "C" fn log(r: *mut ngx_http_request_t) -> Code {
    let count = |request: HttpRequest| {
        if Level::of(&request).anywhere.has_metrics.get() {
            admin::count_request(request);
        }
        OK
    };
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, count) }
}

/// The content handler is set for each request, so the location's own (`root`, `proxy_pass`) is left to serve our
/// subrequests, and nothing can loop.
fn choose_content(request: HttpRequest) -> Code {
    if fetch::is_fetching(request) {
        return access::authorise(request);
    }
    let level = Level::of(&request);

    if level.anywhere.optimizes.get() && request.is_main() && optimize::prepare(request).is_err() {
        return ERROR;
    }

    if level.service.is_some() || level.endpoint.is_some() {
        request.set_content_handler(content);
    } else if level.anywhere.infers_prefix.get() {
        CameFrom::note(request);
    }
    DECLINED
}

unsafe extern "C" fn content(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, start_serving) }
}

fn start_serving(request: HttpRequest) -> Code {
    let code = request.discard_body();
    if code != OK {
        return code;
    }

    let level = Level::of(&request);
    if let Some(endpoint) = &level.endpoint {
        return admin::answer(request, endpoint);
    }

    let Some(service) = level.service.clone() else { return DECLINED };
    let Ok(context) = Context::for_client(request, service) else { return ERROR };
    if task::run_as_content(request, serve(context, request)).is_err() {
        return ERROR;
    }
    request.add_reference();
    DONE
}
