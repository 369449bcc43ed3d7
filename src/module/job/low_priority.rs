//! Running a background job so that it yields the CPU to all else, and does not hold up a worker's exit.
//!
//! A thread cannot get its priority back without privileges, and nginx waits for its pool's threads when it exits. So the
//! pool's thread hands the job to one of its own, and only waits for that.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::work::panicked;
use crate::error::{Kind, Result};
use crate::module::nginx;

/// Such a thread gets about a tenth of the CPU that it competes for. With less, it could hold malloc's lock for long.
#[cfg(target_os = "linux")]
const NICENESS: libc::c_int = 10;
const LOOKING_INTERVAL: Duration = Duration::from_millis(50);

static LEFT_RUNNING: AtomicUsize = AtomicUsize::new(0);

pub fn run<T: Send + 'static>(job: impl FnOnce() -> T + Send + 'static, stop: &AtomicBool) -> Result<T> {
    let (sender, receiver) = channel();
    let thread = std::thread::Builder::new().name("sx_image".into()).stack_size(8 << 20).spawn(move || {
        // SAFETY: on Linux this changes only the calling thread's priority.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::nice(NICENESS)
        };
        // Nobody listens any more if the worker is exiting.
        sender.send(job()).ok();
    });
    thread.map_err(|cause| Kind::Busy.because(format_args!("busy: no thread could be started: {cause}")))?;

    loop {
        match receiver.recv_timeout(LOOKING_INTERVAL) {
            Ok(value) => return Ok(value),
            Err(RecvTimeoutError::Disconnected) => return Err(panicked()),
            Err(RecvTimeoutError::Timeout) if nginx::is_exiting() => break,
            Err(RecvTimeoutError::Timeout) => {}
        }
    }

    stop.store(true, Relaxed);
    LEFT_RUNNING.fetch_add(1, Relaxed);
    Err(Kind::Busy.because("the worker is exiting"))
}

/// For a worker that is about to exit. Libraries must not run their destructors under a thread that is still in them.
pub fn leave_running_threads() {
    extern "C" fn exit_at_once() {
        // SAFETY: nginx has finished its own exit by now, and gives 0 for it.
        unsafe { libc::_exit(0) }
    }

    if LEFT_RUNNING.load(Relaxed) > 0 {
        // SAFETY: the module is never unloaded. The handler that is added last runs first.
        unsafe { libc::atexit(exit_at_once) };
    }
}
