//! Where nginx calls the module for a request.

use std::cell::Cell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use crate::module::nginx::ffi::{NGX_HTTP_CLIENT_CLOSED_REQUEST, ngx_http_request_t};

use super::config::Level;
use super::fetch::{self, access};
use super::image_request::CameFrom;
use super::nginx::{Code, DECLINED, DONE, ERROR, OK, Request, guarded};
use super::serve::{Ending, serve};
use super::state::RequestState;

/// A request's future, which its pool keeps. However the request ends, dropping this gives back all that it holds.
struct Task {
    request: Request,
    /// `None` while it is being polled, and once it is ready.
    future: Cell<Option<Pin<Box<dyn Future<Output = Ending>>>>>,
}

impl Task {
    /// nginx resumes a request for any reason, and the future looks for itself whether it can go on.
    fn poll(&self) -> Option<Ending> {
        let mut future = self.future.take()?;
        if self.request.cannot_be_written_to() {
            return Some(Ending::Finalize(NGX_HTTP_CLIENT_CLOSED_REQUEST as Code));
        }
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(ending) => Some(ending),
            Poll::Pending => {
                self.future.set(Some(future));
                None
            }
        }
    }
}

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
        let level = Level::of(&request);
        match &level.service {
            Some(service) if service.takes(request) => request.set_content_handler(content),
            None if level.has_named_service.get() => CameFrom::note(request),
            _ => {}
        }
        DECLINED
    };
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, handler) }
}

unsafe extern "C" fn content(r: *mut ngx_http_request_t) -> Code {
    let handler = |request: Request| {
        let Some(service) = Level::of(&request).service.clone() else { return DECLINED };
        // Under `optimize`, the location's own handler may yet need the body.
        match if service.optimizes() { OK } else { request.discard_body() } {
            OK => {}
            refusal => return refusal,
        }
        let Ok(state) = RequestState::new(request, service) else { return ERROR };
        if request.pool().keep(Rc::new(Task { request, future: Cell::new(Some(Box::pin(serve(state)))) })).is_err() {
            return ERROR;
        }
        request.suspend(resume);
        request.wake();
        DONE
    };
    // SAFETY: nginx passes a live request.
    unsafe { phase(r, handler) }
}

unsafe extern "C" fn resume(r: *mut ngx_http_request_t) {
    // SAFETY: nginx passes a live request.
    let request = unsafe { Request::new(r) };
    // Subrequests share their parent's pool, so it may hold the tasks of other requests.
    let poll = || request.pool().find(|task: &Rc<Task>| task.request == request)?.poll();
    // SAFETY: the request is not used again.
    unsafe {
        match guarded(poll).unwrap_or(Some(Ending::Finalize(ERROR))) {
            Some(Ending::Finalize(code)) => request.finalize(code),
            Some(Ending::PassToLocation) => request.pass_to_location(),
            None => {}
        }
    }
}
