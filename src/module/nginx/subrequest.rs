//! Starting a subrequest, and what it takes to capture its answer.

use std::ffi::c_void;

use ngx::ffi::*;

use super::{Code, OK, Request, elements};
use crate::dialect::SourceUri;
use crate::error::{Error, Result};

pub type OnFinish = unsafe extern "C" fn(*mut ngx_http_request_t, *mut c_void, Code) -> Code;

#[derive(Clone, Copy)]
pub struct Peer(*const ngx_event_t);

impl Peer {
    /// Meaningful until nginx reuses the connection, which is after the subrequest's first finalisation.
    pub fn has_timed_out(self) -> bool {
        // SAFETY: a worker's events are allocated once, and outlast their connections.
        unsafe { (*self.0).timedout() != 0 }
    }
}

impl Request {
    /// The subrequest sees the URI, the variables and the body that a request of its own would.
    pub fn subrequest(self, uri: &SourceUri, on_finish: OnFinish, data: *mut c_void) -> Result<Self> {
        let pool = self.pool();
        let (mut path, mut query, encoded) =
            (pool.string(&uri.path)?, pool.string(&uri.query)?, pool.string(uri.encoded())?);
        let (callback, body) = (pool.zeroed::<ngx_http_post_subrequest_t>(1)?, pool.zeroed(1)?);
        let (variables, mut raw) = (pool.zeroed(self.core().variables.nelts)?, std::ptr::null_mut());
        // SAFETY: the request is live, and all that the subrequest points to is in its pool.
        let code = unsafe {
            callback.write(ngx_http_post_subrequest_t { handler: Some(on_finish), data });
            ngx_http_subrequest(self.0, &mut path, &mut query, &mut raw, callback, NGX_HTTP_SUBREQUEST_WAITED as _)
        };
        if code != OK {
            return Err(Error::internal("nginx refused a subrequest"));
        }
        Self(raw).update(|r| {
            (r.request_body, r.variables, r.unparsed_uri) = (body, variables, encoded);
            r.set_valid_unparsed_uri(1);
            r.set_discard_body(0);
            r.set_filter_need_in_memory(1);
        });
        Ok(Self(raw))
    }

    fn core(&self) -> &ngx_http_core_main_conf_t {
        // SAFETY: a request has the core module's main settings.
        unsafe { &*(*self.raw().main_conf.add(ngx_http_core_module.ctx_index)).cast() }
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

    pub fn status(self) -> u16 {
        self.raw().headers_out.status as u16
    }

    pub fn content_length(self) -> Option<u64> {
        self.raw().headers_out.content_length_n.try_into().ok()
    }

    pub fn mark_header_sent(self) {
        self.update(|r| r.set_header_sent(1));
    }

    /// Tells the handler, when it sends its header, that no body is wanted.
    pub fn skip_body(self) {
        self.update(|r| r.set_header_only(1));
    }

    pub fn is_proxied(self) -> bool {
        !self.raw().upstream.is_null()
    }

    /// The connection on which a proxy is reading the answer, if there is one.
    pub fn peer(self) -> Option<Peer> {
        // SAFETY: the upstream is null or lives in the pool, and its connection is null or open.
        unsafe { Some(Peer(self.raw().upstream.as_ref()?.peer.connection.as_ref()?.read)) }
    }

    /// Makes a proxy stop reading and keep nothing. A filter's error would end the client's connection too.
    pub fn stop_upstream(self) {
        // SAFETY: the upstream and its pipe are null or live in the pool.
        let Some(upstream) = (unsafe { self.raw().upstream.as_mut() }) else { return };
        if upstream.header_sent() == 0 {
            upstream.set_cacheable(0);
            upstream.set_store(0);
        } else if upstream.buffering() == 0 {
            upstream.length = 0;
        // SAFETY: as above.
        } else if let Some(pipe) = unsafe { upstream.pipe.as_mut() } {
            pipe.set_upstream_error(1);
            pipe.set_downstream_error(1);
        }
    }
}

/// Consumes a chain, giving `take` each buffer's bytes and whether it ends the body.
///
/// # Safety
/// `chain` must be what nginx passed to a body filter that comes after the copy filter.
pub unsafe fn each_buffer(mut chain: *mut ngx_chain_t, mut take: impl FnMut(&[u8], bool)) {
    // SAFETY: each link has a buffer, and one that is in memory holds the bytes from `pos` to `last`.
    unsafe {
        while let Some(link) = chain.as_ref() {
            let buffer = &mut *link.buf;
            let in_memory = buffer.temporary() | buffer.memory() | buffer.mmap() != 0 && buffer.last > buffer.pos;
            let bytes = if in_memory {
                std::slice::from_raw_parts(buffer.pos, buffer.last.offset_from_unsigned(buffer.pos))
            } else {
                &[]
            };
            take(bytes, buffer.last_in_chain() | buffer.last_buf() != 0);
            (buffer.pos, buffer.file_pos) = (buffer.last, buffer.file_last);
            chain = link.next;
        }
    }
}
