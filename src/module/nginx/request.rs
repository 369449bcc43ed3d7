//! A request: what it asks, and how it is suspended, resumed and answered.

use std::any::Any;
use std::fs::File;
use std::os::fd::AsRawFd;

use super::ffi::*;

use super::{Code, ERROR, FileRange, Location, Log, OK, OpenFile, Pool, elements};
use crate::error::Result;

pub type Handler = unsafe extern "C" fn(*mut ngx_http_request_t) -> Code;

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

    pub fn is_error_page(self) -> bool {
        self.raw().err_status != 0
    }

    /// Unix time.
    pub fn start_time(self) -> i64 {
        self.raw().start_sec
    }

    /// Whether nginx is reading or writing a file for this request on a thread.
    pub fn has_file_operation(self) -> bool {
        self.raw().aio() != 0
    }

    /// HTTP/3 tells of a cancelled stream in this way alone.
    pub fn cannot_be_written_to(self) -> bool {
        // SAFETY: a live request has a connection with both events.
        unsafe { (*(*self.raw().connection).write).error() != 0 }
    }

    pub fn has_error_page(self, status: u16) -> bool {
        // SAFETY: these are the location's error pages.
        let pages = unsafe { elements::<ngx_http_err_page_t>(self.location().raw().error_pages) };
        self.raw().error_page() == 0 && pages.iter().any(|page| page.status == status as ngx_int_t)
    }

    pub fn log(self) -> Log {
        // SAFETY: a live request has a connection, and that has a log.
        Log(unsafe { (*self.raw().connection).log })
    }

    pub fn log_error(self, message: impl std::fmt::Display) {
        self.log().error(message);
    }

    /// `None` leaves the request to the static file handlers.
    pub fn content_handler(self) -> Option<Handler> {
        self.raw().content_handler
    }

    pub fn set_content_handler(self, handler: Handler) {
        self.update(|r| r.content_handler = Some(handler));
    }

    /// Has nginx call the request's write handler once the current event has been handled.
    pub fn wake(self) {
        // SAFETY: the request is live. If nginx has no memory for this, the request's timer still ends it.
        unsafe { ngx_http_post_request(self.0, std::ptr::null_mut()) };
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
        // While a subrequest has the connection, it is for that to watch.
        // SAFETY: a live request has a connection.
        if self.raw().discard_body() != 0 || unsafe { (*self.raw().connection).data } != self.0.cast() {
            return;
        }
        self.update(|r| r.read_event_handler = Some(ngx_http_test_reading));
        // SAFETY: a live request has a connection with both events.
        unsafe {
            let (read, write) = ((*self.raw().connection).read, (*self.raw().connection).write);
            // The client may have gone while a subrequest had the connection.
            if (*read).pending_eof() != 0 {
                sx_ngx_post_event(read);
            }
            // A subrequest may have left a send timeout running, though nothing is being sent.
            if self.is_main() && (*write).timer_set() != 0 && (*write).delayed() == 0 {
                sx_ngx_del_timer(write);
            }
            ngx_handle_write_event(write, 0);
        }
    }

    /// Sends the headers set so far and the body, which the pool keeps until it has been written.
    pub fn send<B: AsRef<[u8]> + Any>(self, status: u16, content_type: &'static str, body: B) -> Result<Code> {
        // SAFETY: the body lasts as long as the request.
        let body = unsafe { (*self.pool().keep(body)?).as_ref() };
        self.send_buffer(status, content_type, body.len() as u64, |buffer| {
            // nginx only reads a `memory` buffer.
            (buffer.pos, buffer.last) = (body.as_ptr().cast_mut(), body.as_ptr_range().end.cast_mut());
            buffer.set_memory((!body.is_empty()).into());
        })
    }

    pub fn send_file(self, status: u16, content_type: &'static str, body: &FileRange) -> Result<Code> {
        let FileRange { file, range } = body;
        self.send_buffer(status, content_type, range.end - range.start, |buffer| {
            (buffer.file, buffer.file_pos, buffer.file_last) =
                (file.0.cast_mut(), range.start as off_t, range.end as off_t);
            buffer.set_in_file((!range.is_empty()).into());
        })
    }

    /// Hands a file over to the request's pool.
    pub fn adopt(self, file: File) -> Result<OpenFile> {
        let (raw, name, fd) =
            (self.pool().zeroed::<ngx_file_t>(1)?, self.pool().string("sx_image temporary file")?, file.as_raw_fd());
        self.pool().keep(file)?;
        // SAFETY: the structure is new, and a live request has a connection.
        unsafe { ((*raw).fd, (*raw).name, (*raw).log) = (fd, name, (*self.raw().connection).log) };
        Ok(OpenFile(raw))
    }

    fn send_buffer(
        self,
        status: u16,
        content_type: &'static str,
        length: u64,
        fill: impl FnOnce(&mut ngx_buf_t),
    ) -> Result<Code> {
        // SAFETY: the buffer is new, and lasts as long as the request.
        let buffer = unsafe { &mut *self.pool().zeroed::<ngx_buf_t>(1)? };
        // An application may have sent this with its X-Accel-Redirect, and nginx adds its own.
        self.remove_header("Accept-Ranges");
        self.update(|r| {
            r.headers_out.content_type = ngx_str_t { len: content_type.len(), data: content_type.as_ptr().cast_mut() };
            r.headers_out.content_type_len = content_type.find(';').unwrap_or(content_type.len());
            r.headers_out.content_type_lowcase = std::ptr::null_mut();
            r.headers_out.content_length_n = length as off_t;
            r.set_allow_ranges(1);
        });
        let code = self.send_head(status);
        if code == ERROR || code > OK || self.raw().header_only() != 0 {
            return Ok(code);
        }
        fill(buffer);
        buffer.set_last_buf(self.is_main().into());
        buffer.set_last_in_chain(1);
        // SAFETY: the request is live, and the filters copy the link.
        Ok(unsafe { ngx_http_output_filter(self.0, &mut ngx_chain_t { buf: buffer, next: std::ptr::null_mut() }) })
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

    /// Lets the location answer as if the module were not there.
    ///
    /// # Safety
    /// This may destroy the request, which must not be used again.
    pub unsafe fn pass_to_location(self) {
        let handler = self.location().raw().handler;
        self.update(|r| {
            r.content_handler = handler;
            r.write_event_handler = Some(ngx_http_core_run_phases);
            r.read_event_handler = Some(ngx_http_block_reading);
        });
        // SAFETY: the request is live, and still at its content phase.
        unsafe { ngx_http_core_run_phases(self.0) }
    }
}
