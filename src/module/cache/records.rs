//! Records of what an origin has answered to a request: the digest of its body, and on which terms it may be reused.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Memo;
use super::entry::Entry;
use crate::caching::{Asking, Policy, Reuse, Selector};
use crate::module::fetch::{Head, ProxyRequest};
use crate::module::nginx;
use crate::module::task::{CacheStatus, Context, Wake};

/// How long a request waits for another's fetch. It is the default of `proxy_cache_lock_timeout`.
const FETCH_WAIT: Duration = Duration::from_secs(5);
/// After an answer that was of no use to others, requests for that source do not wait for each other for this long.
const UNSHARED_FOR: Duration = Duration::from_secs(120);
/// One entry holds the answers to requests that differ only in the client's headers.
const MOST_VARIANTS: usize = 8;

thread_local! {
    static UNSHARED_SINCE: RefCell<Memo<Instant>> = RefCell::default();
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub head: Head,
    pub replay: Option<Replay>,
    selector: Selector,
}

/// For a record that answers under the source's own URL, and so with all of its headers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Replay {
    pub content_type: String,
    pub headers: Vec<(String, String)>,
}

/// A record that is meant for this request.
pub struct Known {
    pub record: Record,
    pub reuse: Reuse,
}

pub enum Consulted {
    /// The origin need not be asked.
    Usable(Record),
    /// The origin has just failed a request like this one with this status.
    Failed(u16, Option<Known>),
    MustAsk(Option<Known>),
}

/// Where the records for one request are kept. While it lives, it may hold the lock that makes other requests wait.
pub struct RecordSlot {
    entry: Entry,
    asking: Asking,
    policy: Policy,
    /// As they were last read.
    records: Rc<Vec<Record>>,
}

impl RecordSlot {
    pub fn new(context: &Context, request: ProxyRequest) -> Option<Self> {
        // An optimizer's records have all of the headers.
        let kind = if context.service.optimizing.is_some() { "response" } else { "source" };

        Some(Self {
            entry: Entry::new(context, kind, request.key)?,
            asking: request.asking,
            policy: context.service.cache.as_ref()?.policy,
            records: Rc::default(),
        })
    }

    pub async fn read(&mut self, context: &Context) -> Option<Known> {
        self.records = self.entry.read(context).await.map(|(records, _)| records).unwrap_or_default();

        self.records.iter().find_map(|record| {
            let reuse = record.head.terms.reuse(record.selector, &self.asking, self.policy, nginx::unix_time());
            context.debug(format_args!("a record of the origin's answer: {reuse:?}"));
            (reuse != Reuse::Never).then(|| Known { record: record.clone(), reuse })
        })
    }

    /// Waits for another request's fetch only where that can spare this one its own, and only once.
    pub async fn consult(&mut self, context: &Context) -> Consulted {
        let known = match self.read(context).await {
            Some(Known { record, reuse: Reuse::Fresh }) => return Consulted::Usable(record),
            known => known,
        };
        if self.entry.node.try_lock() {
            return Consulted::MustAsk(known);
        }

        if let Some(Known { record, reuse: Reuse::Stale { while_updating: true, .. } }) = known {
            context.note_cache_status(CacheStatus::Updating);
            return Consulted::Usable(record);
        }
        if !self.may_gain_by_waiting(known.as_ref()) {
            return Consulted::MustAsk(known);
        }

        if let Some(status) = self.wait_for_the_other(context).await {
            return Consulted::Failed(status, known);
        }
        match self.read(context).await {
            Some(Known { record, reuse: Reuse::Fresh }) => Consulted::Usable(record),
            known => Consulted::MustAsk(known),
        }
    }

    fn may_gain_by_waiting(&self, known: Option<&Known>) -> bool {
        let is_never_fresh = known.is_some_and(|known| known.record.head.terms.fresh_for(self.policy) <= 0);
        let unshared_since = UNSHARED_SINCE.with_borrow_mut(|memo| memo.get(self.entry.key));

        !is_never_fresh
            && !self.asking.has_credentials()
            && unshared_since.is_none_or(|since| since.elapsed() > UNSHARED_FOR)
    }

    /// Gives the status that it has failed with, if this request would get the same.
    async fn wait_for_the_other(&self, context: &Context) -> Option<u16> {
        let node = &self.entry.node;
        let earlier = node.note();
        let patience = context.service.fetch_timeout.map_or(FETCH_WAIT, |timeout| FETCH_WAIT.min(timeout / 2));

        context.debug("waiting for another request's fetch");
        let has_ended = || (node.note() != earlier || !node.is_locked()).then_some(());
        context.wait(Some(Instant::now() + patience), Wake::ByPolling, has_ended).await;

        let note = node.note();
        (note != earlier && note.tag == self.asking.likeness()).then_some(note.status)
    }

    /// Spares the requests that wait the same failure.
    pub fn share_failure(&self, status: u16) {
        self.entry.node.leave_note(status, self.asking.likeness());
    }

    /// The origin's answer was meant for this request alone.
    pub fn note_unshared(&self) {
        UNSHARED_SINCE.with_borrow_mut(|memo| memo.insert(self.entry.key, Instant::now()));
    }

    /// Records an answer, if the rules allow, in place of any earlier one that was meant for this request.
    pub fn store(self, context: &Context, head: &Head, replay: Option<Replay>) {
        let Some(selector) = head.terms.selector(&self.asking) else {
            context.debug("the origin's answer may not be reused");
            self.note_unshared();

            // The answer to a login says nothing of what others get.
            if !self.asking.has_credentials() {
                self.clear();
            }
            return;
        };
        UNSHARED_SINCE.with_borrow_mut(|memo| memo.remove(self.entry.key));

        let record = Record { head: head.clone(), replay, selector };
        let others =
            self.records.iter().filter(|other| other.head.terms.selector(&self.asking) != Some(other.selector));
        let records: Vec<_> = [&record].into_iter().chain(others).take(MOST_VARIANTS).collect();
        self.entry.store_label(context, &records);
    }

    /// The source is gone from there, so a later outage must not bring it back.
    pub fn clear(self) {
        self.entry.node.remove();
    }
}
