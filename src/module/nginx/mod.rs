//! Small safe wrappers over nginx. Whoever makes one from a pointer vouches that it outlives its uses.

mod alarm;
mod buffer;
mod conf;
pub mod ffi;
mod file_cache;
mod filter;
mod headers;
mod headers_in;
mod location;
mod log;
mod pool;
mod preview;
mod request;
mod resolver;
mod response;
mod shared_zone;
mod subrequest;
mod task;
mod upstream;
mod variables;

pub use alarm::Alarm;
pub use buffer::{Buffer, Chain, Contents, FileRange, OpenFile};
pub use conf::{Conf, Template};
pub use file_cache::{CacheNode, CacheZone, SHORTEST_CACHE_FILE};
pub use filter::FilterPlace;
pub use headers::{Validators, compact_time, http_time, parse_http_time};
pub use headers_in::HeaderIn;
pub use location::Location;
pub use log::Log;
pub use pool::{OwnedPool, Pool};
pub use preview::{is_previewing, note_own_variable_read, prepare_previews};
pub use request::{Handler, HttpRequest};
pub use resolver::Lookup;
pub use response::Whereabouts;
pub use shared_zone::{Atomics, SharedZone};
pub use task::ThreadPool;
pub use upstream::{Peer, unmark_held};
pub use variables::VariableIndex;

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use ffi::*;

/// What a handler returns: one of the constants below, or an HTTP status.
pub type Code = ngx_int_t;
pub const OK: Code = NGX_OK as Code;
pub const ERROR: Code = NGX_ERROR as Code;
pub const AGAIN: Code = NGX_AGAIN as Code;
pub const DONE: Code = NGX_DONE as Code;
pub const DECLINED: Code = NGX_DECLINED as Code;

/// Runs what nginx has called. A panic must not reach C, so it gives `None`.
pub fn guarded<T>(callback: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(callback)).ok()
}

pub fn unix_time() -> i64 {
    // SAFETY: nginx keeps the time from its start on.
    unsafe { sx_ngx_time() }
}

/// Whether this worker has been told to end. Any thread may ask.
pub fn is_exiting() -> bool {
    // SAFETY: these are aligned words that only ever change to 1 in a worker, and a late reading does no harm.
    unsafe { (&raw const ngx_exiting).read_volatile() != 0 || (&raw const ngx_terminate).read_volatile() != 0 }
}

pub fn worker_processes() -> usize {
    // SAFETY: a worker has a cycle, and that has the core module's configuration.
    unsafe {
        (*(*(*ngx_cycle).conf_ctx.add(ngx_core_module.index)).cast::<ngx_core_conf_t>()).worker_processes.max(1)
            as usize
    }
}

pub const MOST_PROCESSES: usize = NGX_MAX_PROCESSES as usize;

/// No other living process of this nginx has the same, even while old workers finish after a reload.
pub fn process_slot() -> usize {
    // SAFETY: it is set before a worker starts, and never changes in it.
    unsafe { ngx_process_slot as usize }
}

pub fn is_running(pid: u32) -> bool {
    // SAFETY: signal 0 is not sent, but only checked.
    pid != 0 && unsafe { libc::kill(pid as libc::pid_t, 0) } == 0
}

/// Whether less than a quarter of `worker_connections` is left.
pub fn connections_are_scarce() -> bool {
    // SAFETY: a worker has a cycle.
    let cycle = unsafe { &*ngx_cycle };
    cycle.free_connection_n + cycle.reusable_connections_n < cycle.connection_n / 4
}

/// # Safety
/// The array must hold `T`s, and not change during `'a`.
unsafe fn elements<'a, T>(array: *const ngx_array_t) -> &'a [T] {
    // SAFETY: the caller's promise.
    unsafe {
        match array.as_ref() {
            Some(array) if array.nelts > 0 => std::slice::from_raw_parts(array.elts.cast(), array.nelts),
            _ => &[],
        }
    }
}

/// The file that this module was loaded from, behind any symbolic links.
pub fn module_path() -> Option<PathBuf> {
    // SAFETY: all zeros are valid for the plain data that `dladdr` fills in, and the name lasts while the module is loaded.
    let name = unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        if libc::dladdr(module_path as *const _, &mut info) == 0 || info.dli_fname.is_null() {
            return None;
        }
        CStr::from_ptr(info.dli_fname)
    };
    std::fs::canonicalize(OsStr::from_bytes(name.to_bytes())).ok()
}
