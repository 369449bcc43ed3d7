//! Requests waiting for something, oldest first.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::module::nginx::Alarm;

#[derive(Default)]
pub struct Line(RefCell<BTreeMap<u64, Rc<Alarm>>>);

/// Dropping it leaves the line, and lets the next request try.
pub struct Place {
    line: Rc<Line>,
    number: u64,
}

impl Line {
    pub fn join(self: &Rc<Self>, number: u64, alarm: &Rc<Alarm>) -> Place {
        self.0.borrow_mut().insert(number, alarm.clone());
        Place { line: self.clone(), number }
    }

    pub fn wake_first(&self) {
        if let Some((_, alarm)) = self.0.borrow().first_key_value() {
            alarm.ring();
        }
    }
}

impl Place {
    pub fn is_first(&self) -> bool {
        self.line.0.borrow().first_key_value().is_some_and(|(first, _)| *first == self.number)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.line.0.borrow_mut().remove(&self.number);
        self.line.wake_first();
    }
}
