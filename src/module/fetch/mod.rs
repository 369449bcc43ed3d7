//! Fetching one URI by subrequest.

pub mod access;
mod capture;
mod client_headers;
mod failure;
mod head;
mod incoming;
mod proxy_request;

pub use capture::{Received, Reply};
pub use failure::Failure;
pub use head::{Head, cache_control_of, terms_of};
pub use incoming::{Incoming, SNIFFED_BYTES, too_large};
pub use proxy_request::ProxyRequest;

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::rc::Rc;

use crate::dialect::Target;
use crate::error::Result;
use crate::module::config::Service;
use crate::module::nginx::ffi::ngx_http_request_t;
use crate::module::nginx::{Code, ERROR, Handler, HttpRequest, OK, guarded};
use crate::module::task::Context;
use access::Check;
use capture::Capture;
use client_headers::ClientHeaders;

/// Dropping it before it has finished leaves the subrequest to be ended with its request.
pub struct Fetch {
    pub subrequest: HttpRequest,
    state: Rc<FetchState>,
}

/// It hangs on the subrequest's callback, because an internal redirect wipes module contexts.
pub struct FetchState {
    pub target: Target,
    pub capture: RefCell<Capture>,
    check: Cell<Check>,
    headers: RefCell<ClientHeaders>,
    /// The content handler of the subrequest's current location.
    handler: Cell<Option<Handler>>,
    /// A proxy is prepared, and waits for the parent to start or cancel it.
    is_held: Cell<bool>,
    is_abandoned: Cell<bool>,
}

pub enum Progress {
    ProxyHeld,
    Finished,
}

/// What an answer depends on besides its URI.
#[derive(Clone, Default)]
pub struct Dependence {
    /// An access rule had to let this client in.
    pub is_protected: bool,
    /// The client's headers that the source's location has chosen by, or that were passed on.
    pub varies_by: Vec<String>,
    /// The location has read a cookie or a user's name, so the origin may know of it.
    pub reads_credentials: bool,
}

impl Dependence {
    pub fn add(&mut self, other: Self) {
        self.is_protected |= other.is_protected;
        self.varies_by.extend(other.varies_by);
        self.reads_credentials |= other.reads_credentials;
    }
}

impl Fetch {
    /// `passes_headers` says whether those of `sx_image_pass_headers` may go to this target.
    pub fn start(context: &Context, parent: HttpRequest, target: &Target, passes_headers: bool) -> Result<Self> {
        let service = &context.service;
        let passed = if passes_headers { service.pass_headers.clone() } else { Vec::new() };
        let headers = parent.headers_in();

        let state = Rc::new(FetchState {
            target: target.clone(),
            capture: Capture::new(service.clone(), context.storage()).into(),
            check: Cell::default(),
            headers: ClientHeaders::new(headers.clone(), passed).into(),
            handler: None.into(),
            is_held: false.into(),
            is_abandoned: false.into(),
        });
        let subrequest = parent.subrequest(&target.uri, on_finish, parent.pool().keep(state.clone())?.cast())?;
        let fetch = Self { subrequest, state };

        // nginx takes this variable from the main request, so FastCGI would be asked for a HEAD.
        let prepared = subrequest.preset_variable(service.request_method, "GET");
        // A subrequest starts with its parent's own list, which other modules would change for both.
        if let Err(error) = prepared.and_then(|()| subrequest.set_headers_in(&headers)) {
            fetch.abandon();
            return Err(error);
        }
        Ok(fetch)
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

    /// Takes the client's credentials out of what a held proxy would pass on.
    pub fn hide_credentials(&self) -> Result<()> {
        self.state.headers.borrow_mut().hide_from_origin(self.subrequest)
    }

    /// `None` if no earlier answer may stand for the one to this request.
    pub fn proxy_request(&self, service: &Service) -> Option<ProxyRequest> {
        let headers = self.state.headers.borrow();
        if headers.passes_credentials() {
            return None;
        }
        ProxyRequest::of(self.subrequest, service, headers.hidden())
    }

    /// Lets a held proxy go, with these request headers added.
    pub fn start_proxy(&self, conditions: &[(&str, String)]) -> Result<()> {
        self.state.headers.borrow_mut().add_own(self.subrequest, conditions)?;
        self.state.capture.borrow_mut().watch_proxy(self.subrequest);

        self.state.is_held.set(false);
        self.subrequest.start_held_proxy();
        Ok(())
    }

    /// The status from the proxy that was last started. `None` if it has had no answer, or only an `X-Accel-Redirect`.
    pub fn proxy_status(&self) -> Option<u16> {
        self.state.capture.borrow().proxy_status()
    }

    /// Ends the subrequest as soon as nginx allows. The parent need not wait for that.
    pub fn abandon(&self) {
        self.state.is_abandoned.set(true);
        self.state.capture.borrow_mut().discard();
        self.subrequest.detach();

        if self.state.is_held.get() {
            self.cancel_proxy();
        } else {
            self.subrequest.time_out_proxy();
        }
    }

    /// Ends a subrequest whose proxy is held, in the usual way: [`Fetch::progress`] tells when.
    pub fn cancel_proxy(&self) {
        self.state.is_held.set(false);
        self.subrequest.cancel_held_proxy();
    }

    pub fn dependence(&self) -> Dependence {
        let headers = self.state.headers.borrow();
        let reading = headers.reading(self.subrequest);
        let varies_by = reading.negotiating_headers.iter().copied().chain(headers.passed_for_negotiation());

        Dependence {
            is_protected: self.state.check.get().is_protected,
            varies_by: varies_by.map(String::from).collect(),
            reads_credentials: reading.has_credentials,
        }
    }

    pub fn finish(&self) -> std::result::Result<Reply, Failure> {
        self.state.capture.borrow_mut().finish(self.subrequest, &self.state.target.uri)
    }
}

impl FetchState {
    /// `None` unless `request` is one of our subrequests.
    pub fn of(request: HttpRequest) -> Option<Rc<Self>> {
        // SAFETY: with this callback, the data is the state that `start` gave the pool to keep.
        request.finish_data(on_finish).map(|data| unsafe { (*data.cast::<Rc<Self>>()).clone() })
    }

    /// Runs once the access rules have let the subrequest through.
    fn prepare_content(&self, subrequest: HttpRequest) -> Result<()> {
        let is_ours = |handler| std::ptr::fn_addr_eq(handler, content as Handler);
        if let Some(handler) = subrequest.content_handler().filter(|handler| !is_ours(*handler)) {
            self.handler.set(Some(handler));
            subrequest.set_content_handler(content);
        }
        self.headers.borrow_mut().remove_transfer_headers(subrequest)
    }
}

/// Whether the request is one of our subrequests, or was started by one.
pub fn is_fetching(request: HttpRequest) -> bool {
    std::iter::successors(Some(request), |request| request.parent()).any(|request| FetchState::of(request).is_some())
}

/// Stands in for the location's content handler, to hold a proxy back until the parent has seen where it would go.
unsafe extern "C" fn content(r: *mut ngx_http_request_t) -> Code {
    // SAFETY: nginx passes the subrequest.
    let subrequest = unsafe { HttpRequest::new(r) };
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
    let subrequest = unsafe { HttpRequest::new(r) };
    guarded(|| {
        subrequest.release_finished_children();
        FetchState::of(subrequest).map(|state| state.capture.borrow_mut().note_end(code, subrequest))
    });
    // The parent answers for a failed source; passed on, the error would end the connection.
    if code == ERROR { OK } else { code }
}
