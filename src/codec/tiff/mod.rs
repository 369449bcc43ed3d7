//! TIFF. Only the first page is read.

mod decode;
mod encode;
mod samples;

pub use decode::open;
pub use encode::encode;
