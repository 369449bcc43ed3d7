//! GIF.

mod decode;
mod encode;

pub use decode::open;
pub use encode::GifEncoder;
