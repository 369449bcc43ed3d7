//! TIFF. Only the first page is read.

mod decode;
mod encode;
mod fax;
mod samples;
mod tags;

pub use decode::open;
pub use encode::TiffEncoder;
