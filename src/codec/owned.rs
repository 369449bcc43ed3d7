//! An object of a C library, freed when it is dropped.

use std::ptr::NonNull;

use crate::error::{Error, Result};

pub struct Owned<T> {
    object: NonNull<T>,
    free: unsafe extern "C" fn(*mut T),
}

impl<T> Owned<T> {
    /// # Safety
    /// `object` must be null, or belong to the caller and be what `free` frees.
    pub unsafe fn new(object: *mut T, free: unsafe extern "C" fn(*mut T)) -> Result<Self> {
        NonNull::new(object).map(|object| Self { object, free }).ok_or_else(|| Error::internal("a codec has no memory"))
    }

    pub fn as_ptr(&self) -> *mut T {
        self.object.as_ptr()
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: promised to `new`.
        unsafe { (self.free)(self.as_ptr()) }
    }
}
