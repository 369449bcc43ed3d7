//! Starting a subrequest, and what it takes to capture its answer.

use std::ffi::c_void;

use super::ffi::*;

use super::{Code, HttpRequest, OK, elements};
use crate::dialect::SourceUri;
use crate::error::{Error, Result};

pub type OnFinish = unsafe extern "C" fn(*mut ngx_http_request_t, *mut c_void, Code) -> Code;

impl HttpRequest {
    /// It has the URI, the variables and the body that a request of its own would have.
    pub fn subrequest(self, uri: &SourceUri, on_finish: OnFinish, data: *mut c_void) -> Result<Self> {
        let pool = self.pool();
        let mut path = pool.string(&uri.path)?;
        let mut query = pool.string(&uri.query)?;
        let encoded = pool.string(uri.encoded())?;

        let callback = pool.zeroed::<ngx_http_post_subrequest_t>(1)?;
        let body = pool.zeroed(1)?;
        let variables = self.blank_variables()?;

        let mut raw = std::ptr::null_mut();
        let is_in_memory = self.raw().subrequest_in_memory();

        // nginx lets a subrequest that is kept in memory start none, lest it write there. Ours writes nothing.
        self.update(|r| r.set_subrequest_in_memory(0));
        // SAFETY: the request is live, and all that the subrequest points to is in its pool.
        let code = unsafe {
            callback.write(ngx_http_post_subrequest_t { handler: Some(on_finish), data });
            ngx_http_subrequest(self.0, &mut path, &mut query, &mut raw, callback, NGX_HTTP_SUBREQUEST_WAITED as _)
        };

        self.update(|r| r.set_subrequest_in_memory(is_in_memory));
        if code != OK {
            return Err(Error::internal("nginx refused a subrequest"));
        }

        Self(raw).update(|r| {
            r.request_body = body;
            r.variables = variables;
            r.unparsed_uri = encoded;
            r.set_valid_unparsed_uri(1);

            r.headers_in.content_length_n = -1;
            r.headers_in.set_chunked(0);
            r.set_discard_body(0);
            r.set_filter_need_in_memory(1);
        });
        Ok(Self(raw))
    }

    pub(super) fn core(&self) -> &ngx_http_core_main_conf_t {
        // SAFETY: a request has the core module's main settings.
        unsafe { &*(*self.raw().main_conf.add(ngx_http_core_module.ctx_index)).cast() }
    }

    /// Takes the subrequests that `is_wanted` out of those that this request's output waits for.
    fn unlink_children(self, is_wanted: impl Fn(Self) -> bool) -> Vec<Self> {
        let mut unlinked = Vec::new();
        // SAFETY: the list and its requests live in the pool.
        unsafe {
            let mut link = &raw mut (*self.0).postponed;
            while let Some(entry) = (*link).as_mut() {
                if !entry.request.is_null() && is_wanted(Self(entry.request)) {
                    unlinked.push(Self(entry.request));
                    *link = entry.next;
                } else {
                    link = &raw mut entry.next;
                }
            }
        }
        unlinked
    }

    /// A subrequest that ends while another has the connection keeps its reference until it gets its turn to write.
    /// Under `mirror`, Lua or njs that turn never comes, and ours have nothing to write, so they let go here.
    pub fn release_finished_children(self) {
        for child in self.unlink_children(Self::is_done) {
            child.update(|r| r.write_event_handler = Some(ngx_http_request_empty_handler));
            Self(self.raw().main).update(|main| main.set_count(main.count() - 1));
        }
    }

    /// Leaves this subrequest to end in the background, so that its parent can answer at once.
    pub fn detach(self) {
        let Some(parent) = self.parent() else { return };
        parent.unlink_children(|child| child == self);
        self.update(|r| r.set_background(1));
        if !self.give_back_connection() {
            return;
        }

        // SAFETY: a live request has a connection with both events.
        let write = unsafe { &mut *(*self.raw().connection).write };
        // `limit_req` delays a request by the connection's timer, which would now wake the parent instead.
        if write.delayed() != 0 {
            write.set_delayed(0);
            self.wake();
        }
    }

    /// Makes the parent the request that may write, if this one or one below it is. Gives whether it was.
    pub fn give_back_connection(self) -> bool {
        // SAFETY: a live request has a connection, whose data is the request that may write.
        let connection = unsafe { &mut *self.raw().connection };
        let mut writers = std::iter::successors(Some(Self(connection.data.cast())), |request| request.parent());

        let has_connection = writers.any(|request| request == self);
        if has_connection {
            connection.data = self.raw().parent.cast();
        }
        has_connection
    }

    /// The data that came with `on_finish`, if that is what this subrequest was started with.
    pub fn finish_data(self, on_finish: OnFinish) -> Option<*mut c_void> {
        // SAFETY: the callback is null or lives in the pool.
        let callback = unsafe { self.raw().post_subrequest.as_ref() }?;
        std::ptr::fn_addr_eq(callback.handler?, on_finish).then_some(callback.data)
    }

    pub fn is_done(self) -> bool {
        self.raw().done() != 0
    }

    /// Whether a rewrite or an internal redirect has led the subrequest on from `path`.
    pub fn was_redirected_from(self, path: &[u8]) -> bool {
        self.path() != path || self.raw().uri_changes() <= NGX_HTTP_MAX_URI_CHANGES
    }

    /// Runs the access phase's `n`th handler. `None` past the last.
    pub fn run_access_handler(self, n: usize) -> Option<Code> {
        let phase = &self.core().phases[ngx_http_phases_NGX_HTTP_ACCESS_PHASE as usize];
        // SAFETY: a phase is an array of handlers, which nginx runs from the last to the first.
        unsafe { Some((*elements::<ngx_http_handler_pt>(&phase.handlers).iter().nth_back(n)?)?(self.0)) }
    }
}
