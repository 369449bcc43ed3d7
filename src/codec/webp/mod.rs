//! WebP, through libwebp.

mod decode;
mod encode;
mod screen;

pub use decode::open;
pub use encode::{WebpEncoder, with_only};

use libwebp_sys::WebPData;

fn data(bytes: &[u8]) -> WebPData {
    WebPData { bytes: bytes.as_ptr(), size: bytes.len() }
}
