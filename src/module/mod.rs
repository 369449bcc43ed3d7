//! The nginx module: the only code that knows of nginx. All of it but a job's work runs on the event loop.

mod admin;
mod cache;
mod config;
mod digest;
mod fetch;
mod filters;
mod job;
mod load;
mod nginx;
mod optimize;
mod phases;
mod response;
mod serve;
mod sources;
mod task;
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
static mut MODULE: ngx_module_t = ngx_module_t {
    commands: (&raw mut config::COMMANDS).cast(),
    exit_process: Some(exit_worker),
    ..ngx_module_t::http(&raw const CONTEXT)
};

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

static FIRST_CONTEXT: ngx_http_module_t = filter_context(filters::install_first);
static mut FIRST_MODULE: ngx_module_t = ngx_module_t::http(&raw const FIRST_CONTEXT);
static LAST_CONTEXT: ngx_http_module_t = filter_context(filters::install_last);
static mut LAST_MODULE: ngx_module_t = ngx_module_t::http(&raw const LAST_CONTEXT);

const NAME: *const c_char = c"ngx_http_sx_image_module".as_ptr();
const FIRST_NAME: *const c_char = c"ngx_http_sx_image_first_filter_module".as_ptr();
const LAST_NAME: *const c_char = c"ngx_http_sx_image_last_filter_module".as_ptr();

#[unsafe(export_name = "ngx_modules")]
static mut MODULES: [*const ngx_module_t; 4] =
    [&raw const MODULE, &raw const FIRST_MODULE, &raw const LAST_MODULE, ptr::null()];

#[unsafe(export_name = "ngx_module_names")]
static mut NAMES: [*const c_char; 4] = [NAME, FIRST_NAME, LAST_NAME, ptr::null()];

/// Filters run from the last to the first: ours after `slice`, after files are read, and after `expires`.
#[unsafe(export_name = "ngx_module_order")]
static mut ORDER: [*const c_char; 7] = [
    LAST_NAME,
    c"ngx_http_headers_filter_module".as_ptr(),
    NAME,
    c"ngx_http_copy_filter_module".as_ptr(),
    FIRST_NAME,
    c"ngx_http_slice_filter_module".as_ptr(),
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
    filters::install_capture();

    let installed = [
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_SERVER_REWRITE_PHASE, phases::server_rewrite),
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_REWRITE_PHASE, phases::rewrite),
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_PRECONTENT_PHASE, phases::precontent),
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_LOG_PHASE, phases::log),
        cache::PURGES.declare(conf, &raw mut MODULE),
        load::GAUGES.declare(conf, &raw mut MODULE),
        task::COUNTERS.declare(conf, &raw mut MODULE),
    ];
    if installed.iter().all(Result::is_ok) { nginx::OK } else { nginx::ERROR }
}

unsafe extern "C" fn exit_worker(_: *mut ngx_cycle_t) {
    nginx::guarded(task::drop_detached);
    job::leave_running_threads();
}
