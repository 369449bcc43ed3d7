//! A response's status and what describes its body, and sending it.

use super::ffi::*;
use super::{Buffer, Chain, Code, ERROR, HttpRequest, OK};
use crate::error::Result;

impl HttpRequest {
    pub fn status(self) -> u16 {
        self.raw().headers_out.status as u16
    }

    pub fn set_status(self, status: u16) {
        self.update(|r| {
            r.headers_out.status = status.into();
            r.headers_out.status_line = ngx_str_t::empty();
        });
    }

    pub fn content_length(self) -> Option<u64> {
        self.raw().headers_out.content_length_n.try_into().ok()
    }

    /// With its parameters.
    pub fn content_type(&self) -> &[u8] {
        self.raw().headers_out.content_type.as_bytes()
    }

    pub fn set_content_type(self, content_type: &str) -> Result<()> {
        let text = self.pool().string(content_type)?;

        self.update(|r| {
            r.headers_out.content_type = text;
            r.headers_out.content_type_len = content_type.find(';').unwrap_or(content_type.len());
            r.headers_out.content_type_lowcase = std::ptr::null_mut();
            r.headers_out.charset = ngx_str_t::empty();
        });
        Ok(())
    }

    /// The body is ours, whole, and in one buffer.
    pub fn set_content_length(self, length: u64) {
        // An origin may have sent these, and nginx adds its own.
        self.remove_header("Content-Length");
        self.remove_header("Accept-Ranges");

        self.update(|r| {
            r.headers_out.content_length = std::ptr::null_mut();
            r.headers_out.accept_ranges = std::ptr::null_mut();
            r.headers_out.content_length_n = length as off_t;
            r.set_allow_ranges(1);
            r.set_single_range(0);
        });
    }

    /// Has nginx cut a range out of a body that comes in pieces, as `proxy_force_ranges` does.
    pub fn allow_one_range(self) {
        self.remove_header("Accept-Ranges");

        self.update(|r| {
            r.set_allow_ranges(1);
            r.set_single_range(1);
        });
    }

    /// Has nginx send the whole body, unless `If-Range` is an ETag. Two bodies of one URL can have the same date.
    pub fn distrust_range_by_date(self) {
        if self.has_range_by_date() {
            self.update(|r| r.headers_in.range = std::ptr::null_mut());
        }
    }

    /// nginx leaves conditions to an origin whose answer it does not cache.
    pub fn evaluate_conditions(self) {
        self.update(|r| r.set_disable_not_modified(0));
    }

    pub fn set_not_modified(self) {
        self.set_status(304);
        self.remove_header("Content-Length");
        self.remove_header("Accept-Ranges");

        self.update(|r| {
            r.headers_out.content_type = ngx_str_t::empty();
            r.headers_out.content_length = std::ptr::null_mut();
            r.headers_out.content_length_n = -1;
        });
    }

    /// Forgets the response that is on its way, and any error page that has led to it.
    pub fn start_response_again(self, origin: Whereabouts) {
        // SAFETY: the request is live.
        unsafe { ngx_http_clean_header(self.0) };

        self.update(|r| {
            r.err_status = 0;
            r.loc_conf = origin.settings;
        });
    }

    /// Sends the headers set so far, and the body.
    pub fn send(self, status: u16, content_type: &str, body: Buffer) -> Result<Code> {
        self.set_content_type(content_type)?;
        self.set_content_length(body.length());

        let code = self.send_head(status);
        if code == ERROR || code > OK || self.wants_no_body() {
            return Ok(code);
        }

        let chain = self.last_chain(body)?;
        // SAFETY: the request and the chain are live.
        Ok(unsafe { ngx_http_output_filter(self.0, chain.0) })
    }

    /// A chain with which this request's body ends.
    pub fn last_chain(self, body: Buffer) -> Result<Chain> {
        body.mark_last(self.is_main());
        Chain::EMPTY.after(body, self.pool())
    }

    pub fn send_head(self, status: u16) -> Code {
        self.set_status(status);
        // SAFETY: the request is live.
        unsafe { ngx_http_send_header(self.0) }
    }

    pub fn mark_header_sent(self) {
        self.update(|r| r.set_header_sent(1));
    }

    /// Tells the handler, when it sends its header, that no body is wanted.
    pub fn skip_body(self) {
        self.update(|r| r.set_header_only(1));
    }

    pub fn whereabouts(self) -> Whereabouts {
        Whereabouts { settings: self.raw().loc_conf, redirects_left: self.raw().uri_changes() }
    }
}

/// Where a request is in the configuration. Any internal redirect changes it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Whereabouts {
    settings: *mut *mut std::ffi::c_void,
    redirects_left: u32,
}
