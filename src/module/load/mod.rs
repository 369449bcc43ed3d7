//! What bounds a worker's load: a queue for jobs, a budget for memory, and shares for fetches.

mod allocator;
mod budget;
mod fetches;
mod queue;

pub use allocator::tune_allocator;
pub use budget::{Budget, Reservation};
pub use fetches::FetchPermit;
pub use queue::{Class, Demand, Grant, JobQueue, LargeJobs, LargePermit};
