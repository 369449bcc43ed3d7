use std::borrow::Cow;
use std::io::Cursor;

use tiff::decoder::Limits;
use tiff::tags::{CompressionMethod, ExtraSamples, PhotometricInterpretation as Model, PlanarConfiguration, Tag};
use tiff::{ColorType, TiffError};

use super::fax::{self, Coding};
use super::samples::{Meaning, Samples};
use super::tags::{self, MOST_VALUES, XMP};
use crate::codec::exif::{self, Directory};
use crate::codec::tiles::Tiling;
use crate::codec::{Cost, Decoder, Frame, Header, Metadata, Opened, jpeg};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Orientation, Size};
use crate::pixels::colour::{ColourSpace, Conversion, Narrowing};
use crate::pixels::{Layout, Need, Picture};
use crate::supervisor::Supervisor;

/// The `FillOrder` of faxes and some scanners.
const LOWEST_BIT_FIRST: u16 = 2;
const HORIZONTAL_PREDICTOR: u32 = 2;
const T4_OPTIONS: Tag = Tag::Unknown(292);
const SUB_DIRECTORIES: Tag = Tag::Unknown(330);
const DNG_VERSION: Tag = Tag::Unknown(50_706);

type Reader<'a> = tiff::decoder::Decoder<Cursor<Cow<'a, [u8]>>>;

struct Tiff<'a> {
    reader: Reader<'a>,
    tiling: Tiling,
    samples: Samples,
    planes: u32,
    scan: Option<Scan>,
}

/// A fax or a scan, whose strips we decode ourselves.
struct Scan {
    coding: Coding,
    ink: u8,
    /// The start and the length of each.
    chunks: Vec<(u64, u64)>,
}

fn refused(cause: TiffError) -> Error {
    match cause {
        TiffError::UnsupportedError(what) => Error::unsupported(Format::Tiff, what),
        _ => Error::corrupt(Format::Tiff, cause),
    }
}

fn unsupported(what: impl std::fmt::Display) -> Error {
    Error::unsupported(Format::Tiff, format_args!("{what} are not supported"))
}

/// The first page of a DNG, NEF or ARW is only a thumbnail of what lies in the directories below it.
fn is_camera_raw(file: &[u8]) -> bool {
    const REDUCED_RESOLUTION: u32 = 1;
    let kind = Directory::first(file).and_then(|first| first.number(Tag::NewSubfileType.to_u16()));
    let is_thumbnail = kind.is_some_and(|kind| kind & REDUCED_RESOLUTION != 0);

    tags::has(file, DNG_VERSION) || (is_thumbnail && tags::has(file, SUB_DIRECTORIES))
}

/// The library undoes the predictor wrongly once it has dropped a spare channel.
fn must_undo_predictor(file: &[u8], model: Option<Model>) -> bool {
    let number = |tag: Tag| Directory::first(file).and_then(|first| first.number(tag.to_u16()));
    let colours = match model {
        Some(Model::RGB | Model::CIELab) => 3,
        Some(Model::CMYK) => 4,
        _ => return false,
    };

    let is_planar = number(Tag::PlanarConfiguration) == Some(PlanarConfiguration::Planar.to_u16().into());
    number(Tag::Predictor) == Some(HORIZONTAL_PREDICTOR) && number(Tag::SamplesPerPixel) > Some(colours) && !is_planar
}

/// The library refuses palettes and Lab, so it is given a copy that calls them grey and RGB.
fn reader<'a>(file: &'a [u8], model: Option<Model>, supervisor: &dyn Supervisor) -> Result<Reader<'a>> {
    supervisor.reserve(tags::reading_bytes(file)?)?;
    let stand_in = match model {
        Some(Model::RGBPalette) => Some((Tag::PhotometricInterpretation, Model::BlackIsZero.to_u16())),
        Some(Model::CIELab) => Some((Tag::PhotometricInterpretation, Model::RGB.to_u16())),
        _ => None,
    };

    let mut copy = Cow::from(file);
    for (tag, value) in stand_in.into_iter().chain(must_undo_predictor(file, model).then_some((Tag::Predictor, 1))) {
        supervisor.reserve(file.len() as u64)?;
        copy = Directory::first(&copy).and_then(|first| first.with_short(tag.to_u16(), value)).map_or(copy, Cow::Owned);
    }

    let mut limits = Limits::default();
    limits.decoding_buffer_size = file.len().min(MOST_VALUES) * size_of::<tiff::decoder::ifd::Value>();
    Ok(Reader::new(Cursor::new(copy)).map_err(refused)?.with_limits(limits))
}

fn samples(reader: &mut Reader, model: Option<Model>, are_differences: bool) -> Result<Samples> {
    let colour = reader.colortype().map_err(refused)?;
    if !colour.bit_depth().is_power_of_two() {
        return Err(unsupported(format_args!("{}-bit samples", colour.bit_depth())));
    }

    let meaning = match model {
        Some(Model::RGBPalette) => Meaning::Palette(reader.get_tag_u16_vec(Tag::ColorMap).map_err(refused)?),
        Some(Model::CIELab) => Meaning::Lab,
        _ => Meaning::Plain,
    };

    let extra = reader.get_tag_u16_vec(Tag::ExtraSamples).unwrap_or_default();
    let is_spare = extra.first() == Some(&ExtraSamples::Unspecified.to_u16());
    let layout = match colour {
        ColorType::Multiband { .. } if is_spare && model != Some(Model::RGBPalette) => Layout::Grey,
        ColorType::Multiband { .. } if !extra.is_empty() => Layout::Rgba,
        ColorType::Gray(_) if model == Some(Model::RGBPalette) => Layout::Rgb,
        ColorType::Gray(_) => Layout::Grey,
        ColorType::RGB(_) | ColorType::YCbCr(_) => Layout::Rgb,
        ColorType::RGBA(_) | ColorType::GrayA(_) | ColorType::Multiband { num_samples: 2, .. } => Layout::Rgba,
        ColorType::CMYK(_) => Layout::Cmyk,
        ColorType::CMYKA(8..) => Layout::Rgba,
        _ => return Err(unsupported(format_args!("{colour:?} samples"))),
    };

    let premultiplied = layout == Layout::Rgba && extra.first() == Some(&ExtraSamples::AssociatedAlpha.to_u16());
    Ok(Samples {
        colour,
        layout,
        meaning,
        premultiplied,
        are_differences,
        narrowing: Narrowing::Plain,
        inks: Conversion::None,
    })
}

fn chunk_places(reader: &mut Reader, is_striped: bool) -> Result<Vec<(u64, u64)>> {
    let tags =
        if is_striped { [Tag::StripOffsets, Tag::StripByteCounts] } else { [Tag::TileOffsets, Tag::TileByteCounts] };
    let [starts, lengths] = tags.map(|tag| reader.get_tag_u64_vec(tag).map_err(refused));
    Ok(starts?.into_iter().zip(lengths?).collect())
}

fn chunk_bytes(file: &[u8], (start, length): (u64, u64)) -> &[u8] {
    let rest = file.get(start as usize..).unwrap_or_default();
    &rest[..rest.len().min(length as usize)]
}

/// A JPEG strip or tile is decoded at the size that its own header gives, whatever the tags say.
fn jpeg_cost(reader: &mut Reader, file: &[u8], is_striped: bool, supervisor: &dyn Supervisor) -> Result<u64> {
    const BYTES_PER_PIXEL: u64 = 12;

    let mut most = jpeg::most_pixels(&reader.get_tag_u8_vec(Tag::JPEGTables).unwrap_or_default());
    for place in chunk_places(reader, is_striped)? {
        supervisor.proceed()?;
        most = most.max(jpeg::most_pixels(chunk_bytes(file, place)));
    }
    Ok(most * BYTES_PER_PIXEL)
}

pub fn open<'a>(file: &'a [u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    if is_camera_raw(file) {
        return Err(unsupported("DNG and other camera raw files"));
    }

    let model = Directory::first(file).and_then(|first| first.number(Tag::PhotometricInterpretation.to_u16()));
    let model = model.and_then(|number| Model::from_u16(number as u16));
    let mut reader = reader(file, model, supervisor)?;
    let mut samples = samples(&mut reader, model, must_undo_predictor(file, model))?;

    let size = reader.dimensions().map(|(width, height)| Size::new(width, height)).map_err(refused)?;
    let [icc, xmp] = [Tag::IccProfile, XMP].map(|tag| reader.get_tag_u8_vec(tag).ok());
    let [orientation, planar, fill_order, compression] =
        [Tag::Orientation, Tag::PlanarConfiguration, Tag::FillOrder, Tag::Compression]
            .map(|tag| reader.get_tag_unsigned::<u16>(tag).unwrap_or(1));
    let is_planar = planar == PlanarConfiguration::Planar.to_u16();

    let mut colour =
        if model == Some(Model::CIELab) { ColourSpace::Lab } else { ColourSpace::declared(icc.as_deref(), None) };

    match samples.colour {
        ColorType::CMYKA(_) => samples.inks = Conversion::to_srgb(&std::mem::take(&mut colour)),
        ColorType::Gray(16) | ColorType::RGB(16) | ColorType::RGBA(16) if !is_planar && !samples.premultiplied => {
            (samples.narrowing, colour) = Narrowing::new(colour, None, true);
        }
        _ => {}
    }

    let header = Header {
        orientation: Orientation::from_exif(orientation.into()),
        alpha: samples.layout == Layout::Rgba,
        paletted: model == Some(Model::RGBPalette),
        colour,
        metadata: Metadata::new(exif::credits(file).as_deref(), xmp.as_deref()),
        ..Header::new(Format::Tiff, size)
    };

    let (width, height) = reader.chunk_dimensions();
    let is_striped = reader.get_chunk_type() == tiff::decoder::ChunkType::Strip;
    let tile = Size::new(width, if is_striped { height.min(size.height) } else { height });
    let is_bilevel = samples.colour == ColorType::Gray(1) && samples.layout == Layout::Grey;

    let coding = match CompressionMethod::from_u16(compression) {
        _ if !is_bilevel => None,
        Some(CompressionMethod::Huffman) => Some(Coding::RunLength),
        Some(CompressionMethod::Fax3) => {
            Some(Coding::Group3 { is_2d: reader.get_tag_u32(T4_OPTIONS).unwrap_or(0) & 1 == 1 })
        }
        _ => None,
    };

    let ink = if model == Some(Model::BlackIsZero) { 255 } else { 0 };
    let scan = coding
        .map(|coding| chunk_places(&mut reader, is_striped).map(|chunks| Scan { coding, ink, chunks }))
        .transpose()?;

    if compression == CompressionMethod::ModernJPEG.to_u16() {
        supervisor.reserve(jpeg_cost(&mut reader, file, is_striped, supervisor)?)?;
    } else if fill_order == LOWEST_BIT_FIRST {
        // The library takes no notice of it. All tags have been read, so the whole file can be turned.
        supervisor.reserve(file.len() as u64)?;
        for byte in reader.inner().get_mut().to_mut().iter_mut() {
            *byte = byte.reverse_bits();
        }
    }

    let planes = if is_planar { samples.colour.num_samples().into() } else { 1 };
    // The job's own limits apply from here on.
    let mut limits = Limits::unlimited();
    limits.intermediate_buffer_size = file.len();

    let tiling = Tiling { size, tile, layout: samples.layout };
    Ok((header, Box::new(Tiff { reader: reader.with_limits(limits), tiling, samples, planes, scan })))
}

impl Tiff<'_> {
    fn tile(&mut self, column: usize, row: usize) -> Result<Picture> {
        let Tiling { size, tile, .. } = self.tiling;
        let [across, down] = [size.width.div_ceil(tile.width), size.height.div_ceil(tile.height)];
        let number = row as u32 * across + column as u32;
        if let Some(Scan { coding, ink, chunks }) = &self.scan {
            let place =
                chunks.get(number as usize).ok_or_else(|| Error::corrupt(Format::Tiff, "a strip is missing"))?;
            return Ok(fax::decode(chunk_bytes(self.reader.inner().get_ref(), *place), tile, *coding, *ink));
        }

        let read = |plane| self.reader.read_chunk(plane * across * down + number).map_err(refused);
        let planes = (0..self.planes).map(read).collect::<Result<_>>()?;
        let (width, height) = self.reader.chunk_data_dimensions(number);
        self.samples.picture(Size::new(width, height), planes)
    }
}

impl Decoder for Tiff<'_> {
    fn cost(&self, need: &Need) -> Cost {
        let colour = self.samples.colour;
        let stored = Cost::per_pixel(self.tiling.tile, u64::from(colour.num_samples()) * u64::from(colour.bit_depth()));
        Cost::of_rows(self.tiling.size, self.tiling.layout, need).plus(self.tiling.band_bytes()).plus(stored.bytes / 4)
    }

    fn frame(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Frame>> {
        self.tiling.frame(need, |column, row| supervisor.proceed().and_then(|()| self.tile(column, row))).map(Some)
    }
}
