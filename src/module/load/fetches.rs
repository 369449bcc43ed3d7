//! Each source location's share of the fetches that wait for an origin.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use crate::error::{Kind, Result};
use crate::module::nginx;

/// An origin may have this many connections even when the worker has few left.
const FEW: usize = 8;

#[derive(Default)]
pub struct Fetches {
    by_origin: RefCell<HashMap<String, Count>>,
    total: Cell<usize>,
}

#[derive(Default)]
struct Count {
    admitted: usize,
    started: usize,
}

/// A fetch's admission. Dropping it gives the place back.
pub struct FetchPermit {
    fetches: Rc<Fetches>,
    origin: String,
    has_started: bool,
}

impl Fetches {
    /// One origin may fill all of `capacity`, but then another still gets an equal share.
    pub fn admit(self: &Rc<Self>, origin: String, capacity: usize) -> Result<FetchPermit> {
        let mut by_origin = self.by_origin.borrow_mut();
        let share = (capacity / by_origin.len().max(1)).max(1);
        let count = by_origin.entry(origin.clone()).or_default();
        if self.total.get() >= capacity && count.admitted >= share {
            return Err(Kind::Busy.because("busy: the queue of sx_image_jobs is full of requests for this origin"));
        }

        count.admitted += 1;
        self.total.update(|total| total + 1);
        Ok(FetchPermit { fetches: self.clone(), origin, has_started: false })
    }
}

impl FetchPermit {
    /// Whether the fetch may open its connection now. A slow origin must not take the ones that clients need.
    pub fn try_start(&mut self) -> bool {
        let mut by_origin = self.fetches.by_origin.borrow_mut();
        let count =
            by_origin.get_mut(&self.origin).filter(|count| count.started < FEW || !nginx::connections_are_scarce());
        self.has_started = count.map(|count| count.started += 1).is_some();
        self.has_started
    }
}

impl Drop for FetchPermit {
    fn drop(&mut self) {
        let mut by_origin = self.fetches.by_origin.borrow_mut();
        let Some(count) = by_origin.get_mut(&self.origin) else { return };
        count.admitted -= 1;
        count.started -= usize::from(self.has_started);

        if count.admitted == 0 {
            by_origin.remove(&self.origin);
        }
        self.fetches.total.update(|total| total - 1);
    }
}
