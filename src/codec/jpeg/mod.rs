//! JPEG, through libjpeg-turbo.

mod baseline;
mod decode;
mod encode;
mod huffman;
mod quantise;
mod segments;
mod wide;

#[allow(
    non_camel_case_types,
    dead_code,
    unpredictable_function_pointer_comparisons,
    clippy::undocumented_unsafe_blocks
)]
mod shim {
    include!(concat!(env!("OUT_DIR"), "/jpeg_shim.rs"));
}

pub use decode::open;
pub use encode::JpegEncoder;
pub use segments::{most_pixels, with_only};
