//! Small safe wrappers over nginx. Whoever makes one from a pointer vouches that it outlives its uses.

mod alarm;
mod conf;
mod headers;
mod pool;
mod request;
mod subrequest;
mod task;

pub use alarm::Alarm;
pub use conf::{Conf, Location, Template};
pub use headers::Validators;
pub use pool::Pool;
pub use request::Request;
pub use subrequest::{Peer, each_buffer};
pub use task::ThreadPool;

use std::panic::{AssertUnwindSafe, catch_unwind};

use ngx::ffi::*;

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
    ngx_time()
}

pub fn worker_processes() -> usize {
    // SAFETY: a worker has a cycle, and that has the core module's configuration.
    unsafe {
        (*(*(*ngx_cycle).conf_ctx.add(ngx_core_module.index)).cast::<ngx_core_conf_t>()).worker_processes.max(1)
            as usize
    }
}

/// # Safety
/// The array must hold `T`s, and not change during `'a`.
unsafe fn elements<'a, T>(array: *const ngx_array_t) -> &'a [T] {
    // SAFETY: the caller's promise.
    unsafe { array.as_ref().map_or(&[], |array| array.as_slice()) }
}
