//! Reading and writing each format. Sources are recognised by content alone.

mod animation;
#[cfg(not(without_avif))]
mod avif;
mod bitmap;
mod boxes;
mod dispatch;
mod encoding;
mod exif;
mod features;
mod gif;
mod heic;
mod jpeg;
#[cfg(not(without_jxl))]
mod jxl;
mod markup;
mod metadata;
mod owned;
mod png;
mod sniff;
#[cfg(not(without_svg))]
mod svg;
mod table;
mod tiff;
mod tiles;
mod view;
mod webp;

pub use encoding::{Encoding, Frames, Image, Params, Reel, Tuning};
pub(crate) use features::{Feature, feature_of, is_lossless, is_whole};
pub use metadata::Metadata;
pub(crate) use png::interlaced as interlaced_png;
pub use sniff::{sniff, sniff_among};

use std::time::Duration;

use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Orientation, Size};
use crate::pixels::colour::ColourSpace;
use crate::pixels::{Layout, Need, Raster, RowShrinker};
use crate::supervisor::Supervisor;

/// What is known of a source without decoding its pixels.
#[derive(Clone, Debug)]
pub struct Header {
    pub format: Format,
    /// As stored.
    pub size: Size,
    /// What makes it upright.
    pub orientation: Orientation,
    pub alpha: bool,
    pub frames: u32,
    /// How often an animation plays; 0 is for ever.
    pub plays: u32,
    pub paletted: bool,
    pub colour: ColourSpace,
    pub metadata: Metadata,
    /// The file is known to hold an image that browsers show, and nothing else.
    pub bare: bool,
}

impl Header {
    fn new(format: Format, size: Size) -> Self {
        Self {
            format,
            size,
            orientation: Orientation::UPRIGHT,
            alpha: false,
            frames: 1,
            plays: 0,
            paletted: false,
            colour: ColourSpace::Srgb,
            metadata: Metadata::default(),
            bare: false,
        }
    }
}

pub struct Frame {
    pub raster: Raster,
    pub delay_ms: u32,
}

impl<T: Into<Raster>> From<T> for Frame {
    fn from(raster: T) -> Self {
        Self { raster: raster.into(), delay_ms: 0 }
    }
}

pub trait Decoder {
    /// The size of the largest image that [`Decoder::frame`] would hand over, and all the bytes it would use.
    fn cost(&self, need: &Need) -> Cost;

    /// For a still image, two needs with one key get the same frame.
    fn decoding_key(&self, need: &Need) -> String {
        format!("{need:?}")
    }

    /// Decodes the next frame. A still is asked once; an animation that ends early gives `None`.
    fn frame(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Frame>>;
}

pub struct Cost {
    pub size: Size,
    pub bytes: u64,
}

impl Cost {
    fn per_pixel(size: Size, bytes: u64) -> Self {
        Self { size, bytes: size.pixels().saturating_mul(bytes) }
    }

    /// Of what a [`RowShrinker`] keeps, and a few whole rows.
    fn of_rows(source: Size, layout: Layout, need: &Need) -> Self {
        Self::per_pixel(RowShrinker::size(source, need), layout.channels() as u64).plus(128 * u64::from(source.width))
    }

    fn plus(self, bytes: u64) -> Self {
        Self { bytes: self.bytes.saturating_add(bytes), ..self }
    }
}

pub type Opened<'a> = (Header, Box<dyn Decoder + 'a>);

/// What a decoder is opened under.
#[derive(Clone, Copy)]
struct Reading<'a> {
    supervisor: &'a dyn Supervisor,
    /// The formats that the file, and any image inside it, may have.
    formats: Option<&'a [Format]>,
    /// How many files this one lies inside.
    depth: u8,
}

impl Reading<'_> {
    fn open<'a>(self, bytes: &'a [u8]) -> Result<Opened<'a>> {
        let (header, decoder) = (table::codec(sniff_among(bytes, self.formats)?).open)(bytes, self)?;
        if header.size.pixels() == 0 || header.frames == 0 {
            return Err(Error::corrupt(header.format, "it has no pixels"));
        }
        Ok((header, decoder))
    }
}

/// Reads the header. It allocates nothing that grows with the size that the header claims.
pub fn open<'a>(bytes: &'a [u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    open_among(bytes, None, supervisor)
}

/// As [`open`], but no decoder sees a format that is not listed. `None` allows all.
pub fn open_among<'a>(bytes: &'a [u8], formats: Option<&[Format]>, supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    Reading { supervisor, formats, depth: 0 }.open(bytes)
}

/// Roughly the CPU time that decoding one frame takes.
pub fn decoding_time(header: &Header, file_bytes: usize, need: &Need) -> Duration {
    let codec = table::codec(header.format);
    let pixels = if header.format == Format::Svg { need.size } else { header.size }.pixels();
    Duration::from_nanos(
        pixels.saturating_mul(codec.nanos_per_pixel).saturating_add(file_bytes as u64 * 8 / u64::from(header.frames)),
    )
}

/// Whether it is a JPEG that was saved with its colour at full resolution.
pub(crate) fn is_full_chroma_jpeg(format: Format, file: &[u8]) -> bool {
    format == Format::Jpeg && jpeg::has_full_chroma(file)
}

/// The file with `metadata` in place of its own, and its pixels untouched. `None` if that cannot be had.
pub fn with_only(metadata: &Metadata, header: &Header, file: &[u8]) -> Option<Vec<u8>> {
    table::codec(header.format).with_only?(metadata, file)
}

fn encoder_failed(format: Format, cause: impl std::fmt::Display) -> Error {
    Error::internal(format_args!("result: the {format} encoder failed: {cause}"))
}

/// The text in a C buffer, up to its NUL.
fn c_message(buffer: &[std::ffi::c_char]) -> String {
    buffer.iter().take_while(|c| **c != 0).map(|c| char::from(c.to_ne_bytes()[0])).collect()
}

/// # Safety
/// Unless it is null, `data` must point to `length` bytes that last for `'a`.
unsafe fn c_bytes<'a>(data: *const u8, length: usize) -> &'a [u8] {
    // SAFETY: the caller's promise.
    if data.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(data, length) } }
}
