//! Learning what `add_header` and `expires` will make of a response, before it is sent.
//!
//! Their filter is run alone, and all that it has changed is put back.

use std::cell::Cell;

use super::HttpRequest;
use super::ffi::*;
use super::headers::entry_pointers;

thread_local! {
    static HEADERS_FILTER: Cell<ngx_http_output_header_filter_pt> = const { Cell::new(None) };
    static IS_PREVIEWING: Cell<bool> = const { Cell::new(false) };
    static READ_OWN_VARIABLE: Cell<bool> = const { Cell::new(false) };
}

unsafe extern "C" {
    static ngx_http_headers_filter_module: ngx_module_t;
}

/// For the postconfiguration of the module whose filter comes right after that one.
///
/// The filter's function is private to nginx, but shows at the top of the chain once its module is set up. So it is set
/// up a moment early here, and taken off again.
///
/// # Safety
/// `cf` must be what nginx has just passed.
pub unsafe fn prepare_previews(cf: *mut ngx_conf_t) {
    // SAFETY: the caller's promise. That module's setup only puts its two filters on top of the chains.
    unsafe {
        let tops = (ngx_http_top_header_filter, ngx_http_top_body_filter);
        if let Some(set_up) = (*ngx_http_headers_filter_module.ctx.cast::<ngx_http_module_t>()).postconfiguration {
            set_up(cf);
            HEADERS_FILTER.set(ngx_http_top_header_filter);
        }
        (ngx_http_top_header_filter, ngx_http_top_body_filter) = tops;
    }
}

/// The filter that comes next must then return at once.
pub fn is_previewing() -> bool {
    IS_PREVIEWING.get()
}

/// Our variables have no value yet during a preview, so nothing that is derived from them may be remembered.
pub fn note_own_variable_read() {
    READ_OWN_VARIABLE.set(true);
}

impl HttpRequest {
    /// Lets `look` see the response's headers as the location's directives would leave them.
    /// A subrequest is treated as if it were a client's own.
    pub fn preview_headers<T>(self, look: impl FnOnce(Self) -> T) -> T {
        let headers = self.raw().headers_out;
        let main = self.raw().main;
        // SAFETY: the entries and the last part live in the request or its pool.
        let (entries, last_part) = unsafe {
            let entries: Vec<_> = entry_pointers(&self.raw().headers_out.headers).map(|at| (at, *at)).collect();
            (entries, *headers.headers.last)
        };

        self.update(|r| r.main = self.0);
        READ_OWN_VARIABLE.set(false);
        let unevaluated = self.unevaluated_variables();
        IS_PREVIEWING.set(true);
        if let Some(filter) = HEADERS_FILTER.get() {
            // SAFETY: the request is live, and the filter after this one goes no further.
            unsafe { filter(self.0) };
        }
        IS_PREVIEWING.set(false);
        self.update(|r| r.main = main);

        let seen = look(self);

        self.update(|r| r.headers_out = headers);
        // SAFETY: as above.
        unsafe {
            headers.headers.last.write(last_part);
            for (at, entry) in entries {
                at.write(entry);
            }
        }

        // A `map` of the content type keeps what it made of the original's, so `expires` treats a result alike.
        let forgets_all = READ_OWN_VARIABLE.get();
        self.forget_among(&unevaluated, |name| forgets_all || name.starts_with(b"sent_http_"));
        seen
    }
}
