//! TIFF. Only the first page is read.

mod decode;
mod encode;
mod samples;
mod tags;

pub use decode::open;
pub use encode::encode;
