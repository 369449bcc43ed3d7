//! The nginx module: the only code that knows of nginx. All of it but `job::work` runs on the event loop.

mod accept;
mod body;
mod cache;
mod config;
mod failure;
mod fetch;
mod filters;
mod handler;
mod image_request;
mod job;
mod load;
mod nginx;
mod optimize;
mod report;
mod response;
mod s3;
mod serve;
mod sources;
mod state;
mod variables;

use std::ffi::c_char;
use std::ptr;

use crate::module::nginx::ffi::*;

static CONTEXT: ngx_http_module_t = ngx_http_module_t {
    preconfiguration: Some(prepare),
    postconfiguration: Some(install),
    create_main_conf: None,
    init_main_conf: None,
    create_srv_conf: None,
    merge_srv_conf: None,
    create_loc_conf: Some(config::create),
    merge_loc_conf: Some(config::merge),
};

#[unsafe(export_name = "ngx_http_sx_image_module")]
static mut MODULE: ngx_module_t =
    ngx_module_t { commands: (&raw mut config::COMMANDS).cast(), ..ngx_module_t::http(&raw const CONTEXT) };

/// A module has one place in the chain of filters, so each further place takes a module of its own.
const fn filter_context(install: unsafe extern "C" fn(*mut ngx_conf_t) -> ngx_int_t) -> ngx_http_module_t {
    ngx_http_module_t {
        preconfiguration: None,
        postconfiguration: Some(install),
        create_loc_conf: None,
        merge_loc_conf: None,
        ..CONTEXT
    }
}

static FILE_CONTEXT: ngx_http_module_t = filter_context(filters::install_file_filter);
static mut FILE_MODULE: ngx_module_t = ngx_module_t::http(&raw const FILE_CONTEXT);
static CACHING_CONTEXT: ngx_http_module_t = filter_context(filters::install_caching_filter);
static mut CACHING_MODULE: ngx_module_t = ngx_module_t::http(&raw const CACHING_CONTEXT);

const NAME: *const c_char = c"ngx_http_sx_image_module".as_ptr();
const FILE_NAME: *const c_char = c"ngx_http_sx_image_file_filter_module".as_ptr();
const CACHING_NAME: *const c_char = c"ngx_http_sx_image_caching_filter_module".as_ptr();

#[unsafe(export_name = "ngx_modules")]
static mut MODULES: [*const ngx_module_t; 4] =
    [&raw const MODULE, &raw const FILE_MODULE, &raw const CACHING_MODULE, ptr::null()];

#[unsafe(export_name = "ngx_module_names")]
static mut NAMES: [*const c_char; 4] = [NAME, FILE_NAME, CACHING_NAME, ptr::null()];

/// Filters run from the last to the first: ours before files are read, after they are read, and after `expires`.
#[unsafe(export_name = "ngx_module_order")]
static mut ORDER: [*const c_char; 6] = [
    CACHING_NAME,
    c"ngx_http_headers_filter_module".as_ptr(),
    NAME,
    c"ngx_http_copy_filter_module".as_ptr(),
    FILE_NAME,
    ptr::null(),
];

unsafe extern "C" fn prepare(cf: *mut ngx_conf_t) -> ngx_int_t {
    // SAFETY: nginx passes the configuration that it is reading.
    let conf = unsafe { nginx::Conf::new(cf) };

    match check_layout().and_then(|()| variables::add(conf)) {
        Ok(()) => nginx::OK,
        Err(error) => {
            conf.complain(error);
            nginx::ERROR
        }
    }
}

unsafe extern "C" fn install(cf: *mut ngx_conf_t) -> ngx_int_t {
    // SAFETY: nginx passes the configuration that it is reading.
    let conf = unsafe { nginx::Conf::new(cf) };
    filters::install_capture_filters();
    let installed = [
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_SERVER_REWRITE_PHASE, handler::server_rewrite),
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_REWRITE_PHASE, handler::rewrite),
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_PRECONTENT_PHASE, handler::precontent),
    ];
    if installed.iter().all(Result::is_ok) { nginx::OK } else { nginx::ERROR }
}
