//! What runs on the event loop for one request or one background job: its context, its waiting and its report.

mod context;
mod counters;
mod detached;
mod future;
mod report;
mod request;

pub use context::{Context, Wake};
pub use counters::{BUCKETS, COUNTERS, Counter, Counters, Histogram};
pub use detached::{drop_detached, spawn};
pub use future::Task;
pub use report::{CacheStatus, NotStored, Report, Status};
pub use request::{Ending, run_as_content};
