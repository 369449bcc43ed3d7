//! Purging. Nothing is looked for or deleted: a purge gives its sources a new generation, and so other keys.
//!
//! So it takes effect at once however many entries there are, and a fetch or a job that began before it cannot undo it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::File;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::disk::failed;
use super::journal::{self, Extent, Journal};
use crate::dialect::url;
use crate::error::Result;
use crate::module::nginx::{Atomics, CacheZone, HttpRequest, SharedZone};
use crate::module::task::Context;

pub static PURGES: SharedZone<PurgeCount> = SharedZone::new("sx_image:purges");

/// When it changes, each worker reads the journals again.
pub struct PurgeCount(AtomicU64);

// SAFETY: it is an atomic integer.
unsafe impl Atomics for PurgeCount {}

thread_local! {
    /// Each with the count of purges at which it was read.
    static JOURNALS: RefCell<HashMap<CacheZone, (Option<u64>, Journal)>> = RefCell::default();
}

pub fn purge_count() -> u64 {
    PURGES.get().map_or(0, |count| count.0.load(SeqCst))
}

/// `path` is decoded. Gives the journal's file, for the caller to sync.
pub fn purge(zone: CacheZone, path: &[u8], extent: Extent) -> Result<File> {
    let file = journal::append(&zone.folder(), &normalised(path), extent).map_err(failed)?;

    if let Some(count) = PURGES.get() {
        count.0.fetch_add(1, SeqCst);
    }
    Ok(file)
}

/// From now on, the task finds no entry from before a purge of this source.
pub fn heed_purges(context: &Context, path: &[u8]) {
    heed(context, |journal| journal.generation_of(&normalised(path)));
}

/// For an optimizer, whose source is the request itself. It may have been rewritten, as to a front controller.
pub fn heed_purges_of_request(context: &Context, request: HttpRequest) {
    heed_purges(context, request.path());
    heed(context, |journal| journal.generation_of(&normalised(&url::decode(request.first_path()))));
}

fn heed(context: &Context, generation_in: impl FnOnce(&Journal) -> u64) {
    let Some(cache) = &context.service.cache else { return };
    let count = Some(purge_count());

    let generation = JOURNALS.with_borrow_mut(|journals| {
        let (read_at, journal) = journals.entry(cache.zone).or_default();
        if *read_at != count {
            journal.catch_up(&cache.zone.folder())?;
            *read_at = count;
        }
        Ok(if journal.is_empty() { 0 } else { generation_in(journal) })
    });

    // Without the journal, any entry may be one that was purged.
    let generation = generation.unwrap_or_else(|cause: std::io::Error| {
        context.log_error(failed(format_args!("the journal of purges: {cause}")));
        journal::new_generation()
    });
    context.generation.update(|earlier| earlier.max(generation));
}

/// Without empty segments and dot segments, so that no other spelling of a path outlives its purge.
fn normalised(path: &[u8]) -> Vec<u8> {
    let mut segments = Vec::new();
    for segment in path.split(|byte| *byte == b'/') {
        match segment {
            b"" | b"." => {}
            b".." => _ = segments.pop(),
            name => segments.push(name),
        }
    }

    if path.ends_with(b"/") {
        segments.push(b"");
    }
    segments.join(&b'/')
}
