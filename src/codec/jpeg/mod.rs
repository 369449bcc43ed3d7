//! JPEG, through libjpeg-turbo.

mod baseline;
mod decode;
mod encode;
mod huffman;
mod pairs;
mod progressive;
mod quantise;
mod samples;
mod scans;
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
pub use segments::{components, has_full_chroma, has_its_end, most_pixels, with_only};

/// The DCT's weight of one frequency at one sample, where a block's side is shown by `side` samples.
fn cosine(frequency: usize, sample: usize, side: usize) -> f32 {
    let gain = if frequency == 0 { 0.125f32.sqrt() } else { 0.5 };
    gain * (((2 * sample + 1) * frequency) as f32 * std::f32::consts::PI / (2 * side) as f32).cos()
}
