//! Recognising a format by its first bytes.

use super::markup;
use crate::error::{Error, Kind, Result};
use crate::format::Format;

pub fn sniff(bytes: &[u8]) -> Result<Format> {
    let at = |offset: usize, magic: &[u8]| bytes.get(offset..).is_some_and(|rest| rest.starts_with(magic));
    let format = match bytes {
        [0xff, 0xd8, 0xff, ..] => Some(Format::Jpeg),
        [0xff, 0x0a, ..] => Some(Format::Jxl),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Some(Format::Tiff),
        _ if at(0, b"\x89PNG\r\n\x1a\n") => Some(Format::Png),
        _ if at(0, b"GIF87a") || at(0, b"GIF89a") => Some(Format::Gif),
        _ if at(0, b"RIFF") && at(8, b"WEBP") => Some(Format::Webp),
        _ if at(0, b"\0\0\0\x0cJXL \r\n\x87\n") => Some(Format::Jxl),
        _ if at(4, b"ftyp") => by_brand(bytes),
        // Two letters alone could begin a text, so the high bytes of the header's size are checked too.
        _ if at(0, b"BM") && at(15, &[0, 0, 0]) => Some(Format::Bmp),
        [0, 0, 1, 0, 1..=255, 0, ..] => Some(Format::Ico),
        _ => match markup::root_name(bytes) {
            Some(name) if name.eq_ignore_ascii_case("html") => {
                return Err(Kind::Unsupported.because(
                    "source: it is not a supported image but an HTML page; \
                     a fallback such as \"try_files ... /index.html\" may have answered for a missing file",
                ));
            }
            name => (name.as_deref() == Some("svg")).then_some(Format::Svg),
        },
    };

    let why = if bytes.is_empty() { "it is empty" } else { "it is not a supported image" };
    format.ok_or_else(|| Kind::Unsupported.because(format_args!("source: {why}")))
}

/// As [`sniff`], but a format that is not `allowed` is refused. `None` allows all.
pub fn sniff_among(bytes: &[u8], allowed: Option<&[Format]>) -> Result<Format> {
    let format = sniff(bytes)?;
    if allowed.is_some_and(|allowed| !allowed.contains(&format)) {
        return Err(Error::unsupported(format, "this format is not among sx_image_source_formats"));
    }
    Ok(format)
}

fn by_brand(bytes: &[u8]) -> Option<Format> {
    let length = u32::from_be_bytes(*bytes.first_chunk()?) as usize;
    let brands = bytes.get(8..length.min(bytes.len()).min(256))?.as_chunks::<4>().0;
    let has = |names: &[&[u8; 4]]| brands.iter().any(|brand| names.contains(&brand));
    if has(&[b"avif", b"avis"]) {
        return Some(Format::Avif);
    }
    has(&[b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"]).then_some(Format::Heic)
}
