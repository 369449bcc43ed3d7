//! Records of proxied sources: which version is current, and until when.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::entry::Entry;
use crate::module::fetch::Head;
use crate::module::nginx::{self, CacheZone, Request};
use crate::module::report::CacheStatus;
use crate::module::state::{RequestState, Wake};

/// How long a request waits for another's first fetch. It is the default of `proxy_cache_lock_timeout`.
const FETCH_WAIT: Duration = Duration::from_secs(5);
/// How long it waits for another's revalidation, before it takes the stale record.
const REVALIDATION_WAIT: Duration = Duration::from_secs(1);
/// Room for the length and time that seal the file.
const SEAL: u64 = 80;

#[derive(Serialize, Deserialize)]
pub struct Record {
    pub head: Head,
    /// Unix time.
    fresh_until: i64,
}

pub enum Consulted {
    Usable(Record),
    Stale(Record),
    Absent,
}

/// Where one source's record is kept. While it lives, it may hold the lock that makes other requests wait.
pub struct RecordSlot(Entry);

impl RecordSlot {
    pub fn new(request: Request, zone: CacheZone, identity: &str) -> Option<Self> {
        Entry::new(request, zone, "source", identity).map(Self)
    }

    async fn read(&self, state: &RequestState) -> Consulted {
        match self.0.read::<Option<Record>>(state).await.and_then(|(record, _)| record) {
            Some(record) if record.fresh_until > nginx::unix_time() => Consulted::Usable(record),
            Some(record) => Consulted::Stale(record),
            None => Consulted::Absent,
        }
    }

    /// Waits only once for another request. If that stored nothing, the rest would gain nothing by taking turns.
    pub async fn consult(&self, state: &RequestState) -> Consulted {
        let consulted = self.read(state).await;
        if matches!(consulted, Consulted::Usable(_)) || self.0.try_lock() {
            return consulted;
        }
        let patience = if matches!(consulted, Consulted::Stale(_)) { REVALIDATION_WAIT } else { FETCH_WAIT };
        let deadline =
            Instant::now() + state.service.fetch_timeout.map_or(patience, |timeout| patience.min(timeout / 2));
        let released = state.wait(Some(deadline), Wake::ByPolling, || (!self.0.is_locked()).then_some(())).await;
        match (released, consulted) {
            (None, Consulted::Stale(record)) => {
                state.note_cache_status(CacheStatus::Updating);
                Consulted::Usable(record)
            }
            _ => self.read(state).await,
        }
    }

    pub fn store(self, state: &RequestState, head: &Head, subrequest: Request) {
        let age = subrequest.headers_out("Age").pop().and_then(|age| age.parse().ok()).unwrap_or(0);
        let valid = state.service.cache.as_ref().map_or(0, |cache| cache.valid.as_secs() as i64);
        let lifetime = head.lifetime(age).unwrap_or(valid).max(state.service.least_max_age().unwrap_or(0));
        self.write(Some(Record { head: head.clone(), fresh_until: nginx::unix_time().saturating_add(lifetime) }));
    }

    pub fn clear(self) {
        self.write(None);
    }

    fn write(self, record: Option<Record>) {
        let length = serde_json::to_vec(&record).map_or(0, |text| text.len() as u64);
        let staged = self.0.staging(length + SEAL).write(&[]);
        self.0.store(record, staged);
    }
}
