//! What a still PNG and an animated one both begin with.

use std::borrow::Cow;

use png::{BitDepth, Info};

use super::XMP_KEYWORD;
use crate::codec::{Params, encoder_failed};
use crate::error::Error;
use crate::format::Format;
use crate::geometry::Size;

pub fn failed(cause: impl std::fmt::Display) -> Error {
    encoder_failed(Format::Png, cause)
}

pub fn info<'a>(size: Size, params: &Params<'a>) -> Info<'a> {
    let mut info = Info::with_size(size.width, size.height);
    info.bit_depth = BitDepth::Eight;
    info.icc_profile = params.encoding.profile.map(Cow::from);
    info.exif_metadata = params.encoding.metadata.exif.as_deref().map(Cow::from);

    let xmp = params.metadata.xmp.iter().map(|xmp| String::from_utf8_lossy(xmp));
    info.utf8_text = xmp.map(|xmp| png::text_metadata::ITXtChunk::new(XMP_KEYWORD, xmp)).collect();
    info
}
