//! BMP, and ICO, whose largest image is read.

use std::io::Cursor;

use image::codecs::bmp::{BmpDecoder, BmpEncoder};
use image::codecs::ico::{IcoDecoder, IcoEncoder};
use image::{ExtendedColorType, ImageDecoder, ImageEncoder, ImageResult};

use super::{Cost, Decoder, Frame, Header, Opened, encoder_failed};
use crate::codec::encoding::{Encoder, Expense, Image, Params};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Need, Picture};
use crate::supervisor::Supervisor;

struct Bitmap<'a> {
    decoder: Option<Box<dyn ImageDecoder + 'a>>,
    format: Format,
    size: Size,
}

pub fn open_bmp(file: &[u8]) -> Result<Opened<'_>> {
    opened(BmpDecoder::new(Cursor::new(file)), Format::Bmp)
}

/// The library would take a deeper image before a larger one, and refuses a PNG that is not RGBA.
pub fn open_ico(file: &[u8]) -> Result<Opened<'_>> {
    let count = file.get(4).copied().unwrap_or(0);
    let entries = file.get(6..).unwrap_or_default().as_chunks::<16>().0.iter().take(count.into());

    // A side of 0 stands for 256.
    let side = |byte: u8| u32::from(byte.wrapping_sub(1)) + 1;
    let best = entries.rev().max_by_key(|entry| (side(entry[0]) * side(entry[1]), entry[6]));
    let best = best.ok_or_else(|| Error::corrupt(Format::Ico, "it has no picture"))?;
    let content = file.get(u32::from_le_bytes([best[12], best[13], best[14], best[15]]) as usize..).unwrap_or_default();
    if content.starts_with(b"\x89PNG") {
        let (header, decoder) = super::png::open(content)?;
        return Ok((Header { format: Format::Ico, frames: 1, bare: false, ..header }, decoder));
    }

    let best_alone = [&[0, 0, 1, 0, 1, 0], &best[..], &file[6 + best.len()..]].concat();
    opened(IcoDecoder::new(Cursor::new(best_alone)), Format::Ico)
}

fn opened<'a>(decoder: ImageResult<impl ImageDecoder + 'a>, format: Format) -> Result<Opened<'a>> {
    let decoder = decoder.map_err(|cause| Error::corrupt(format, cause))?;
    let size = Size::new(decoder.dimensions().0, decoder.dimensions().1);
    let header = Header { alpha: decoder.color_type().has_alpha(), ..Header::new(format, size) };
    Ok((header, Box::new(Bitmap { decoder: Some(Box::new(decoder)), format, size })))
}

impl Decoder for Bitmap<'_> {
    fn cost(&self, _: &Need) -> Cost {
        Cost::per_pixel(self.size, 7)
    }

    fn frame(&mut self, _: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let Some(decoder) = self.decoder.take() else { return Ok(None) };
        let layout = Layout::colour(decoder.color_type().has_alpha());
        if decoder.total_bytes() != layout.bytes(self.size) {
            return Err(Error::unsupported(self.format, "this kind of pixel is not supported"));
        }

        let mut picture = Picture::new(self.size, layout);
        decoder.read_image_boxed(picture.samples_mut()).map_err(|cause| Error::corrupt(self.format, cause))?;

        // Many programs declare alpha and leave it 0. Browsers show such a file as opaque.
        let is_unused = self.format == Format::Bmp && picture.colours().all(|colour| colour.0[3] == 0);
        Ok(Some(if is_unused { picture.into_layout(Layout::Rgb) } else { picture }.into()))
    }
}

fn encode(picture: &Picture, format: Format) -> Result<Vec<u8>> {
    // Windows reads only RGBA from an icon.
    let picture = picture.to_layout(Layout::colour(picture.has_alpha() || format == Format::Ico));
    let colour = if picture.has_alpha() { ExtendedColorType::Rgba8 } else { ExtendedColorType::Rgb8 };
    let Size { width, height } = picture.size();
    let mut file = Vec::new();
    match format {
        Format::Ico => IcoEncoder::new(&mut file).write_image(picture.samples(), width, height, colour),
        _ => BmpEncoder::new(&mut file).write_image(picture.samples(), width, height, colour),
    }
    .map_err(|cause| encoder_failed(format, cause))?;
    Ok(file)
}

pub struct BitmapEncoder;

impl Encoder for BitmapEncoder {
    fn expense(&self, _: Size, _: &Params) -> Expense {
        Expense { fixed_bytes: 1 << 19, bytes_per_pixel: 10, nanos_per_pixel: 10 }
    }

    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>> {
        encode(image.packed()?, params.format)
    }
}
