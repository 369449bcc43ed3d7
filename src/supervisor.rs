//! How a running job is told to stop, and asks for memory.

use std::time::Duration;

use crate::error::Result;

/// Bounds the time and memory of a job. [`Unsupervised`] bounds neither.
pub trait Supervisor {
    /// Fails once the result is no longer wanted. Called between stages, frames and scans.
    fn proceed(&self) -> Result<()>;

    /// Asks for more memory for the rest of the job, before it is allocated.
    fn reserve(&self, bytes: u64) -> Result<()>;

    /// The most that a job's reservations may add up to.
    fn memory_limit(&self) -> u64 {
        u64::MAX
    }

    /// Announces roughly how much more CPU time the job is about to take, so that a long job can be made to wait.
    fn expect_work(&self, _time: Duration) -> Result<()> {
        Ok(())
    }

    /// Reports the quality that the result was encoded at.
    fn note_quality(&self, _quality: u8) {}
}

/// Lets a job run to its end, with all the memory that it asks for.
pub struct Unsupervised;

impl Supervisor for Unsupervised {
    fn proceed(&self) -> Result<()> {
        Ok(())
    }

    fn reserve(&self, _bytes: u64) -> Result<()> {
        Ok(())
    }
}
