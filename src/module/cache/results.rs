//! Results: finding one, or being the one task that makes it.

use std::cell::Cell;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::entry::{Entry, Staged, Staging};
use crate::engine::Content;
use crate::error::Result;
use crate::module::digest::Digest;
use crate::module::load::Payload;
use crate::module::nginx::FileRange;
use crate::module::task::{Context, NotStored, Status, Wake};

/// After a failed write, this worker's requests do not wait for each other for this long.
const DISTRUST: Duration = Duration::from_secs(5);

thread_local! {
    static LAST_FAILURE: Cell<Option<Instant>> = const { Cell::new(None) };
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Verdict {
    Image {
        content: Content,
        quality: Option<u8>,
        grade: Grade,
    },
    /// An optimizer leaves this source as it is, for this reason. The body is empty, or else a copy of the source.
    Original(Status),
}

/// Under `sx_image_effort auto`, one key has a draft first and perhaps a better result later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Grade {
    Final,
    Draft,
    /// A draft that more effort does not improve.
    FinalDraft,
}

pub struct Product {
    pub verdict: Verdict,
    pub body: Payload,
}

/// Where one result is kept. While it lives, it may hold the lock that makes other tasks wait.
pub struct ResultSlot(Entry);

impl ResultSlot {
    pub fn new(context: &Context, key: Digest) -> Option<Self> {
        Entry::new(context, "result", key).map(Self)
    }

    pub async fn read(&self, context: &Context) -> Option<Product> {
        let stored = self.0.read::<Verdict>(context).await;
        let product = stored.map(|(verdict, body)| Product { verdict: *verdict, body: Payload::Opened(body) });

        context.debug(format_args!("the cache has {:?}", product.as_ref().map(|product| product.verdict)));
        product
    }

    /// For a result that was not there. `None` means that this task is to make it.
    pub async fn lock_or_wait(&self, context: &Context) -> Result<Option<Product>> {
        loop {
            if LAST_FAILURE.get().is_some_and(|time| time.elapsed() < DISTRUST) {
                return Ok(None);
            }

            // Another worker may have finished it since we looked.
            if self.try_lock() {
                return Ok(if self.0.node.exists() { self.read(context).await } else { None });
            }

            context.debug("waiting for another request's job");
            context.queue(Wake::ByPolling, || (!self.is_locked()).then_some(())).await?;
            if let Some(product) = self.read(context).await {
                return Ok(Some(product));
            }
        }
    }

    pub fn try_lock(&self) -> bool {
        self.0.node.try_lock()
    }

    /// Whether another task, in any worker, is making it.
    pub fn is_locked(&self) -> bool {
        self.0.node.is_locked()
    }

    pub fn staging(&self) -> Staging {
        self.0.staging()
    }

    /// Gives whether it was stored.
    pub fn commit(self, context: &Context, staged: Result<Staged>) -> bool {
        let is_stored = self.0.commit(context, staged);
        if !is_stored {
            context.note_not_stored(NotStored::WriteFailed);
        }

        LAST_FAILURE.set((!is_stored).then(Instant::now));
        is_stored
    }

    pub fn clear(&self) {
        self.0.node.remove();
    }
}

/// A copy of a proxied source. A draft is improved with no request at hand, so nothing could fetch it again.
pub struct KeptSource(Entry);

impl KeptSource {
    pub fn new(context: &Context, digest: Digest) -> Option<Self> {
        Entry::new(context, "kept source", digest).map(Self)
    }

    pub async fn read(&self, context: &Context) -> Option<FileRange> {
        self.0.read::<()>(context).await.map(|(_, body)| body)
    }

    /// `None` if it is there already.
    pub fn staging(&self) -> Option<Staging> {
        (!self.0.node.exists()).then(|| self.0.staging())
    }

    pub fn commit(self, context: &Context, staged: Result<Staged>) {
        self.0.commit(context, staged);
    }
}
