//! PNG and APNG.

mod decode;
mod encode;

pub use decode::open;
pub use encode::{encode, encode_animation};

/// Each chunk's offset, name and data.
fn chunks(file: &[u8]) -> impl Iterator<Item = (usize, &[u8; 4], &[u8])> {
    let mut at = 8;
    std::iter::from_fn(move || {
        let (length, rest) = file.get(at..)?.split_first_chunk()?;
        let (name, rest) = rest.split_first_chunk()?;
        let chunk = (at, name, rest.get(..u32::from_be_bytes(*length) as usize)?);
        at += 12 + chunk.2.len();
        Some(chunk)
    })
}

/// A copy for a decoder that would inflate a colour profile and not use it.
pub fn without_profile(file: &[u8]) -> Vec<u8> {
    let (mut copy, mut from) = (Vec::with_capacity(file.len()), 0);
    for (at, _, profile) in chunks(file).filter(|(_, name, _)| *name == b"iCCP") {
        copy.extend_from_slice(&file[from..at]);
        from = at + 12 + profile.len();
    }
    copy.extend_from_slice(file.get(from..).unwrap_or_default());
    copy
}

const XMP_KEYWORD: &str = "XML:com.adobe.xmp";
