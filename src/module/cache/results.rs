//! Results: finding one, or being the one request that makes it.

use std::cell::Cell;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Staged, Staging};
use crate::engine::Content;
use crate::error::Result;
use crate::module::body::Body;
use crate::module::nginx::{CacheZone, Request};
use crate::module::state::{RequestState, Wake};

const METADATA_ROOM: u64 = 192;
/// After a failed write, this worker's requests do not wait for each other for this long.
const DISTRUST: Duration = Duration::from_secs(5);

thread_local! {
    static LAST_FAILURE: Cell<Option<Instant>> = const { Cell::new(None) };
}

#[derive(Serialize, Deserialize)]
struct Metadata {
    content: Content,
    quality: Option<u8>,
}

pub struct Hit {
    pub content: Content,
    pub quality: Option<u8>,
    pub body: Body,
}

/// Where one result is kept. While it lives, it may hold the lock that makes other requests wait.
pub struct ResultSlot(Entry);

impl ResultSlot {
    pub fn new(request: Request, zone: CacheZone, description: &[u8]) -> Option<Self> {
        Entry::new(request, zone, "result", description).map(Self)
    }

    pub async fn read(&self, state: &RequestState) -> Option<Hit> {
        let (Metadata { content, quality }, body) = self.0.read(state).await?;
        Some(Hit { content, quality, body: Body::Opened(body) })
    }

    /// `None` means that this request is to make the result.
    pub async fn read_or_lock(&self, state: &RequestState) -> Result<Option<Hit>> {
        loop {
            let hit = self.read(state).await;
            let cannot_store = LAST_FAILURE.get().is_some_and(|time| time.elapsed() < DISTRUST);
            if hit.is_some() || cannot_store || self.0.try_lock() {
                return Ok(hit);
            }
            state.queue(Wake::ByPolling, || (!self.0.is_locked()).then_some(())).await?;
        }
    }

    pub fn staging(&self) -> Staging {
        self.0.staging(METADATA_ROOM)
    }

    pub fn store(self, content: Content, quality: Option<u8>, staged: Result<Staged>) {
        let is_stored = self.0.store(Metadata { content, quality }, staged);
        LAST_FAILURE.set((!is_stored).then(Instant::now));
    }
}
