//! Places in nginx's chains of output filters, and what a filter needs to hold a response back.

use std::cell::Cell;
use std::ffi::CStr;

use super::ffi::*;
use super::{Chain, Code, ERROR, Handler, HttpRequest};

pub type BodyFilter = unsafe extern "C" fn(*mut ngx_http_request_t, *mut ngx_chain_t) -> Code;

/// The one bit of a request's `buffered` that nginx's own filters leave free.
const HELD: u32 = 0x08;

/// One place in both chains. It knows the filters that come after it.
pub struct FilterPlace {
    next_header: Cell<ngx_http_output_header_filter_pt>,
    next_body: Cell<ngx_http_output_body_filter_pt>,
}

// SAFETY: nginx reads its configuration and runs its filters on one thread.
unsafe impl Sync for FilterPlace {}

impl FilterPlace {
    pub const fn new() -> Self {
        Self { next_header: Cell::new(None), next_body: Cell::new(None) }
    }

    /// For a module's postconfiguration. nginx builds the chains anew for each configuration.
    pub fn install(&self, header: Option<Handler>, body: Option<BodyFilter>) {
        // SAFETY: only the thread that reads the configuration touches these.
        unsafe {
            self.next_header.set(ngx_http_top_header_filter);
            self.next_body.set(ngx_http_top_body_filter);
            ngx_http_top_header_filter = header.or(self.next_header.get());
            ngx_http_top_body_filter = body.or(self.next_body.get());
        }
    }

    pub fn pass_header(&self, request: HttpRequest) -> Code {
        // SAFETY: the request is live.
        self.next_header.get().map_or(ERROR, |next| unsafe { next(request.0) })
    }

    pub fn pass_body(&self, request: HttpRequest, chain: Chain) -> Code {
        // SAFETY: the request and the chain are live.
        self.next_body.get().map_or(ERROR, |next| unsafe { next(request.0, chain.0) })
    }
}

impl HttpRequest {
    /// While output is held, nginx does not end the request, and calls the body filters whenever it is resumed.
    pub fn set_output_held(self, is_held: bool) {
        self.update(|r| r.set_buffered(if is_held { r.buffered() | HELD } else { r.buffered() & !HELD }));
    }

    pub fn wants_no_body(self) -> bool {
        self.raw().header_only() != 0
    }

    /// Whether the `slice` module is putting the body together from subrequests.
    pub fn is_sliced(self) -> bool {
        self.raw().subrequest_ranges() != 0
    }

    /// Whether the body will begin somewhere after its first byte, as under `slice` for a `Range`.
    pub fn starts_midway(self) -> bool {
        self.raw().headers_out.content_offset != 0
    }

    pub fn is_in_background(self) -> bool {
        self.raw().background() != 0
    }

    /// Whether `image_filter` will work on the response. It reads neither AVIF nor every WebP.
    pub fn has_image_filter(self) -> bool {
        // SAFETY: a worker has a cycle, whose list of modules ends with null. That module's settings begin with its mode.
        unsafe {
            let modules = std::slice::from_raw_parts((*ngx_cycle).modules, (*ngx_cycle).modules_n);
            let is_it =
                |module: &&*mut ngx_module_t| CStr::from_ptr((***module).name) == c"ngx_http_image_filter_module";

            thread_local!(static INDEX: std::cell::OnceCell<Option<usize>> = const { std::cell::OnceCell::new() });
            let index =
                INDEX.with(|index| *index.get_or_init(|| modules.iter().find(is_it).map(|it| (**it).ctx_index)));
            index.is_some_and(|index| *(*self.raw().loc_conf.add(index)).cast::<ngx_uint_t>() != 0)
        }
    }
}
