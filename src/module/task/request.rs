//! A task that stands in for a request's content handler.

use std::rc::Rc;

use super::Task;
use crate::error::Result;
use crate::module::nginx::ffi::{NGX_HTTP_CLIENT_CLOSED_REQUEST, ngx_http_request_t};
use crate::module::nginx::{Code, ERROR, HttpRequest, guarded};

pub enum Ending {
    Finalize(Code),
    /// The request's proxy, which was held back, is to answer.
    StartProxy,
}

/// The request's pool keeps the task, so it is dropped however the request ends.
type Kept = (HttpRequest, Rc<Task<Ending>>);

/// The caller must have a reference to the request, which passes to the task.
pub fn run_as_content(request: HttpRequest, future: impl Future<Output = Ending> + 'static) -> Result<()> {
    request.pool().keep::<Kept>((request, Task::new(future).into()))?;
    request.resume_with(resume);
    request.wake();
    Ok(())
}

fn poll(request: HttpRequest) -> Option<Ending> {
    if request.has_lost_its_client() {
        return Some(Ending::Finalize(NGX_HTTP_CLIENT_CLOSED_REQUEST as Code));
    }

    // Subrequests share their parent's pool, so it may hold the tasks of other requests.
    let (_, task) = request.pool().find(|(owner, _): &Kept| *owner == request)?;
    task.poll()
}

unsafe extern "C" fn resume(r: *mut ngx_http_request_t) {
    // SAFETY: nginx passes a live request.
    let request = unsafe { HttpRequest::new(r) };

    match guarded(|| poll(request)).unwrap_or(Some(Ending::Finalize(ERROR))) {
        // SAFETY: the request is not used again.
        Some(Ending::Finalize(code)) => unsafe { request.finalize(code) },
        Some(Ending::StartProxy) => request.start_held_proxy(),
        None => {}
    }
}
