//! The cache, in nginx's file cache.
//!
//! A result is keyed by the digests of its sources' bytes and by all else that made it, so it is never the wrong image.
//! Two shortcuts give a digest without the bytes: a local file's identity, and a record of an origin's answer.

mod disk;
mod entry;
mod files;
mod journal;
mod memo;
mod purges;
mod records;
mod results;

pub use entry::{Staged, Staging};
pub use files::digest_of_file;
pub use journal::Extent;
pub use memo::Memo;
pub use purges::{PURGES, heed_purges, heed_purges_of_request, purge, purge_count};
pub use records::{Consulted, Known, Record, RecordSlot, Replay};
pub use results::{Grade, KeptSource, Product, ResultSlot, Verdict};
