//! The memory that sources, pixels and unsent results may take.
//!
//! A request that finds no room gives up all that it holds, waits until it can have the whole amount,
//! and starts again. Nothing waits while holding memory that others wait for, so there is no deadlock.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::Ticket;
use super::line::{Line, Place};
use crate::error::{Kind, Result};
use crate::module::nginx::Alarm;

pub struct Budget {
    account: Arc<Account>,
    line: Rc<Line>,
}

struct Account {
    limit: u64,
    used: AtomicU64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Queued sources get only half of the budget, so that running jobs seldom lack room.
    Source,
    Job,
}

/// One request's part of the budget. The event loop and the job's thread take turns with it.
pub struct Share {
    account: Arc<Account>,
    held: AtomicU64,
    claimed: AtomicU64,
}

/// Gives the share back when it is dropped.
pub struct Lease {
    pub share: Arc<Share>,
    line: Rc<Line>,
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(1 << 30)
    }
}

impl Budget {
    pub fn new(limit: u64) -> Self {
        Self { account: Arc::new(Account { limit, used: 0.into() }), line: Rc::default() }
    }

    pub fn wait_for_room(&self, ticket: &Ticket, alarm: &Rc<Alarm>) -> Place {
        self.line.join(ticket.number, alarm)
    }

    pub fn lease(&self, bytes: u64, purpose: Purpose) -> Option<Lease> {
        let share = Share { account: self.account.clone(), held: 0.into(), claimed: 0.into() };
        share
            .hold(bytes.min(self.account.limit), purpose)
            .then(|| Lease { share: share.into(), line: self.line.clone() })
    }
}

impl Share {
    fn hold(&self, total: u64, purpose: Purpose) -> bool {
        let held = self.held.load(Relaxed);
        let fits = |others: u64| {
            others.saturating_mul(if purpose == Purpose::Source { 2 } else { 1 }).saturating_add(total)
                <= self.account.limit
        };
        let grown = |used: u64| fits(used - held).then(|| used - held + total);
        let has_room = total <= held || self.account.used.fetch_update(Relaxed, Relaxed, grown).is_ok();
        if has_room {
            self.held.fetch_max(total, Relaxed);
        }
        has_room
    }

    pub fn claim(&self, bytes: u64, purpose: Purpose) -> Result<()> {
        let (total, limit) = (self.claimed.load(Relaxed).saturating_add(bytes), self.account.limit);
        if total > limit {
            return Err(Kind::Unprocessable.because(format_args!(
                "the job needs {} MB, more than the {} MB of sx_image_max_memory",
                total.div_ceil(1 << 20),
                limit >> 20
            )));
        }
        if !self.hold(total, purpose) {
            return Err(Kind::NeedsRoom(total).because("busy: sx_image_max_memory is in use"));
        }
        self.claimed.store(total, Relaxed);
        Ok(())
    }
}

impl Lease {
    /// Gives back all but `bytes`.
    pub fn keep_only(&self, bytes: u64) {
        let held = self.share.held.fetch_min(bytes, Relaxed);
        self.share.account.used.fetch_sub(held.saturating_sub(bytes), Relaxed);
        self.line.wake_first();
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.keep_only(0);
    }
}
