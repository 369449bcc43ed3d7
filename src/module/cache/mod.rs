//! The result cache, in nginx's file cache. It holds two kinds of entry.
//!
//! A result is keyed by all that made it, including each source's version, so it never goes out of date. A record says
//! which version of a proxied source is current, and until when. A local file needs none: it is looked at each time.

mod entry;
mod records;
mod results;

pub use entry::{Staged, Staging};
pub use records::{Consulted, Record, RecordSlot};
pub use results::{Hit, ResultSlot};
