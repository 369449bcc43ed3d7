//! JPEG, through libjpeg-turbo.

mod decode;
mod encode;
mod segments;

pub use decode::open;
pub use encode::encode;
