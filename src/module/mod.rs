//! The nginx module: the only code that knows of nginx. All of it but [`work`] runs on the event loop.

mod accept;
mod config;
mod exchange;
mod fetch;
mod handler;
mod load;
mod nginx;
mod order;
mod response;
mod variables;
mod work;

use std::ffi::c_char;
use std::ptr;

use ngx::ffi::*;

static CONTEXT: ngx_http_module_t = ngx_http_module_t {
    preconfiguration: Some(variables::add),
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
    ctx: (&raw const CONTEXT).cast_mut().cast(),
    commands: (&raw mut config::COMMANDS).cast(),
    type_: NGX_HTTP_MODULE as ngx_uint_t,
    ..ngx_module_t::default()
};

const NAME: *const c_char = c"ngx_http_sx_image_module".as_ptr();

#[unsafe(export_name = "ngx_modules")]
static mut MODULES: [*const ngx_module_t; 2] = [&raw const MODULE, ptr::null()];

#[unsafe(export_name = "ngx_module_names")]
static mut NAMES: [*const c_char; 2] = [NAME, ptr::null()];

/// Our filters come right after the copy filter, which reads files into memory for them.
#[unsafe(export_name = "ngx_module_order")]
static mut ORDER: [*const c_char; 3] = [NAME, c"ngx_http_copy_filter_module".as_ptr(), ptr::null()];

unsafe extern "C" fn install(cf: *mut ngx_conf_t) -> ngx_int_t {
    // SAFETY: nginx passes the configuration that it is reading.
    let conf = unsafe { nginx::Conf::new(cf) };
    fetch::install_filters();
    let installed = [
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_SERVER_REWRITE_PHASE, handler::server_rewrite),
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_REWRITE_PHASE, handler::rewrite),
        conf.add_phase_handler(ngx_http_phases_NGX_HTTP_PRECONTENT_PHASE, handler::precontent),
    ];
    if installed.iter().all(Result::is_ok) { nginx::OK } else { nginx::ERROR }
}
