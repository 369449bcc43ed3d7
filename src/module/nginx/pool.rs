//! A memory pool, which can own Rust values too.

use std::any::Any;
use std::ffi::c_void;

use super::ffi::*;

use super::{Log, guarded};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub struct Pool(pub(super) *mut ngx_pool_t);

pub(super) fn allocated<T>(pointer: *mut c_void) -> Result<*mut T> {
    if pointer.is_null() { Err(Error::internal("nginx has no memory")) } else { Ok(pointer.cast()) }
}

unsafe extern "C" fn drop_kept(data: *mut c_void) {
    // SAFETY: `keep` made this box, and nginx runs a cleanup once.
    guarded(|| drop(unsafe { Box::from_raw(data.cast::<Box<dyn Any>>()) }));
}

/// A pool that belongs to no request. It is destroyed when it is dropped.
pub struct OwnedPool(Pool);

impl OwnedPool {
    pub fn new() -> Result<Self> {
        // SAFETY: the worker's log outlasts the pool.
        allocated(unsafe { ngx_create_pool(1024, Log::of_worker().0) }.cast()).map(|pool| Self(Pool(pool)))
    }

    pub fn get(&self) -> Pool {
        self.0
    }
}

impl Drop for OwnedPool {
    fn drop(&mut self) {
        // SAFETY: `new` made the pool, and all that uses it has been dropped.
        unsafe { ngx_destroy_pool(self.0.0) }
    }
}

impl Pool {
    pub fn log(self) -> Log {
        // SAFETY: the pool is live.
        Log(unsafe { (*self.0).log })
    }

    pub(super) fn zeroed<T>(self, count: usize) -> Result<*mut T> {
        // SAFETY: the pool is live.
        allocated(unsafe { ngx_pcalloc(self.0, count * size_of::<T>()) })
    }

    pub(super) fn string(self, text: impl AsRef<[u8]>) -> Result<ngx_str_t> {
        let text = text.as_ref();
        let data = self.zeroed::<u8>(text.len() + 1)?;
        // SAFETY: `data` has room for the text, and a NUL after it.
        unsafe { data.copy_from_nonoverlapping(text.as_ptr(), text.len()) };
        Ok(ngx_str_t { len: text.len(), data })
    }

    /// Gives the pool a value to drop when it is destroyed. The value stays where it is until then.
    pub fn keep<T: Any>(self, value: T) -> Result<*mut T> {
        // SAFETY: the pool is live.
        let cleanup = allocated::<ngx_pool_cleanup_t>(unsafe { ngx_pool_cleanup_add(self.0, 0) }.cast())?;
        let value = Box::into_raw(Box::new(value));

        // SAFETY: the cleanup is new, and takes over the box that was just made.
        unsafe {
            (*cleanup).data = Box::into_raw(Box::new(Box::from_raw(value) as Box<dyn Any>)).cast();
            (*cleanup).handler = Some(drop_kept);
        }
        Ok(value)
    }

    /// Looks through the kept values, newest first. Unlike a module context, they outlast an internal redirect.
    pub fn find<T: Any + Clone>(self, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
        // SAFETY: the pool is live, and a cleanup with our handler holds the box that `keep` made.
        unsafe {
            let cleanups = std::iter::successors((*self.0).cleanup.as_ref(), |cleanup| cleanup.next.as_ref());
            let is_ours = |handler| std::ptr::fn_addr_eq(handler, drop_kept as unsafe extern "C" fn(*mut c_void));
            let kept = cleanups.filter(|cleanup| cleanup.handler.is_some_and(is_ours));
            kept.filter_map(|cleanup| (*cleanup.data.cast::<Box<dyn Any>>()).downcast_ref())
                .find(|value| is_wanted(value))
                .cloned()
        }
    }
}
