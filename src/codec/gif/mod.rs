//! GIF.

mod decode;
mod encode;
mod looping;

pub use decode::open;
pub use encode::GifEncoder;
