//! The formats, and who reads and writes each.

use super::encoding::Encoder;
use super::{Metadata, Opened, Reading, bitmap, gif, heic, jpeg, png, tiff, webp};
use crate::error::Result;
use crate::format::Format;

type Open = for<'a> fn(&'a [u8], Reading) -> Result<Opened<'a>>;
type WithOnly = fn(&Metadata, &[u8]) -> Option<Vec<u8>>;

pub(super) struct Codec {
    pub open: Open,
    /// Of decoding. It only has to tell a small job from a large one.
    pub nanos_per_pixel: u64,
    pub encoder: Option<&'static dyn Encoder>,
    pub with_only: Option<WithOnly>,
}

const fn row(
    open: Open,
    nanos_per_pixel: u64,
    encoder: Option<&'static dyn Encoder>,
    with_only: Option<WithOnly>,
) -> Codec {
    Codec { open, nanos_per_pixel, encoder, with_only }
}

pub(super) fn codec(format: Format) -> Codec {
    match format {
        Format::Jpeg => row(|file, _| jpeg::open(file), 2, Some(&jpeg::JpegEncoder), Some(jpeg::with_only)),
        Format::Png => row(|file, _| png::open(file), 6, Some(&png::PngEncoder), Some(png::with_only)),
        Format::Webp => row(
            |file, reading| webp::open(file, reading.supervisor),
            8,
            Some(&webp::WebpEncoder),
            Some(webp::with_only),
        ),
        #[cfg(not(without_avif))]
        Format::Avif => {
            row(|file, reading| super::avif::open(file, reading.supervisor), 15, Some(&super::avif::AvifEncoder), None)
        }
        Format::Gif => row(|file, _| gif::open(file), 8, Some(&gif::GifEncoder), None),
        Format::Bmp => row(|file, _| bitmap::open_bmp(file), 3, Some(&bitmap::BitmapEncoder), None),
        Format::Ico => row(|file, _| bitmap::open_ico(file), 6, Some(&bitmap::BitmapEncoder), None),
        Format::Tiff => row(|file, reading| tiff::open(file, reading.supervisor), 8, Some(&tiff::TiffEncoder), None),
        Format::Heic => row(|file, reading| heic::open(file, reading.supervisor), 40, Some(&heic::HeicEncoder), None),
        #[cfg(not(without_jxl))]
        Format::Jxl => row(|file, reading| super::jxl::open(file, reading.supervisor), 60, None, None),
        #[cfg(not(without_svg))]
        Format::Svg => row(super::svg::open, 20, None, None),
        #[cfg(any(without_avif, without_jxl, without_svg))]
        _ => row(
            |file, _| Err(crate::error::Error::unsupported(super::sniff(file)?, "the module was built without it")),
            0,
            None,
            None,
        ),
    }
}
