use std::io::Cursor;

use tiff::encoder::{Compression, DeflateLevel, Predictor, colortype};
use tiff::tags::{ExtraSamples, Tag};

use crate::codec::encoder_failed;
use crate::codec::encoding::{Encoder, Expense, Image, Params};
use crate::error::Result;
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

fn encode(picture: &Picture) -> Result<Vec<u8>> {
    let Size { width, height } = picture.size();
    let mut file = Cursor::new(Vec::new());
    let write = |encoder: tiff::encoder::TiffEncoder<_>| {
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

    tiff::encoder::TiffEncoder::new(&mut file).and_then(write).map_err(|cause| encoder_failed(Format::Tiff, cause))?;
    Ok(file.into_inner())
}

pub struct TiffEncoder;

impl Encoder for TiffEncoder {
    fn expense(&self, _: Size, _: &Params) -> Expense {
        Expense { fixed_bytes: 1 << 19, bytes_per_pixel: 10, nanos_per_pixel: 40 }
    }

    fn still(&self, image: &Image, _: &Params) -> Result<Vec<u8>> {
        encode(image.packed()?)
    }
}
