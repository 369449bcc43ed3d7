//! What bounds a worker's load: a queue for jobs, a budget for memory and the bodies that it holds, and shares for fetches.

mod allocator;
mod body;
mod budget;
mod fetches;
mod gauges;
mod queue;
mod recent;

pub use allocator::tune_allocator;
pub use body::{Bytes, Payload, Spool, Storage};
pub use budget::{Budget, Reservation};
pub use fetches::FetchPermit;
pub use gauges::{Counted, GAUGES, Gauge};
pub use queue::{Class, Demand, Grant, LargeJobs, LargePermit, Resources};
pub use recent::LIFETIME as DECODED_LIFETIME;
