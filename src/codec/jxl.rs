//! JPEG XL. Of an animation, only the first frame is read.

use jxl_oxide::{AllocTracker, AuxBoxData, JxlImage, JxlThreadPool, PixelFormat};

use super::{Cost, Decoder, Frame, Header, Metadata, Opened};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::colour::{Cicp, ColourSpace, ToneMap};
use crate::pixels::{Layout, Need, Picture};
use crate::supervisor::Supervisor;

/// The library works in several planes of floats for each channel.
const WORKING_BYTES_PER_SAMPLE: u64 = 16;

struct Jxl {
    image: JxlImage,
    tracker: AllocTracker,
    size: Size,
    tone_map: Option<ToneMap>,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Jxl, cause)
}

fn present<T>(aux_box: AuxBoxData<T>) -> Option<T> {
    match aux_box {
        AuxBoxData::Data(data) => Some(data),
        AuxBoxData::Decoding | AuxBoxData::NotFound => None,
    }
}

pub fn open<'a>(file: &[u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    let parser_bytes = 2 * file.len() + (8 << 20);
    supervisor.reserve(parser_bytes as u64)?;
    let tracker = AllocTracker::with_limit(parser_bytes);
    let image =
        JxlImage::builder().pool(JxlThreadPool::none()).alloc_tracker(tracker.clone()).read(file).map_err(corrupt)?;
    // The library applies the orientation, to this size too.
    let size = Size::new(image.width(), image.height());
    let cicp = image.rendered_cicp().map(|[primaries, transfer, ..]| Cicp { primaries, transfer });
    let exif = image.aux_boxes().first_exif().ok().and_then(present).map(|exif| exif.payload());
    let xmp = present(image.aux_boxes().first_xml());
    let header = Header {
        alpha: matches!(image.pixel_format(), PixelFormat::Graya | PixelFormat::Rgba),
        colour: ColourSpace::declared(Some(&image.rendered_icc()), cicp),
        metadata: Metadata::new(exif, xmp),
        ..Header::new(Format::Jxl, size)
    };
    Ok((header, Box::new(Jxl { image, tracker, size, tone_map: cicp.and_then(ToneMap::new) })))
}

impl Decoder for Jxl {
    fn cost(&self, _: &Need) -> Cost {
        let channels = 3 + self.image.image_header().metadata.ec_info.len() as u64;
        let cost = Cost::per_pixel(self.size, channels * WORKING_BYTES_PER_SAMPLE);
        Cost { bytes: cost.bytes.saturating_add(16 << 20), ..cost }
    }

    fn frame(&mut self, need: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        if self.image.num_loaded_keyframes() == 0 {
            return Err(corrupt("it is cut short"));
        }
        self.tracker.expand_limit(self.cost(need).bytes as usize);
        let (render, format) = (self.image.render_frame(0).map_err(corrupt)?, self.image.pixel_format());
        let mut stream = if format.has_black() { render.stream_no_alpha() } else { render.stream() };
        let mut wide = vec![0u16; self.size.pixels() as usize * stream.channels() as usize];
        stream.write_to_buffer(&mut wide);
        let layout = match format {
            PixelFormat::Gray => Layout::Grey,
            PixelFormat::Rgb => Layout::Rgb,
            PixelFormat::Graya | PixelFormat::Rgba => Layout::Rgba,
            PixelFormat::Cmyk | PixelFormat::Cmyka => Layout::Cmyk,
        };
        if format == PixelFormat::Graya {
            wide = wide.as_chunks().0.iter().flat_map(|&[grey, alpha]| [grey, grey, grey, alpha]).collect();
        } else if layout == Layout::Cmyk {
            wide.iter_mut().for_each(|ink| *ink = !*ink);
        }
        Ok(Some(Picture::from_wide(self.size, layout, &wide, self.tone_map.as_ref()).into()))
    }
}
