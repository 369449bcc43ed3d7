//! Fetching one URI by subrequest.

pub mod access;
mod capture;
mod client_headers;
mod head;

pub use capture::{Answer, SNIFFED_BYTES, too_large};
pub use client_headers::{is_credential, is_passable};
pub use head::{Head, has_directive};

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::rc::Rc;

use crate::module::nginx::ffi::ngx_http_request_t;

use super::config::Service;
use super::failure::Failure;
use super::nginx::{Code, ERROR, Handler, OK, Request, Start, guarded};
use crate::dialect::Target;
use crate::error::Result;
use access::Check;
use capture::Capture;
use client_headers::ClientHeaders;

/// Dropping it before it has finished leaves the subrequest to be ended with its request.
pub struct Fetch {
    pub subrequest: Request,
    state: Rc<FetchState>,
}

/// It hangs on the subrequest's callback, because an internal redirect wipes module contexts.
pub struct FetchState {
    pub target: Target,
    check: Cell<Check>,
    headers: RefCell<ClientHeaders>,
    pub capture: RefCell<Capture>,
    /// The content handler of the subrequest's current location.
    handler: Cell<Option<Handler>>,
    /// A proxy is prepared, and waits for the parent to start or cancel it.
    is_held: Cell<bool>,
    is_abandoned: Cell<bool>,
}

#[derive(Clone, Copy)]
pub struct Options {
    /// The source is what the parent's own location would answer.
    pub is_own_location: bool,
    /// The headers of `sx_image_pass_headers` may go to this target.
    pub passes_headers: bool,
}

pub enum Progress {
    ProxyHeld,
    Finished,
}

impl Fetch {
    pub fn start(parent: Request, service: &Service, target: &Target, options: Options) -> Result<Self> {
        let passed = if options.passes_headers { service.pass_headers.clone() } else { Vec::new() };
        let sniffs = options.is_own_location.then(|| service.settings.clone());
        let state = Rc::new(FetchState {
            target: target.clone(),
            check: Cell::default(),
            headers: ClientHeaders::new(parent, passed).into(),
            capture: Capture::new(service.max_source_size, service.storage(parent), sniffs).into(),
            handler: None.into(),
            is_held: false.into(),
            is_abandoned: false.into(),
        });
        let start = if options.is_own_location { Start::ParentLocation } else { Start::Uri(&target.uri) };
        let subrequest = parent.subrequest(start, on_finish, parent.pool().keep(state.clone())?.cast())?;
        let fetch = Self { subrequest, state };
        let prepare = || {
            // nginx takes this variable from the main request, so FastCGI would be asked for a HEAD.
            subrequest.preset_variable(service.request_method, "GET")?;
            subrequest.set_headers_in(&parent.headers_in())?;
            // Its parent has passed the access phase of the same location.
            if options.is_own_location { fetch.state.prepare_content(subrequest) } else { Ok(()) }
        };
        prepare().inspect_err(|_| fetch.abandon()).map(|()| fetch)
    }

    /// `None` while the subrequest runs.
    pub fn progress(&self) -> Option<Progress> {
        if self.state.is_held.get() {
            return Some(Progress::ProxyHeld);
        }
        if !self.subrequest.is_done() {
            return None;
        }

        self.subrequest.parent()?.release_finished_children();
        // However it has ended, the parent's answer must not wait behind it.
        self.subrequest.give_back_connection();
        Some(Progress::Finished)
    }

    /// Lets a held proxy go, with these request headers added.
    pub fn start_proxy(&self, conditions: &[(&str, String)]) -> Result<()> {
        self.state.headers.borrow_mut().add_own(self.subrequest, conditions)?;
        self.state.is_held.set(false);
        self.subrequest.start_held_proxy();
        Ok(())
    }

    /// Ends the subrequest as soon as nginx allows. The parent need not wait for that.
    pub fn abandon(&self) {
        self.state.is_abandoned.set(true);
        self.state.capture.borrow_mut().discard();
        self.subrequest.detach();
        if self.state.is_held.get() { self.cancel_proxy() } else { self.subrequest.time_out_proxy() }
    }

    /// Ends a subrequest whose proxy is held, in the usual way: [`Fetch::progress`] tells when.
    pub fn cancel_proxy(&self) {
        self.state.is_held.set(false);
        self.subrequest.cancel_held_proxy();
    }

    /// Whether an access rule had to let this client in.
    pub fn is_protected(&self) -> bool {
        self.state.check.get().is_protected
    }

    /// The client's headers that the source's location has chosen by, or that were passed on.
    pub fn varies_by(&self) -> Vec<String> {
        self.state.headers.borrow().varies_by(self.subrequest)
    }

    /// The headers of `sx_image_pass_headers` that this client has sent, with their values.
    pub fn passed_headers(&self) -> Vec<(String, String)> {
        self.state.headers.borrow().passed(self.subrequest)
    }

    pub fn finish(&self) -> std::result::Result<Answer, Failure> {
        self.state.capture.borrow_mut().finish(self.subrequest, &self.state.target.uri)
    }
}

impl FetchState {
    /// `None` unless `request` is one of our subrequests.
    pub fn of(request: Request) -> Option<Rc<Self>> {
        // SAFETY: with this callback, the data is the state that `start` gave the pool to keep.
        request.finish_data(on_finish).map(|data| unsafe { (*data.cast::<Rc<Self>>()).clone() })
    }

    /// Runs once the access rules have let the subrequest through.
    fn prepare_content(&self, subrequest: Request) -> Result<()> {
        let is_ours = |handler| std::ptr::fn_addr_eq(handler, content as Handler);
        if let Some(handler) = subrequest.content_handler().filter(|handler| !is_ours(*handler)) {
            self.handler.set(Some(handler));
            subrequest.set_content_handler(content);
        }
        self.headers.borrow_mut().hide(subrequest)
    }

    pub fn on_header(&self, subrequest: Request) {
        subrequest.unmark_held();
        self.capture.borrow_mut().header(subrequest);
    }
}

/// Whether the request is one of our subrequests, or was started by one.
pub fn is_fetching(request: Request) -> bool {
    std::iter::successors(Some(request), |request| request.parent()).any(|request| FetchState::of(request).is_some())
}

/// Stands in for the location's content handler, to hold a proxy back until the parent has seen where it would go.
unsafe extern "C" fn content(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes the subrequest.
    let subrequest = unsafe { Request::new(r) };
    let run = || {
        let state = FetchState::of(subrequest).filter(|state| !state.is_abandoned.get())?;
        let (code, is_held) = subrequest.run_holding_proxy(state.handler.get()?);
        if is_held {
            state.is_held.set(true);
            subrequest.parent()?.wake();
        }
        Some(code)
    };
    guarded(run).flatten().unwrap_or(ERROR)
}

/// This runs inside the subrequest's finalisation, perhaps more than once, so it only takes note.
unsafe extern "C" fn on_finish(r: *mut ngx_http_request_t, _: *mut c_void, code: Code) -> Code {
    // SAFETY: nginx passes the subrequest.
    let subrequest = unsafe { Request::new(r) };
    guarded(|| {
        subrequest.release_finished_children();
        FetchState::of(subrequest).map(|state| state.capture.borrow_mut().note_end(code))
    });
    // The parent answers for a failed source; passed on, the error would end the connection.
    if code == ERROR { OK } else { code }
}
