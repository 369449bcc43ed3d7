use std::io::Cursor;

use png::{BitDepth, BlendOp, ColorType, DisposeOp, Transformations};

use super::quick::FilteredRows;
use super::{XMP_KEYWORD, chunks, is_plain};
use crate::codec::animation::{Cel, Disposal, Screen};
use crate::codec::{Cost, Decoder, Frame, Header, Metadata, Opened};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::colour::{Cicp, ColourSpace, Narrowing, grey_and_alpha_as_rgba};
use crate::pixels::{Layout, Need, Picture, Raster, RowShrinker};
use crate::supervisor::Supervisor;

/// For a row and the ancillary chunks, a compressed profile among them.
const PARSER_BYTES: usize = 16 << 20;

/// A file that is cut shorter than this is a header, with next to no image.
const LEAST_CUT_FILE: usize = 1024;

/// The fast path holds the rows whole, so it takes no more than this, or than this part of what a job may have.
const MOST_QUICK_BYTES: u64 = 24 << 20;
const QUICK_PART_OF_MEMORY: u64 = 32;

struct Png<'a> {
    file: &'a [u8],
    reader: png::Reader<Cursor<&'a [u8]>>,
    size: Size,
    samples: Samples,
    screen: Option<Screen>,
    /// The file ends within the image. What is missing is left clear, as in a browser.
    is_cut_short: bool,
}

/// How decoded samples become an image.
struct Samples {
    colour: ColorType,
    depth: BitDepth,
    /// Black is 16 and white 235, as in video.
    is_limited_range: bool,
    narrowing: Narrowing,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Png, cause)
}

pub fn open(file: &[u8]) -> Result<Opened<'_>> {
    let mut decoder = png::Decoder::new_with_limits(Cursor::new(file), png::Limits { bytes: PARSER_BYTES });
    decoder.set_ignore_text_chunk(true);
    decoder.set_transformations(Transformations::EXPAND);

    let reader = decoder.read_info().map_err(corrupt)?;
    let info = reader.info();
    let (colour, depth) = reader.output_color_type();
    let size = Size::new(info.width, info.height);

    let cicp = info
        .coding_independent_code_points
        .map(|points| Cicp { primaries: points.color_primaries, transfer: points.transfer_function });
    let is_limited_range = info.coding_independent_code_points.is_some_and(|points| !points.is_video_full_range_image);

    let (narrowing, space) = Narrowing::new(colour_space(info, cicp), cicp, depth == BitDepth::Sixteen);
    let peak_nits = info.content_light_level.map_or(0, |level| level.max_content_light_level / 10_000);
    let samples = Samples { colour, depth, is_limited_range, narrowing: narrowing.with_peak(peak_nits) };
    let is_cut_short = info.animation_control.is_none() && is_cut_short(file);

    let named =
        |wanted: &'static [u8; 4]| chunks(file).filter(move |(_, name, _)| *name == wanted).map(|chunk| chunk.2);
    let xmp = named(b"iTXt").find_map(|text| text.strip_prefix(XMP_KEYWORD.as_bytes())?.strip_prefix(&[0; 5]));
    let metadata = Metadata::new(named(b"eXIf").next(), xmp);

    let frames =
        info.animation_control.map_or(1, |control| control.num_frames.min(named(b"fcTL").count() as u32).max(1));
    let header = Header {
        orientation: metadata.orientation(),
        alpha: samples.layout() == Layout::Rgba || is_cut_short,
        frames,
        plays: info.animation_control.map_or(0, |control| control.num_plays),
        paletted: info.color_type == ColorType::Indexed,
        colour: space,
        bare: samples.narrowing.is_plain()
            && chunks(file).all(|(_, name, _)| is_plain(name))
            && file.ends_with(b"IEND\xae\x42\x60\x82"),
        metadata,
        ..Header::new(Format::Png, size)
    };

    // Even with one frame, the first image may be only a stand-in.
    let screen = (frames > 1 || (named(b"fcTL").next().is_some() && info.animation_control.is_some()))
        .then(|| Screen::new(size, header.alpha));
    Ok((header, Box::new(Png { file, reader, size, samples, screen, is_cut_short })))
}

/// Code points outrank a profile, a profile the `sRGB` chunk, and that `gAMA` and `cHRM`.
fn colour_space(info: &png::Info, cicp: Option<Cicp>) -> ColourSpace {
    if cicp.is_some() {
        return ColourSpace::declared(None, cicp);
    }
    let (Some(gamma), None, None) = (info.gama_chunk, &info.icc_profile, info.srgb) else {
        return ColourSpace::declared(info.icc_profile.as_deref(), None);
    };

    let points =
        info.chrm_chunk.map(|c| [c.white, c.red, c.green, c.blue].map(|(x, y)| [x.into_value(), y.into_value()]));
    ColourSpace::of_gamma(1.0 / gamma.into_value(), points)
}

/// Whether the file ends in or after a chunk of pixels, with no `IEND`.
fn is_cut_short(file: &[u8]) -> bool {
    let mut end = 8;
    let mut last = &[0; 4];

    for (at, name, data) in chunks(file) {
        end = at + 12 + data.len();
        last = name;
        if name == b"IEND" {
            return false;
        }
    }
    file.get(end + 4..end + 8).unwrap_or(last) == b"IDAT" && file.len() > LEAST_CUT_FILE
}

impl Samples {
    fn layout(&self) -> Layout {
        match self.colour {
            ColorType::Grayscale => Layout::Grey,
            ColorType::Rgb | ColorType::Indexed => Layout::Rgb,
            ColorType::GrayscaleAlpha | ColorType::Rgba => Layout::Rgba,
        }
    }

    fn are_ready(&self) -> bool {
        self.depth != BitDepth::Sixteen
            && self.colour != ColorType::GrayscaleAlpha
            && self.narrowing.is_plain()
            && !self.is_limited_range
    }

    fn picture(&self, size: Size, bytes: &[u8]) -> Picture {
        if self.are_ready() {
            return Picture::from_samples(size, self.layout(), bytes.into());
        }

        let mut wide: Vec<u16> = match self.depth {
            BitDepth::Sixteen => bytes.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect(),
            _ => bytes.iter().map(|value| u16::from(*value) * 257).collect(),
        };

        if self.colour == ColorType::GrayscaleAlpha {
            wide = grey_and_alpha_as_rgba(&wide);
        }

        if self.is_limited_range {
            let colours = wide.chunks_exact_mut(self.layout().channels()).flat_map(|pixel| pixel.iter_mut().take(3));
            for value in colours {
                *value = (u32::from(value.saturating_sub(16 * 257)) * 255 / 219).min(65_535) as u16;
            }
        }
        self.narrowing.picture(size, self.layout(), wide)
    }
}

impl Png<'_> {
    fn streams(&self) -> bool {
        self.screen.is_none() && !self.reader.info().interlaced && !self.is_cut_short
    }

    /// `None` where the fast path does not apply, or where stopping after the needed rows is quicker.
    fn inflate_at_once(&self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<FilteredRows>> {
        let stored = self.reader.info().color_type;
        let is_plain = matches!(stored, ColorType::Rgb | ColorType::Rgba) && stored == self.samples.colour;
        let needs_most_rows = need.window.end()[1] > 0.6 * f64::from(self.size.height);

        let bytes = self.samples.layout().bytes(self.size) + u64::from(self.size.height) + self.file.len() as u64;
        let has_room = bytes <= MOST_QUICK_BYTES.min(supervisor.memory_limit() / QUICK_PART_OF_MEMORY);
        if !is_plain || !self.samples.are_ready() || !needs_most_rows || !has_room {
            return Ok(None);
        }

        supervisor.reserve(bytes)?;
        Ok(FilteredRows::inflate(self.file, self.size, stored.samples()))
    }

    fn needed_rows(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Raster> {
        let mut shrinker = RowShrinker::new(self.size, self.samples.layout(), need);
        if let Some(rows) = self.inflate_at_once(need, supervisor)? {
            rows.unfilter(|row| shrinker.push(row));
        }

        while shrinker.wants_more() {
            supervisor.proceed()?;
            let row = self.reader.next_row().map_err(corrupt)?.ok_or_else(|| corrupt("rows are missing"))?;

            if self.samples.are_ready() {
                shrinker.push(row.data());
            } else {
                shrinker.push(self.samples.picture(Size::new(self.size.width, 1), row.data()).samples());
            }
        }
        Ok(Raster::Packed(shrinker.finish()))
    }

    fn whole_picture(&mut self) -> Result<Picture> {
        let mut bytes = vec![0; self.reader.output_buffer_size().ok_or_else(|| corrupt("it is too large"))?];
        let read = self.reader.next_frame(&mut bytes).map_err(corrupt)?;
        Ok(self.samples.picture(Size::new(read.width, read.height), &bytes[..read.buffer_size()]))
    }

    fn what_there_is(&mut self, supervisor: &dyn Supervisor) -> Result<Picture> {
        let mut bytes = vec![0; self.reader.output_buffer_size().ok_or_else(|| corrupt("it is too large"))?];
        let stride = bytes.len() / self.size.height as usize;
        let mut rows = 0;
        let is_interlaced = self.reader.info().interlaced;

        let bits = 8 * stride / self.size.width as usize;
        while let Ok(Some(row)) = self.reader.next_interlaced_row() {
            supervisor.proceed()?;
            match row.interlace() {
                png::InterlaceInfo::Adam7(pass) => {
                    png::splat_interlaced_row(&mut bytes, stride, row.data(), pass, bits as u8)
                }
                _ => bytes.iter_mut().skip(rows * stride).zip(row.data()).for_each(|(to, from)| *to = *from),
            }
            rows += 1;
        }

        if rows == 0 {
            return Err(corrupt("it is cut short"));
        }

        let mut picture = self.samples.picture(self.size, &bytes).into_layout(Layout::Rgba);
        // A row of the first pass stands for eight.
        let shown = picture.stride() * if is_interlaced { 8 * rows } else { rows };
        for sample in picture.samples_mut().iter_mut().skip(shown) {
            *sample = 0;
        }
        Ok(picture)
    }

    fn cel(&mut self) -> Result<Cel> {
        // Without a control chunk, the first image is a stand-in for programs that know no animation.
        if self.reader.info().frame_control.is_none() {
            self.whole_picture()?;
        }

        let picture = self.whole_picture()?;
        let control = self.reader.info().frame_control.ok_or_else(|| corrupt("a frame has no control chunk"))?;
        let per_second = if control.delay_den == 0 { 100 } else { control.delay_den.into() };
        Ok(Cel {
            picture,
            at: [control.x_offset, control.y_offset],
            blend: control.blend_op == BlendOp::Over,
            disposal: match control.dispose_op {
                DisposeOp::None => Disposal::Keep,
                DisposeOp::Background => Disposal::Clear,
                DisposeOp::Previous => Disposal::Restore,
            },
            delay_ms: (u32::from(control.delay_num) * 1000 + per_second / 2) / per_second,
        })
    }
}

impl Decoder for Png<'_> {
    fn cost(&self, need: &Need) -> Cost {
        let channels = self.samples.layout().channels() as u64;
        if self.streams() {
            return Cost::of_rows(self.size, self.samples.layout(), need).plus(1 << 19);
        }

        let copies = if self.samples.are_ready() { 2 } else { 5 } + if self.screen.is_some() { 2 } else { 0 };
        Cost::per_pixel(self.size, copies * channels + if self.is_cut_short { 4 } else { 0 })
    }

    fn decoding_key(&self, need: &Need) -> String {
        if self.streams() { RowShrinker::key(self.size, need) } else { String::new() }
    }

    fn frame(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Frame>> {
        if self.streams() {
            return self.needed_rows(need, supervisor).map(|raster| Some(raster.into()));
        }
        if self.is_cut_short {
            return self.what_there_is(supervisor).map(|picture| Some(picture.into()));
        }
        if self.screen.is_none() {
            return self.whole_picture().map(|picture| Some(picture.into()));
        }

        let cel = self.cel();
        self.screen.as_mut().map_or(Ok(None), |screen| screen.show(cel))
    }
}
