//! What bounds a worker's load: a gate for jobs, and a budget for memory.

mod allocator;
mod budget;
mod gate;
mod line;

pub use allocator::tune_allocator;
pub use budget::{Budget, Lease, Purpose, Share};
pub use gate::{Gate, Slot, Ticket};
pub use line::Place;
