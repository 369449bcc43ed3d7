//! A request: what it asks, and how it is suspended, resumed and answered.

use std::any::Any;

use ngx::ffi::*;

use super::{Code, ERROR, Location, OK, Pool, elements};
use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Request(pub(super) *mut ngx_http_request_t);

impl Request {
    /// # Safety
    /// `r` must be live, and neither this nor a copy of it may be used once its pool is destroyed.
    pub unsafe fn new(r: *mut ngx_http_request_t) -> Self {
        Self(r)
    }

    pub(super) fn raw(&self) -> &ngx_http_request_t {
        // SAFETY: promised to `new`.
        unsafe { &*self.0 }
    }

    /// `change` must not call nginx with this request.
    pub(super) fn update<T>(self, change: impl FnOnce(&mut ngx_http_request_t) -> T) -> T {
        // SAFETY: promised to `new`; only the event loop touches a request.
        change(unsafe { &mut *self.0 })
    }

    pub fn pool(self) -> Pool {
        Pool(self.raw().pool)
    }

    pub fn is_main(self) -> bool {
        self.raw().main == self.0
    }

    pub fn parent(self) -> Option<Self> {
        Some(Self(self.raw().parent)).filter(|parent| !parent.0.is_null())
    }

    pub fn location(self) -> Location {
        // SAFETY: a request has every module's location settings.
        Location(unsafe { *self.raw().loc_conf.add(ngx_http_core_module.ctx_index) }.cast())
    }

    /// # Safety
    /// `T` must be the type of the module's location settings.
    pub unsafe fn settings_of<T>(&self, module: *const ngx_module_t) -> &T {
        // SAFETY: the caller's promise.
        unsafe { &*(*self.raw().loc_conf.add((*module).ctx_index)).cast() }
    }

    pub fn is_get_or_head(self) -> bool {
        self.raw().method & (NGX_HTTP_GET | NGX_HTTP_HEAD) as ngx_uint_t != 0
    }

    /// Decoded and normalised.
    pub fn path(&self) -> &[u8] {
        self.raw().uri.as_bytes()
    }

    /// As the client sent it, unless the request has been rewritten since.
    pub fn sent_path(&self) -> Option<&[u8]> {
        let is_valid = self.raw().valid_unparsed_uri() != 0;
        self.raw().unparsed_uri.as_bytes().split(|byte| b"?#".contains(byte)).next().filter(|_| is_valid)
    }

    pub fn query(&self) -> &[u8] {
        self.raw().args.as_bytes()
    }

    /// Whether the answer will be the client's own, with the status that we give it.
    pub fn is_conditional_possible(self) -> bool {
        self.is_main() && self.raw().err_status == 0
    }

    pub fn has_error_page(self, status: u16) -> bool {
        // SAFETY: these are the location's error pages.
        let pages = unsafe { elements::<ngx_http_err_page_t>(self.location().raw().error_pages) };
        self.raw().error_page() == 0 && pages.iter().any(|page| page.status == status as ngx_int_t)
    }

    pub fn log_error(self, message: impl std::fmt::Display) {
        // SAFETY: a live request has a connection, and that has a log.
        let log = unsafe { (*self.raw().connection).log };
        ngx::ngx_log_error!(NGX_LOG_ERR, log, "sx_image: {message}");
    }

    pub fn set_content_handler(self, handler: unsafe extern "C" fn(*mut ngx_http_request_t) -> Code) {
        self.update(|r| r.content_handler = Some(handler));
    }

    pub fn discard_body(self) -> Code {
        // SAFETY: the request is live.
        unsafe { ngx_http_discard_request_body(self.0) }
    }

    /// Keeps the request alive until [`Request::finalize`]. nginx calls `resume` whenever it may have news.
    pub fn suspend(self, resume: unsafe extern "C" fn(*mut ngx_http_request_t)) {
        Self(self.raw().main).update(|main| main.set_count(main.count() + 1));
        self.update(|r| r.write_event_handler = Some(resume));
    }

    /// Has nginx end the request if its client goes away.
    pub fn watch_client(self) {
        if self.raw().discard_body() != 0 {
            return;
        }
        self.update(|r| r.read_event_handler = Some(ngx_http_test_reading));
        // SAFETY: a live request has a connection with both events.
        unsafe {
            let (read, write) = ((*self.raw().connection).read, (*self.raw().connection).write);
            // The client may have gone while a subrequest had the connection.
            if (*read).pending_eof() != 0 {
                ngx_post_event(read, &raw mut ngx_posted_events);
            }
            // A subrequest may have left a send timeout running, though nothing is being sent.
            if self.is_main() && (*write).timer_set() != 0 && (*write).delayed() == 0 {
                ngx_del_timer(write);
            }
            ngx_handle_write_event(write, 0);
        }
    }

    /// Sends the headers set so far and the body, which the pool keeps until it has been written.
    pub fn send<B: AsRef<[u8]> + Any>(self, status: u16, content_type: &'static str, body: B) -> Result<Code> {
        let (body, buffer) = (self.pool().keep(body)?, self.pool().zeroed::<ngx_buf_t>(1)?);
        // SAFETY: the body and the buffer last as long as the request, and nginx only reads a `memory` buffer.
        unsafe {
            let (body, buffer) = ((*body).as_ref(), &mut *buffer);
            self.update(|r| {
                r.headers_out.content_type =
                    ngx_str_t { len: content_type.len(), data: content_type.as_ptr().cast_mut() };
                r.headers_out.content_type_len = content_type.find(';').unwrap_or(content_type.len());
                r.headers_out.content_length_n = body.len() as off_t;
                r.set_allow_ranges(1);
            });
            let code = self.send_head(status);
            if code == ERROR || code > OK || self.raw().header_only() != 0 {
                return Ok(code);
            }
            (buffer.pos, buffer.last) = (body.as_ptr().cast_mut(), body.as_ptr_range().end.cast_mut());
            buffer.set_memory((!body.is_empty()).into());
            buffer.set_last_buf(self.is_main().into());
            buffer.set_last_in_chain(1);
            Ok(ngx_http_output_filter(self.0, &mut ngx_chain_t { buf: buffer, next: std::ptr::null_mut() }))
        }
    }

    pub fn send_head(self, status: u16) -> Code {
        self.update(|r| r.headers_out.status = status.into());
        // SAFETY: the request is live.
        unsafe { ngx_http_send_header(self.0) }
    }

    /// # Safety
    /// This may destroy the request, which must not be used again.
    pub unsafe fn finalize(self, code: Code) {
        // SAFETY: the request is live until this call.
        unsafe { ngx_http_finalize_request(self.0, code) }
    }

    /// # Safety
    /// `variable` must be the one that nginx asked to have filled in.
    pub unsafe fn set_variable(self, variable: *mut ngx_http_variable_value_t, text: Option<String>) -> Result<()> {
        let value = text.map(|text| self.pool().string(text)).transpose()?;
        // SAFETY: the caller's promise.
        let variable = unsafe { variable.as_mut() }.ok_or_else(|| Error::internal("no variable"))?;
        variable.set_valid(value.is_some().into());
        variable.set_not_found(value.is_none().into());
        variable.set_no_cacheable(1);
        variable.set_len(value.map_or(0, |value| value.len as u32));
        variable.data = value.unwrap_or(ngx_str_t::empty()).data;
        Ok(())
    }
}
