//! JPEG XL. Of an animation, only the first frame is read.

mod container;
mod load;
mod quick;

use jxl_oxide::{AllocTracker, CropInfo, JxlImage, PixelFormat, frame};

use self::container::Container;
use super::tiles::Tiling;
use super::{Cost, Decoder, Frame, Header, Opened};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::colour::{Cicp, ColourSpace, ToneMap, grey_and_alpha_as_rgba};
use crate::pixels::{Layout, Need, Picture, RowShrinker};
use crate::supervisor::Supervisor;

/// The library works in several planes of floats for each channel.
const WORKING_BYTES_PER_SAMPLE: u64 = 16;
/// Channels in modular coding are held whole, whatever part is asked for.
const MODULAR_BYTES_PER_SAMPLE: u64 = 8;
/// An image is rendered in bands of about this size. Each costs another pass over the image's coarse data.
const BAND_PIXELS: u32 = 5_000_000;
const GROUP_SIDE: u32 = 256;

struct Jxl {
    image: JxlImage,
    tracker: AllocTracker,
    size: Size,
    tone_map: Option<ToneMap>,
    /// The codestream, if it is one for the fast path.
    ordinary: Option<Vec<u8>>,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Jxl, cause)
}

pub fn open<'a>(file: &[u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    // Once the metadata is inflated, that room serves the library's tables.
    let parser_bytes = 2 * file.len() + container::INFLATING_BYTES;
    supervisor.reserve(parser_bytes as u64)?;

    let tracker = AllocTracker::with_limit(parser_bytes);
    let container = Container::read(file);
    let metadata = container.metadata();
    let image = load::first_frame(&container.codestream, tracker.clone(), supervisor)?;

    // The library applies the orientation, to this size too.
    let size = Size::new(image.width(), image.height());
    let cicp = image.rendered_cicp().map(|[primaries, transfer, ..]| Cicp { primaries, transfer });
    let header = Header {
        alpha: matches!(image.pixel_format(), PixelFormat::Graya | PixelFormat::Rgba),
        colour: ColourSpace::declared(Some(&image.rendered_icc()), cicp),
        metadata,
        ..Header::new(Format::Jxl, size)
    };

    let tone_map = cicp.and_then(ToneMap::new);
    let ordinary = (tone_map.is_none() && is_ordinary(&image)).then(|| container.codestream.to_vec());
    Ok((header, Box::new(Jxl { image, tracker, size, tone_map, ordinary })))
}

fn is_ordinary(image: &JxlImage) -> bool {
    let metadata = &image.image_header().metadata;
    let first = image.frame_header(0);
    let is_plain_frame =
        first.is_some_and(|frame| frame.encoding == frame::Encoding::VarDct && frame.is_last && !frame.have_crop);

    // With a profile, the two libraries give the pixels of an XYB file in different colour spaces.
    let has_known_colours = !metadata.xyb_encoded || image.original_icc().is_none();
    let is_whole =
        image.num_loaded_keyframes() > 0 && Size::new(image.width(), image.height()).pixels() <= quick::MOST_PIXELS;
    is_plain_frame
        && has_known_colours
        && is_whole
        && metadata.ec_info.is_empty()
        && image.pixel_format() == PixelFormat::Rgb
}

fn divide_by_alpha(rgba: &mut [u16]) {
    for [colours @ .., alpha] in rgba.as_chunks_mut::<4>().0 {
        for value in colours {
            *value = (u32::from(*value) * 65_535 / u32::from(*alpha).max(1)).min(65_535) as u16;
        }
    }
}

impl Jxl {
    fn tiling(&self) -> Tiling {
        let layout = match self.image.pixel_format() {
            PixelFormat::Gray => Layout::Grey,
            PixelFormat::Rgb => Layout::Rgb,
            PixelFormat::Graya | PixelFormat::Rgba => Layout::Rgba,
            PixelFormat::Cmyk | PixelFormat::Cmyka => Layout::Cmyk,
        };

        let rows = (BAND_PIXELS / self.size.width).max(1).next_multiple_of(GROUP_SIDE);
        Tiling { size: self.size, tile: Size::new(self.size.width, rows.min(self.size.height)), layout }
    }

    fn is_premultiplied(&self) -> bool {
        let extra_channels = &self.image.image_header().metadata.ec_info;
        extra_channels.iter().find_map(|channel| channel.alpha_associated()) == Some(true)
    }

    fn band(&mut self, number: u32) -> Result<Picture> {
        let Tiling { size, tile, layout } = self.tiling();
        let format = self.image.pixel_format();
        let top = number * tile.height;
        let size = Size::new(size.width, tile.height.min(size.height - top));
        self.image.set_image_region(CropInfo { left: 0, top, width: size.width, height: size.height });

        let render = self.image.render_frame(0).map_err(corrupt)?;
        let mut stream = if format.has_black() { render.stream_no_alpha() } else { render.stream() };
        let mut wide = vec![0u16; size.pixels() as usize * stream.channels() as usize];
        stream.write_to_buffer(&mut wide);

        if format == PixelFormat::Graya {
            wide = grey_and_alpha_as_rgba(&wide);
        } else if layout == Layout::Cmyk {
            for ink in wide.iter_mut() {
                *ink = !*ink;
            }
        }
        if layout == Layout::Rgba && self.is_premultiplied() {
            divide_by_alpha(&mut wide);
        }
        Ok(Picture::from_wide(size, layout, &wide, self.tone_map.as_ref()))
    }
}

impl Decoder for Jxl {
    fn cost(&self, need: &Need) -> Cost {
        if self.ordinary.is_some() {
            return Cost::per_pixel(self.size, quick::BYTES_PER_PIXEL).plus(8 << 20);
        }

        let tiling = self.tiling();
        let extra_channels = self.image.image_header().metadata.ec_info.len() as u64;
        let is_modular = self.image.frame_header(0).is_some_and(|frame| frame.encoding == frame::Encoding::Modular);
        let modular_channels = extra_channels + if is_modular { 3 } else { 0 };

        let band = Cost::per_pixel(tiling.tile, (3 + extra_channels) * WORKING_BYTES_PER_SAMPLE);
        let whole = Cost::per_pixel(self.size, 1 + modular_channels * MODULAR_BYTES_PER_SAMPLE);
        Cost::of_rows(self.size, tiling.layout, need).plus(band.bytes).plus(whole.bytes)
    }

    fn decoding_key(&self, need: &Need) -> String {
        if self.ordinary.is_some() { String::new() } else { RowShrinker::key(self.size, need) }
    }

    fn frame(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Frame>> {
        if self.image.num_loaded_keyframes() == 0 {
            return Err(corrupt("it is cut short"));
        }
        if let Some(codestream) = &self.ordinary {
            return quick::decode(codestream, self.size, supervisor).map(|picture| Some(picture.into()));
        }

        self.tracker.expand_limit(self.cost(need).bytes as usize);
        self.tiling().frame(need, |_, row| supervisor.proceed().and_then(|()| self.band(row as u32))).map(Some)
    }
}
