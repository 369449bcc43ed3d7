//! Reading and writing each format. Sources are recognised by content alone.

mod animation;
mod avif;
mod bitmap;
mod boxes;
mod exif;
mod gif;
mod heic;
mod jpeg;
mod jxl;
mod metadata;
mod owned;
mod png;
mod sniff;
mod svg;
mod tiff;
mod tiles;
mod view;
mod webp;

pub use metadata::Metadata;
pub use sniff::sniff;

use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Orientation, Size};
use crate::pixels::colour::ColourSpace;
use crate::pixels::{Layout, Need, Picture, Planes, Raster, RowShrinker};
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
    /// The file is known to hold a picture that browsers show, and nothing else.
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
    /// The size of the largest picture that [`Decoder::frame`] would hand over, and all the bytes it would use.
    fn cost(&self, need: &Need) -> Cost;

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

/// Reads the header. It allocates nothing that grows with the size that the header claims.
pub fn open<'a>(bytes: &'a [u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    let (header, decoder) = match sniff(bytes)? {
        Format::Jpeg => jpeg::open(bytes),
        Format::Png => png::open(bytes),
        Format::Webp => webp::open(bytes, supervisor),
        Format::Avif => avif::open(bytes, supervisor),
        Format::Gif => gif::open(bytes),
        Format::Bmp => bitmap::open_bmp(bytes),
        Format::Ico => bitmap::open_ico(bytes),
        Format::Tiff => tiff::open(bytes, supervisor),
        Format::Heic => heic::open(bytes, supervisor),
        Format::Jxl => jxl::open(bytes, supervisor),
        Format::Svg => svg::open(bytes, supervisor),
    }?;
    if header.size.pixels() == 0 || header.frames == 0 {
        return Err(Error::corrupt(header.format, "it has no pixels"));
    }
    Ok((header, decoder))
}

/// A finished picture.
pub enum Image {
    Packed(Picture),
    /// Only where [`Encoding::takes_planes`].
    Planar(Planes),
}

impl Image {
    pub fn size(&self) -> Size {
        match self {
            Self::Packed(picture) => picture.size(),
            Self::Planar(planes) => planes.size(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Encoding<'a> {
    pub format: Format,
    pub quality: u8,
    pub palette: bool,
    pub metadata: &'a Metadata,
    pub profile: Option<&'a [u8]>,
}

impl Encoding<'_> {
    /// From quality 90 up, colour keeps its full resolution where the format allows.
    fn halves_chroma(&self) -> bool {
        self.quality < 90 || self.format == Format::Webp
    }

    pub fn takes_planes(&self) -> bool {
        matches!(self.format, Format::Jpeg | Format::Webp | Format::Avif) && self.halves_chroma()
    }

    /// The bytes that encoding one picture works in, its result included.
    pub fn cost(&self, size: Size) -> u64 {
        let (fixed, per_pixel) = match self.format {
            Format::Avif => (8 << 20, 72),
            Format::Heic => (32 << 20, 80),
            Format::Gif => (1 << 20, 32),
            Format::Png if self.palette => (1 << 20, 32),
            Format::Webp => (1 << 20, 20),
            Format::Jpeg if self.halves_chroma() => (1 << 18, 4),
            _ => (1 << 19, 10),
        };
        fixed + per_pixel * size.pixels()
    }

    pub fn still(&self, image: &Image) -> Result<Vec<u8>> {
        match (self.format, image) {
            (Format::Jpeg, _) => jpeg::encode(image, self),
            (Format::Webp, _) => webp::encode(image, self),
            (Format::Avif, _) => avif::encode(image, self),
            (Format::Png, Image::Packed(picture)) => png::encode(picture, self),
            (Format::Gif, Image::Packed(picture)) => gif::encode(picture),
            (Format::Bmp | Format::Ico, Image::Packed(picture)) => bitmap::encode(picture, self.format),
            (Format::Tiff, Image::Packed(picture)) => tiff::encode(picture),
            (Format::Heic, Image::Packed(picture)) => heic::encode(picture, self.quality),
            (format, _) => Err(Error::internal(format_args!("no encoder for this {format}"))),
        }
    }

    pub fn animation(&self, reel: Reel, frames: &mut Frames) -> Result<Vec<u8>> {
        match self.format {
            Format::Gif => gif::encode_animation(reel, frames),
            Format::Webp => webp::encode_animation(reel, frames, self),
            Format::Png => png::encode_animation(reel, frames, self),
            format => Err(Error::internal(format_args!("{format} holds no animation"))),
        }
    }
}

/// What an animation's encoder knows before the first frame.
#[derive(Clone, Copy)]
pub struct Reel {
    pub size: Size,
    pub alpha: bool,
    /// No more than this many will come.
    pub frames: u32,
    pub plays: u32,
}

/// Whole pictures with their delays in milliseconds, each made when it is asked for.
pub type Frames<'a> = dyn Iterator<Item = Result<(Picture, u32)>> + 'a;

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
