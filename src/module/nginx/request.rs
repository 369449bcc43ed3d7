//! A request: what it asks, and how it is suspended, resumed and answered.

use super::ffi::*;

use super::{Code, Location, Log, Pool, elements};

pub type Handler = unsafe extern "C" fn(*mut ngx_http_request_t) -> Code;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct HttpRequest(pub(super) *mut ngx_http_request_t);

impl HttpRequest {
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

    /// Whether the location's own pattern matches `path`.
    pub fn would_match(self, location: Location, path: &[u8]) -> bool {
        #[cfg(nginx_regex)]
        if let Some(regex) = location.regex() {
            // SAFETY: the request is live, and its pool keeps the string that the captures point into.
            return self.pool().string(path).is_ok_and(|mut path| unsafe {
                let matched = ngx_http_regex_exec(self.0, regex, &mut path) == super::OK;
                // That overwrote the captures, which the location may use.
                ngx_http_regex_exec(self.0, regex, &raw mut (*self.0).uri);
                matched
            });
        }
        if location.is_prefix() { path.starts_with(location.name()) } else { path == location.name() }
    }

    /// # Safety
    /// `T` must be the type of the module's location settings.
    pub unsafe fn settings_of<T>(&self, module: *const ngx_module_t) -> &T {
        // SAFETY: the caller's promise.
        unsafe { &*(*self.raw().loc_conf.add((*module).ctx_index)).cast() }
    }

    /// An internal redirect forgets it.
    ///
    /// # Safety
    /// `module` must be ours, and its context must never be set to anything but a `T` that lives in the pool.
    pub unsafe fn module_context<T>(&self, module: *const ngx_module_t) -> Option<&T> {
        // SAFETY: the caller's promise.
        unsafe { (*self.raw().ctx.add((*module).ctx_index)).cast::<T>().as_ref() }
    }

    /// # Safety
    /// As above.
    pub unsafe fn set_module_context<T>(self, module: *const ngx_module_t, context: *mut T) {
        // SAFETY: a request has a place for each module's context.
        unsafe { *self.raw().ctx.add((*module).ctx_index) = context.cast() };
    }

    pub fn is_get_or_head(self) -> bool {
        self.raw().method & (NGX_HTTP_GET | NGX_HTTP_HEAD) as ngx_uint_t != 0
    }

    pub fn is_head(self) -> bool {
        self.raw().method == NGX_HTTP_HEAD as ngx_uint_t
    }

    pub fn method(&self) -> &[u8] {
        self.raw().method_name.as_bytes()
    }

    pub fn has_body(self) -> bool {
        self.raw().headers_in.content_length_n >= 0 || self.raw().headers_in.chunked() != 0
    }

    /// Of the path, without its dot.
    pub fn extension(&self) -> &[u8] {
        self.raw().exten.as_bytes()
    }

    /// Decoded and normalised.
    pub fn path(&self) -> &[u8] {
        self.raw().uri.as_bytes()
    }

    /// As the client sent it, unless the request has been rewritten since.
    pub fn sent_path(&self) -> Option<&[u8]> {
        let is_valid = self.raw().valid_unparsed_uri() != 0;
        is_valid.then(|| self.first_path())
    }

    /// As the client sent it, whatever has become of the request since.
    pub fn first_path(&self) -> &[u8] {
        self.raw().unparsed_uri.as_bytes().split(|byte| b"?#".contains(byte)).next().unwrap_or_default()
    }

    pub fn query(&self) -> &[u8] {
        self.raw().args.as_bytes()
    }

    /// Whether the answer will be the client's own, with the status that we give it.
    pub fn is_conditional_possible(self) -> bool {
        self.is_main() && self.raw().err_status == 0
    }

    /// Unix time.
    pub fn start_time(self) -> i64 {
        self.raw().start_sec
    }

    /// HTTP/3 tells of a cancelled stream by the write event alone.
    pub fn has_lost_its_client(self) -> bool {
        // SAFETY: a live request has a connection with both events.
        unsafe {
            let connection = &*self.raw().connection;
            connection.error() != 0 || (*connection.write).error() != 0
        }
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

    /// Keeps the request alive until [`HttpRequest::finalize`].
    pub fn add_reference(self) {
        Self(self.raw().main).update(|main| main.set_count(main.count() + 1));
    }

    /// nginx calls `resume` whenever it may have news.
    pub fn resume_with(self, resume: unsafe extern "C" fn(*mut ngx_http_request_t)) {
        self.update(|r| r.write_event_handler = Some(resume));
    }

    /// Has nginx end the request if its client goes away.
    pub fn watch_client(self) {
        // While a subrequest has the connection, it is for that to watch.
        if self.raw().discard_body() != 0 || !self.has_connection() {
            return;
        }
        self.update(|r| r.read_event_handler = Some(ngx_http_test_reading));
        self.stop_send_timer();

        // SAFETY: a live request has a connection with both events.
        unsafe {
            let connection = &*self.raw().connection;
            // The client may have gone while a subrequest had the connection.
            if (*connection.read).pending_eof() != 0 {
                sx_ngx_post_event(connection.read);
            }
            ngx_handle_write_event(connection.write, 0);
        }
    }

    fn has_connection(self) -> bool {
        // SAFETY: a live request has a connection, whose data is the request that may write.
        unsafe { (*self.raw().connection).data == self.0.cast() }
    }

    /// For a request that has sent nothing yet. A subrequest or a held filter may have left `send_timeout` running.
    pub(super) fn stop_send_timer(self) {
        // SAFETY: a live request has a connection with both events.
        unsafe {
            let write = (*self.raw().connection).write;
            if self.is_main() && (*write).timer_set() != 0 && (*write).delayed() == 0 {
                sx_ngx_del_timer(write);
            }
        }
    }

    /// # Safety
    /// This may destroy the request, which must not be used again.
    pub unsafe fn finalize(self, code: Code) {
        // SAFETY: the request is live until this call.
        unsafe { ngx_http_finalize_request(self.0, code) }
    }
}
