//! A value in shared memory. All workers see it, and it lasts across a reload.

use std::ffi::c_void;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::ffi::*;
use super::pool::allocated;
use super::{Code, Conf, ERROR, OK};
use crate::error::Result;

/// # Safety
/// The type must hold nothing but atomic integers, so that zeros are valid and other processes may change it.
pub unsafe trait Atomics: Sync + 'static {}

/// The zone must be declared by every configuration. nginx then keeps it, even through a reload that fails.
pub struct SharedZone<T> {
    /// It has a colon, which no `keys_zone` can have.
    name: &'static str,
    value: AtomicPtr<T>,
}

impl<T: Atomics> SharedZone<T> {
    pub const fn new(name: &'static str) -> Self {
        Self { name, value: AtomicPtr::new(std::ptr::null_mut()) }
    }

    pub fn declare(&'static self, conf: Conf, owner: *mut ngx_module_t) -> Result<()> {
        // SAFETY: the page size is set at start. The name lasts as long as the configuration, and the zone is ours.
        unsafe {
            // nginx's allocator needs some pages of its own.
            let size = size_of::<T>() + 8 * ngx_pagesize;
            let zone = ngx_shared_memory_add(conf.0, &mut conf.pool().string(self.name)?, size, owner.cast());
            let zone = allocated::<ngx_shm_zone_t>(zone.cast())?;

            (*zone).init = Some(Self::initialise);
            (*zone).data = std::ptr::from_ref(self).cast_mut().cast();
        }
        Ok(())
    }

    /// `None` only before the configuration is in use.
    pub fn get(&self) -> Option<&'static T> {
        // SAFETY: the zone stays mapped for as long as a worker of its configuration runs.
        unsafe { self.value.load(Ordering::Relaxed).as_ref() }
    }

    unsafe extern "C" fn initialise(zone: *mut ngx_shm_zone_t, _: *mut c_void) -> Code {
        // SAFETY: `declare` set the data. A zone starts with its allocator, whose own data is null until we set it.
        unsafe {
            let allocator = (*zone).shm.addr.cast::<ngx_slab_pool_t>();
            if (*allocator).data.is_null() {
                (*allocator).data = ngx_slab_calloc(allocator, size_of::<T>());
            }

            (*(*zone).data.cast::<Self>()).value.store((*allocator).data.cast(), Ordering::Relaxed);
            if (*allocator).data.is_null() { ERROR } else { OK }
        }
    }
}
