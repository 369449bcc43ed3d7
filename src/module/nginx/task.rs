//! Work on an nginx thread pool. A task owns all that it uses, so its request may end at any time.

use std::ffi::c_void;

use super::ffi::*;

use super::{OK, guarded};
use crate::error::{Kind, Result};

#[derive(Clone, Copy)]
pub struct ThreadPool(pub(super) *mut ngx_thread_pool_t);

/// The thread touches only `work` and `result`; `done` stays on the event loop.
struct Task<W, T, D> {
    raw: ngx_thread_task_t,
    work: Option<W>,
    result: Option<T>,
    done: D,
}

impl<W: FnOnce() -> T, T, D: FnOnce(Option<T>)> Task<W, T, D> {
    unsafe extern "C" fn run(data: *mut c_void, _: *mut ngx_log_t) {
        let task = data.cast::<Self>();
        // SAFETY: until the task completes, only this thread uses these two fields.
        unsafe { (*task).result = (*task).work.take().and_then(guarded) };
    }

    unsafe extern "C" fn complete(event: *mut ngx_event_t) {
        // SAFETY: this is the box that `post` made, and nginx is done with it.
        let task = unsafe { Box::from_raw((*event).data.cast::<Self>()) };
        guarded(|| (task.done)(task.result));
    }
}

impl ThreadPool {
    /// `done` is called on the event loop, with `None` if `work` panicked.
    pub fn post<W, T, D>(self, work: W, done: D) -> Result<()>
    where
        W: FnOnce() -> T + Send + 'static,
        T: Send,
        D: FnOnce(Option<T>) + 'static,
    {
        // SAFETY: all zeros are an idle task. The box belongs to nginx from a successful post until `complete`.
        unsafe {
            let task = Box::into_raw(Box::new(Task::<W, T, D> {
                raw: std::mem::zeroed(),
                work: Some(work),
                result: None,
                done,
            }));

            let raw = &raw mut (*task).raw;
            (*raw).ctx = task.cast();
            (*raw).event.data = task.cast();
            (*raw).handler = Some(Task::<W, T, D>::run);

            (*raw).event.handler = Some(Task::<W, T, D>::complete);
            if ngx_thread_task_post(self.0, raw) != OK {
                drop(Box::from_raw(task));
                return Err(Kind::Busy.because("busy: the thread pool's queue is full"));
            }
        }
        Ok(())
    }
}
