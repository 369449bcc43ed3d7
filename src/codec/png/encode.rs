use std::borrow::Cow;

use png::{BitDepth, ColorType, DeflateCompression, Filter, Info};

use super::{XMP_KEYWORD, chunks};
use crate::codec::{Encoding, Frames, Reel, encoder_failed};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Indexed, Layout, Picture};

fn failed(cause: png::EncodingError) -> Error {
    encoder_failed(Format::Png, cause)
}

pub fn encode(picture: &Picture, encoding: &Encoding) -> Result<Vec<u8>> {
    let mut info = info(picture.size(), encoding);
    if encoding.palette && picture.layout() != Layout::Grey {
        let indexed = Indexed::new(picture, 256)?;
        info.color_type = ColorType::Indexed;
        info.palette = Some(indexed.rgb_palette().into());
        info.trns = picture.has_alpha().then(|| indexed.palette.iter().map(|colour| colour.0[3]).collect());
        return write(info, &indexed.indices, DeflateCompression::Level(6), Filter::NoFilter);
    }

    let mut samples = Cow::from(picture.samples());
    info.color_type = match picture.layout() {
        Layout::Grey => ColorType::Grayscale,
        Layout::Rgb => ColorType::Rgb,
        _ if encoding.profile.is_none() && picture.is_grey() => {
            samples = picture.colours().flat_map(|colour| [colour.0[0], colour.0[3]]).collect();
            ColorType::GrayscaleAlpha
        }
        _ => ColorType::Rgba,
    };
    // In a photo, searching for matches takes most of the time and finds few. A drawing shows itself by
    // coming out small, and there the search is both quick and worth it.
    let quick = write(info.clone(), &samples, DeflateCompression::FdeflateUltraFast, Filter::Adaptive)?;
    if quick.len() > samples.len() * 3 / 10 {
        return Ok(quick);
    }
    let searched = write(info, &samples, DeflateCompression::Level(4), Filter::Adaptive)?;
    Ok(if searched.len() < quick.len() { searched } else { quick })
}

fn info<'a>(size: Size, encoding: &Encoding<'a>) -> Info<'a> {
    let mut info = Info::with_size(size.width, size.height);
    info.bit_depth = BitDepth::Eight;
    info.icc_profile = encoding.profile.map(Cow::from);
    info.exif_metadata = encoding.metadata.exif.as_deref().map(Cow::from);
    let xmp = encoding.metadata.xmp.iter().map(|xmp| String::from_utf8_lossy(xmp));
    info.utf8_text = xmp.map(|xmp| png::text_metadata::ITXtChunk::new(XMP_KEYWORD, xmp)).collect();
    info
}

fn write(info: Info, samples: &[u8], compression: DeflateCompression, filter: Filter) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::with_info(&mut file, info).map_err(failed)?;
    encoder.set_deflate_compression(compression);
    encoder.set_filter(filter);
    let mut writer = encoder.write_header().map_err(failed)?;
    writer.write_image_data(samples).and_then(|()| writer.finish()).map_err(failed)?;
    Ok(file)
}

pub fn encode_animation(reel: Reel, frames: &mut Frames, encoding: &Encoding) -> Result<Vec<u8>> {
    let (mut file, mut written) = (Vec::new(), 0u32);
    let mut encoder = png::Encoder::with_info(&mut file, info(reel.size, encoding)).map_err(failed)?;
    encoder.set_color(if reel.alpha { ColorType::Rgba } else { ColorType::Rgb });
    encoder.set_deflate_compression(DeflateCompression::Level(3));
    encoder.set_animated(reel.frames, reel.plays).map_err(failed)?;
    let mut writer = encoder.write_header().map_err(failed)?;
    for frame in frames {
        let (picture, delay_ms) = frame?;
        writer.set_frame_delay(delay_ms.min(u16::MAX.into()) as u16, 1000).map_err(failed)?;
        writer.write_image_data(picture.into_layout(Layout::colour(reel.alpha)).samples()).map_err(failed)?;
        written += 1;
    }
    writer.finish().map_err(failed)?;
    declare_frames(&mut file, written);
    Ok(file)
}

/// A source that ends early gives fewer frames than were announced.
fn declare_frames(file: &mut [u8], count: u32) {
    let Some((at, ..)) = chunks(file).find(|(_, name, _)| *name == b"acTL") else { return };
    file[at + 8..][..4].copy_from_slice(&count.to_be_bytes());
    let mut checksum = flate2::Crc::new();
    checksum.update(&file[at + 4..at + 16]);
    file[at + 16..][..4].copy_from_slice(&checksum.sum().to_be_bytes());
}
