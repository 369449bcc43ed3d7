//! The bindings to the nginx that the module is built for. `build-script/nginx.rs` makes them.

mod layout;

#[allow(warnings, clippy::all, clippy::undocumented_unsafe_blocks)]
mod bindings {
    include!(concat!(env!("OUT_DIR"), "/nginx.rs"));
}

pub use bindings::*;
pub use layout::check_layout;

use std::ffi::c_char;

/// What a configuration callback returns once it has logged an error.
pub const NGX_CONF_ERROR: *mut c_char = std::ptr::without_provenance_mut(usize::MAX);

pub const NGX_HTTP_LOC_CONF_OFFSET: usize = std::mem::offset_of!(ngx_http_conf_ctx_t, loc_conf);

impl ngx_str_t {
    pub const fn empty() -> Self {
        Self { len: 0, data: std::ptr::null_mut() }
    }

    /// nginx must only read it.
    pub const fn constant(text: &'static str) -> Self {
        Self { len: text.len(), data: text.as_ptr().cast_mut() }
    }

    pub fn as_bytes(&self) -> &[u8] {
        if self.len == 0 {
            return &[];
        }
        // SAFETY: each string that the module sees is nginx's or a pool's, and has `len` bytes.
        unsafe { std::slice::from_raw_parts(self.data, self.len) }
    }
}

impl ngx_variable_value_t {
    pub fn text(&self) -> ngx_str_t {
        ngx_str_t { len: self.len() as usize, data: self.data }
    }
}

impl ngx_command_t {
    pub const fn empty() -> Self {
        // SAFETY: all zeros are `ngx_null_command`.
        unsafe { std::mem::zeroed() }
    }
}

impl ngx_module_t {
    /// As `NGX_MODULE_V1` fills it in.
    pub const fn http(context: *const ngx_http_module_t) -> Self {
        Self {
            ctx_index: ngx_uint_t::MAX,
            index: ngx_uint_t::MAX,
            version: nginx_version as ngx_uint_t,
            signature: sx_ngx_module_signature.as_ptr(),
            ctx: context.cast_mut().cast(),
            type_: NGX_HTTP_MODULE as ngx_uint_t,
            // SAFETY: the rest are numbers, pointers and optional callbacks.
            ..unsafe { std::mem::zeroed() }
        }
    }
}
