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
        Format::Ico => Box::new(IcoDecoder::new(Cursor::new(file)).map_err(corrupt)?),
        _ => Box::new(BmpDecoder::new(Cursor::new(file)).map_err(corrupt)?),
    };
    let size = Size::new(decoder.dimensions().0, decoder.dimensions().1);
    let header = Header { alpha: decoder.color_type().has_alpha(), ..Header::new(format, size) };
    Ok((header, Box::new(Bitmap { decoder: Some(decoder), format, size })))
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
        Ok(Some(Picture::from_samples(self.size, layout, samples).into()))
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
