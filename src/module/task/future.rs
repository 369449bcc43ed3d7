//! A future that nginx's events poll.

use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// Whatever a stage holds is given back when it is dropped, so dropping this cancels all of it.
pub struct Task<T> {
    /// `None` while it is being polled, and once it is ready.
    future: Cell<Option<Pin<Box<dyn Future<Output = T>>>>>,
}

impl<T> Task<T> {
    pub fn new(future: impl Future<Output = T> + 'static) -> Self {
        Self { future: Cell::new(Some(Box::pin(future))) }
    }

    /// nginx resumes a task for any reason, and the future looks for itself whether it can go on.
    pub fn poll(&self) -> Option<T> {
        let mut future = self.future.take()?;

        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(value) => Some(value),
            Poll::Pending => {
                self.future.set(Some(future));
                None
            }
        }
    }
}
