//! A setting that stands for one thing in each worker, such as a queue. All levels that inherit it share that thing.

use std::any::Any;
use std::cell::OnceCell;
use std::num::NonZero;

use crate::error::{Error, Result};

pub struct Shared<T> {
    setting: T,
    made: OnceCell<Box<dyn Any>>,
}

/// `sx_image_jobs`.
#[derive(Clone, Copy, Default)]
pub struct JobLimits {
    pub jobs: Option<NonZero<usize>>,
    pub queue: Option<usize>,
}

impl<T: Copy> Shared<T> {
    pub fn new(setting: T) -> Self {
        Self { setting, made: OnceCell::new() }
    }

    pub fn setting(&self) -> T {
        self.setting
    }

    /// The thing, which is made when it is first needed.
    pub fn get_or_make<M: Any + Clone>(&self, make: impl FnOnce(T) -> M) -> Result<M> {
        let made = self.made.get_or_init(|| Box::new(make(self.setting)));
        made.downcast_ref().cloned().ok_or_else(|| Error::internal("a shared setting stands for two things"))
    }
}
