//! The fast path for ordinary JPEG XL: one lossy frame of colour, with no extra channel.
//!
//! libjxl's own Rust decoder takes a third of the time of jxl-oxide, but it decodes an image whole and has no limit on
//! its memory. So jxl-oxide reads and checks the headers first, and decodes all that is unusual or huge.

use jxl::api::{Event, JxlDecoder, JxlDecoderOptions, JxlOutputBuffer, JxlPixelFormat};

use super::corrupt;
use crate::error::Result;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};
use crate::supervisor::Supervisor;

pub const MOST_PIXELS: u64 = 26_000_000;
/// The image, and the decoder's coefficients when they come in several passes.
pub const BYTES_PER_PIXEL: u64 = 18;
/// The job can be stopped after each part of this size.
const STEP_BYTES: usize = 256 << 10;

pub fn decode(codestream: &[u8], size: Size, supervisor: &dyn Supervisor) -> Result<Picture> {
    let mut options = JxlDecoderOptions::default();
    options.sample_limit = Some(4 * size.pixels() as usize + (1 << 20));

    let mut decoder = JxlDecoder::new(options);
    let mut picture = Picture::new(size, Layout::Rgb);
    let mut start = 0;
    let mut end = 0;

    let mut is_at_pixels = false;
    let stride = picture.stride();

    loop {
        supervisor.proceed()?;
        let mut input = &codestream[start..end];
        let mut output = [JxlOutputBuffer::new(picture.samples_mut(), size.height as usize, stride)];
        let event = decoder.process(&mut input, is_at_pixels.then_some(&mut output[..]), None).map_err(corrupt)?;

        start = end - input.len();
        match event {
            Event::NeedMoreInput { .. } if end < codestream.len() => end = codestream.len().min(end + STEP_BYTES),
            Event::BasicInfo => decoder.set_pixel_format(JxlPixelFormat::rgb8(0)).map_err(corrupt)?,
            Event::FrameHeader => is_at_pixels = true,
            Event::FrameComplete { .. } => return Ok(picture),
            Event::NeedMoreInput { .. } | Event::Complete => return Err(corrupt("it is cut short")),
        }
    }
}
