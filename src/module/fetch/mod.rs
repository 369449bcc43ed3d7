//! Fetching a source by subrequest, into memory.

pub mod access;
mod capture;
mod filters;

pub use capture::{Fetched, too_large};
pub use filters::install_filters;

use std::cell::RefCell;
use std::ffi::c_void;
use std::rc::Rc;
use std::sync::Arc;

use ngx::ffi::ngx_http_request_t;

use super::load::Share;
use super::nginx::{Code, ERROR, OK, Request, guarded};
use crate::dialect::SourceUri;
use crate::error::Result;
use access::Check;
use capture::Capture;

pub struct Fetch {
    subrequest: Request,
    state: Rc<State>,
}

/// It hangs on the subrequest's callback, because an internal redirect wipes module contexts.
struct State {
    uri: SourceUri,
    check: RefCell<Check>,
    capture: RefCell<Capture>,
}

impl Fetch {
    pub fn start(parent: Request, uri: &SourceUri, max_size: u64, share: Arc<Share>) -> Result<Self> {
        let capture = Capture::new(max_size, share).into();
        let state = Rc::new(State { uri: uri.clone(), check: RefCell::default(), capture });
        let data = parent.pool().keep(state.clone())?;
        Ok(Self { subrequest: parent.subrequest(uri, on_finish, data.cast())?, state })
    }

    /// `None` while the subrequest runs.
    pub fn outcome(&self) -> Option<Result<Fetched>> {
        let is_protected = self.state.check.borrow().is_protected;
        self.subrequest
            .is_done()
            .then(|| self.state.capture.borrow_mut().finish(self.subrequest, &self.state.uri, is_protected))
    }

    /// The subrequest, for the headers of its refusal.
    pub fn subrequest(&self) -> Request {
        self.subrequest
    }
}

impl State {
    /// `None` unless `request` is one of our subrequests.
    fn of(request: Request) -> Option<Rc<Self>> {
        // SAFETY: with this callback, the data is the state that `start` gave the pool to keep.
        request.finish_data(on_finish).map(|data| unsafe { (*data.cast::<Rc<Self>>()).clone() })
    }
}

/// Whether the request is one of our subrequests, or was started by one.
pub fn is_fetching(request: Request) -> bool {
    std::iter::successors(Some(request), |request| request.parent()).any(|request| State::of(request).is_some())
}

/// This runs inside the subrequest's finalisation, perhaps more than once, so it only takes note.
unsafe extern "C" fn on_finish(r: *mut ngx_http_request_t, _: *mut c_void, code: Code) -> Code {
    // SAFETY: nginx passes the subrequest.
    let subrequest = unsafe { Request::new(r) };
    guarded(|| State::of(subrequest).map(|state| state.capture.borrow_mut().note_end(code)));
    // The parent answers for a failed source; passed on, the error would end the connection.
    if code == ERROR { OK } else { code }
}
