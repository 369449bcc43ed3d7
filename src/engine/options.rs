//! Carrying out what a URL says about the encoder.

use super::Settings;
use crate::codec::Params;
use crate::error::Result;
use crate::format::Format;
use crate::pixels::analysis::Nature;
use crate::pixels::{Indexed, Picture};
use crate::recipe::{AutoQuality, Effort, EncodingOptions};

/// For the quantiser, and for writing a PNG a second time.
pub const PNG_BYTES_PER_PIXEL: u64 = 40;

pub fn settings_under(options: &EncodingOptions, settings: &Settings) -> Settings {
    let auto_quality = match options.auto_quality {
        None => settings.auto_quality,
        Some(AutoQuality::Off) => None,
        Some(AutoQuality::Score(score)) => Some(score),
    };
    Settings { auto_quality, progressive: options.progressive.or(settings.progressive), ..settings.clone() }
}

/// Each option is a choice that the encoders otherwise make by the quality, the effort or the image's nature.
pub fn params_under<'a>(options: &EncodingOptions, mut params: Params<'a>) -> Params<'a> {
    let is_jpeg = params.format == Format::Jpeg;
    let is_webp = params.format == Format::Webp;

    if is_jpeg && options.jpeg_full_chroma {
        params.tuning.nature = Nature::Graphic;
    }
    if (is_jpeg && options.jpeg_best_scans) || (is_webp && options.webp_sharp_chroma) {
        params.tuning.effort = Effort::High;
    }
    if is_webp && options.webp_lossless {
        params.encoding.quality = 100;
    }
    params
}

pub fn with_fewer_colours(options: &EncodingOptions, picture: Picture, format: Format) -> Result<Picture> {
    match options.png_colours {
        Some(colours) if format == Format::Png => Ok(Indexed::new(&picture, colours)?.to_picture(picture.size())),
        _ => Ok(picture),
    }
}
