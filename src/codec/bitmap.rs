//! BMP, and ICO, whose largest picture is read.

use std::io::Cursor;

use image::codecs::bmp::{BmpDecoder, BmpEncoder};
use image::codecs::ico::{IcoDecoder, IcoEncoder};
use image::{DynamicImage, ExtendedColorType, ImageDecoder, ImageEncoder};

use super::{Cost, Decoder, Frame, Header, Opened, encoder_failed};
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

pub fn open(file: &[u8], format: Format) -> Result<Opened<'_>> {
    let corrupt = |cause| Error::corrupt(format, cause);
    let decoder: Box<dyn ImageDecoder> = match format {
        Format::Ico => Box::new(IcoDecoder::new(Cursor::new(with_best_icon_only(file))).map_err(corrupt)?),
        _ => Box::new(BmpDecoder::new(Cursor::new(file)).map_err(corrupt)?),
    };
    let size = Size::new(decoder.dimensions().0, decoder.dimensions().1);
    let header = Header { alpha: decoder.color_type().has_alpha(), ..Header::new(format, size) };
    Ok((header, Box::new(Bitmap { decoder: Some(decoder), format, size })))
}

/// The library would take a deeper picture before a larger one, so it gets a directory of one entry.
fn with_best_icon_only(file: &[u8]) -> Vec<u8> {
    let (mut copy, count) = (file.to_vec(), file.get(4).copied().unwrap_or(0));
    let entries = file.get(6..).unwrap_or_default().as_chunks::<16>().0.iter().take(count.into());
    // A side of 0 stands for 256.
    let side = |byte: u8| u32::from(byte.wrapping_sub(1)) + 1;
    if let Some(best) = entries.rev().max_by_key(|entry| (side(entry[0]) * side(entry[1]), entry[6])) {
        copy[4] = 1;
        copy[6..][..best.len()].copy_from_slice(best);
    }
    copy
}

impl Decoder for Bitmap<'_> {
    fn cost(&self, _: &Need) -> Cost {
        Cost::per_pixel(self.size, if self.format == Format::Ico { 12 } else { 4 })
    }

    fn frame(&mut self, _: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let Some(decoder) = self.decoder.take() else { return Ok(None) };
        let image = DynamicImage::from_decoder(decoder).map_err(|cause| Error::corrupt(self.format, cause))?;
        let layout = Layout::colour(image.color().has_alpha());
        let samples = if layout == Layout::Rgba { image.into_rgba8().into_raw() } else { image.into_rgb8().into_raw() };
        let picture = Picture::from_samples(self.size, layout, samples);
        // Many programs declare alpha and leave it 0. Browsers show such a file as opaque.
        let is_unused = self.format == Format::Bmp && picture.colours().all(|colour| colour.0[3] == 0);
        Ok(Some(if is_unused { picture.into_layout(Layout::Rgb) } else { picture }.into()))
    }
}

pub fn encode(picture: &Picture, format: Format) -> Result<Vec<u8>> {
    // Windows reads only RGBA from an icon.
    let picture = picture.to_layout(Layout::colour(picture.has_alpha() || format == Format::Ico));
    let colour = if picture.has_alpha() { ExtendedColorType::Rgba8 } else { ExtendedColorType::Rgb8 };
    let (Size { width, height }, mut file) = (picture.size(), Vec::new());
    match format {
        Format::Ico => IcoEncoder::new(&mut file).write_image(picture.samples(), width, height, colour),
        _ => BmpEncoder::new(&mut file).write_image(picture.samples(), width, height, colour),
    }
    .map_err(|cause| encoder_failed(format, cause))?;
    Ok(file)
}
