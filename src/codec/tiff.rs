//! TIFF. Only the first page is read.

use std::borrow::Cow;
use std::io::Cursor;

use tiff::decoder::{BufferLayoutPreference, DecodingResult, Limits};
use tiff::encoder::{Compression, DeflateLevel, Predictor, TiffEncoder, colortype};
use tiff::tags::{ExtraSamples, PhotometricInterpretation, Tag};
use tiff::{ColorType, TiffError};

use super::exif::{self, Directory};
use super::{Cost, Decoder, Frame, Header, Metadata, Opened, encoder_failed};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::{Orientation, Size};
use crate::pixels::colour::{self, ColourSpace};
use crate::pixels::{Layout, Need, Picture, Planes};
use crate::supervisor::Supervisor;

const XMP: Tag = Tag::Unknown(700);

struct Tiff<'a> {
    decoder: tiff::decoder::Decoder<Cursor<Cow<'a, [u8]>>>,
    size: Size,
    colour: ColorType,
    layout: Layout,
    /// All the reds, then the greens, then the blues.
    palette: Option<Vec<u16>>,
    premultiplied: bool,
    buffer: BufferLayoutPreference,
}

fn refused(cause: TiffError) -> Error {
    match cause {
        TiffError::UnsupportedError(what) => Kind::Unsupported.because(format_args!("source: tiff: {what}")),
        _ => Error::corrupt(Format::Tiff, cause),
    }
}

/// The library refuses palettes, so it is given a copy that calls the indices grey.
fn with_indices_as_grey(file: &[u8]) -> Option<Vec<u8>> {
    let (first, tag) = (Directory::first(file)?, Tag::PhotometricInterpretation.to_u16());
    let has_palette = first.number(tag)? == u32::from(PhotometricInterpretation::RGBPalette.to_u16());
    has_palette.then(|| first.with_short(tag, PhotometricInterpretation::BlackIsZero.to_u16()))?
}

pub fn open(file: &[u8]) -> Result<Opened<'_>> {
    // The library makes room for a tag's values before it finds that they are not there.
    if Directory::first(file).and_then(Directory::largest_count).is_some_and(|count| count as usize > file.len()) {
        return Err(Error::corrupt(Format::Tiff, "a tag is longer than the file"));
    }
    let relabelled = with_indices_as_grey(file);
    let paletted = relabelled.is_some();
    let mut limits = Limits::default();
    (limits.ifd_value_size, limits.intermediate_buffer_size) = (16 << 20, file.len());
    let mut decoder =
        tiff::decoder::Decoder::new(Cursor::new(relabelled.map_or(file.into(), Cow::Owned))).map_err(refused)?;
    let mut tag_limits = Limits::default();
    tag_limits.decoding_buffer_size = file.len().min(2 << 20) * size_of::<tiff::decoder::ifd::Value>();
    decoder = decoder.with_limits(tag_limits);
    let size = decoder.dimensions().map(|(width, height)| Size::new(width, height)).map_err(refused)?;
    let (colour, buffer) = (decoder.colortype().map_err(refused)?, decoder.image_buffer_layout().map_err(refused)?);
    let layout = match colour {
        ColorType::Gray(_) if paletted => Layout::Rgb,
        ColorType::Gray(_) => Layout::Grey,
        ColorType::RGB(_) | ColorType::YCbCr(_) => Layout::Rgb,
        ColorType::RGBA(_) | ColorType::GrayA(_) | ColorType::Multiband { num_samples: 2, .. } => Layout::Rgba,
        ColorType::CMYK(_) | ColorType::CMYKA(_) => Layout::Cmyk,
        _ => return Err(Kind::Unsupported.because(format_args!("source: tiff: {colour:?} is not supported"))),
    };
    let extra = decoder.get_tag_u16_vec(Tag::ExtraSamples).unwrap_or_default();
    let premultiplied = layout == Layout::Rgba && extra.first() == Some(&ExtraSamples::AssociatedAlpha.to_u16());
    let palette = paletted.then(|| decoder.get_tag_u16_vec(Tag::ColorMap)).transpose().map_err(refused)?;
    let [icc, xmp] = [Tag::IccProfile, XMP].map(|tag| decoder.get_tag_u8_vec(tag).ok());
    let header = Header {
        orientation: Orientation::from_exif(decoder.get_tag_u32(Tag::Orientation).unwrap_or(1)),
        alpha: layout == Layout::Rgba,
        paletted,
        colour: ColourSpace::declared(icc.as_deref(), None),
        metadata: Metadata::new(exif::credits(file).as_deref(), xmp.as_deref()),
        ..Header::new(Format::Tiff, size)
    };
    limits.decoding_buffer_size = buffer.complete_len.max(1 << 20);
    let decoder = decoder.with_limits(limits);
    Ok((header, Box::new(Tiff { decoder, size, colour, layout, palette, premultiplied, buffer })))
}

/// One byte for each sample, unless several are packed into it.
fn narrowed(samples: DecodingResult) -> Result<Vec<u8>> {
    let from_unit = |value: f32| (value * 255.0 + 0.5) as u8;
    Ok(match samples {
        DecodingResult::U8(samples) => samples,
        DecodingResult::U16(samples) => samples.iter().map(|v| colour::narrowed(*v)).collect(),
        DecodingResult::U32(samples) => samples.iter().map(|v| (v >> 24) as u8).collect(),
        DecodingResult::F16(samples) => samples.iter().map(|v| from_unit(v.to_f32())).collect(),
        DecodingResult::F32(samples) => samples.iter().map(|v| from_unit(*v)).collect(),
        DecodingResult::F64(samples) => samples.iter().map(|v| from_unit(*v as f32)).collect(),
        _ => return Err(Kind::Unsupported.because("source: tiff: signed and 64-bit samples are not supported")),
    })
}

impl Tiff<'_> {
    /// Unpacks bits, joins planes, and turns what they hold into the picture's layout.
    fn assembled(&self, bytes: &[u8], bits: usize) -> Picture {
        let (count, planes) = (usize::from(self.colour.num_samples()), self.buffer.planes.max(1));
        let (width, height) = (self.size.width as usize, self.size.height as usize);
        let (step, most) = (if planes > 1 { 1 } else { count }, (1usize << bits) - 1);
        let stride = (width * step * bits).div_ceil(8);
        let mut picture = Picture::new(self.size, self.layout);
        for (n, pixel) in picture.pixels_mut().enumerate() {
            let (x, y) = (n % width, n / width);
            let raw = |c: usize| {
                let (row, bit) = if planes > 1 { (c * height + y, x * bits) } else { (y, (x * step + c) * bits) };
                bytes.get(row * stride + bit / 8).map_or(0, |byte| usize::from(byte >> (8 - bits - bit % 8)) & most)
            };
            let level = |c: usize| (raw(c) * 255 / most) as u8;
            match (&self.palette, self.colour) {
                (Some(palette), _) => {
                    let entry = |c: usize| palette.get(c * (most + 1) + raw(0)).map_or(0, |value| (value >> 8) as u8);
                    pixel.iter_mut().enumerate().for_each(|(c, value)| *value = entry(c));
                }
                (_, ColorType::YCbCr(_)) => pixel.copy_from_slice(&Planes::rgb([0, 1, 2].map(level))),
                _ if count == 2 => pixel.copy_from_slice(&[0, 0, 0, 1].map(level)),
                _ => pixel.iter_mut().enumerate().for_each(|(c, value)| *value = level(c)),
            }
        }
        picture
    }
}

impl Decoder for Tiff<'_> {
    fn cost(&self, _: &Need) -> Cost {
        let picture = Cost::per_pixel(self.size, self.layout.channels() as u64);
        Cost { bytes: picture.bytes.saturating_add((self.buffer.complete_len as u64).saturating_mul(2)), ..picture }
    }

    fn frame(&mut self, _: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let bits = usize::from(self.colour.bit_depth());
        if !bits.is_power_of_two() {
            return Err(Kind::Unsupported.because(format_args!("source: tiff: {bits}-bit samples are not supported")));
        }
        let mut samples = DecodingResult::U8(Vec::new());
        self.decoder.read_image_to_buffer(&mut samples).map_err(refused)?;
        let bytes = narrowed(samples)?;
        let is_ready = bits >= 8
            && self.buffer.planes <= 1
            && usize::from(self.colour.num_samples()) == self.layout.channels()
            && !matches!(self.colour, ColorType::YCbCr(_));
        let mut picture = if is_ready {
            Picture::from_samples(self.size, self.layout, bytes)
        } else {
            self.assembled(&bytes, bits.min(8))
        };
        if self.premultiplied {
            picture.divide_by_alpha();
        }
        Ok(Some(picture.into()))
    }
}

pub fn encode(picture: &Picture) -> Result<Vec<u8>> {
    let (Size { width, height }, mut file) = (picture.size(), Cursor::new(Vec::new()));
    let write = |encoder: TiffEncoder<_>| {
        let mut encoder =
            encoder.with_compression(Compression::Deflate(DeflateLevel::Fast)).with_predictor(Predictor::Horizontal);
        match picture.layout() {
            Layout::Grey => encoder.write_image::<colortype::Gray8>(width, height, picture.samples()),
            Layout::Rgb => encoder.write_image::<colortype::RGB8>(width, height, picture.samples()),
            Layout::Rgba | Layout::Cmyk => {
                let mut page = encoder.new_image::<colortype::RGBA8>(width, height)?;
                page.encoder().write_tag(Tag::ExtraSamples, ExtraSamples::UnassociatedAlpha.to_u16())?;
                page.write_data(picture.samples())
            }
        }
    };
    TiffEncoder::new(&mut file).and_then(write).map_err(|cause| encoder_failed(Format::Tiff, cause))?;
    Ok(file.into_inner())
}
