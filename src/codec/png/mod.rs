//! PNG and APNG.

mod animate;
mod decode;
mod encode;
mod header;
mod quick;
mod reduce;

pub use decode::open;
pub use encode::{PngEncoder, interlaced};

use super::Metadata;

const BIT_DEPTH_OFFSET: usize = 24;
const XMP_KEYWORD: &str = "XML:com.adobe.xmp";
/// The ancillary chunks that say how to show the image.
const PLAIN_CHUNKS: [&[u8; 4]; 12] =
    [b"tRNS", b"sRGB", b"iCCP", b"gAMA", b"cHRM", b"cICP", b"pHYs", b"bKGD", b"sBIT", b"acTL", b"fcTL", b"fdAT"];

/// Each chunk's offset, name and data.
pub(super) fn chunks(file: &[u8]) -> impl Iterator<Item = (usize, &[u8; 4], &[u8])> {
    let mut at = 8;
    std::iter::from_fn(move || {
        let (length, rest) = file.get(at..)?.split_first_chunk()?;
        let (name, rest) = rest.split_first_chunk()?;
        let chunk = (at, name, rest.get(..u32::from_be_bytes(*length) as usize)?);
        at += 12 + chunk.2.len();
        Some(chunk)
    })
}

fn is_plain(name: &[u8; 4]) -> bool {
    name[0].is_ascii_uppercase() || PLAIN_CHUNKS.contains(&name)
}

fn chunk(name: &[u8; 4], data: &[u8]) -> Vec<u8> {
    let mut checksum = flate2::Crc::new();
    checksum.update(name);
    checksum.update(data);
    [&(data.len() as u32).to_be_bytes(), name, data, &checksum.sum().to_be_bytes()].concat()
}

pub fn with_only(metadata: &Metadata, file: &[u8]) -> Option<Vec<u8>> {
    // The colours of a 16-bit file may have been converted as it was read.
    if file.get(BIT_DEPTH_OFFSET) == Some(&16) {
        return None;
    }

    let mut copy = file.get(..8)?.to_vec();
    for (at, name, data) in chunks(file).filter(|(_, name, _)| is_plain(name)) {
        copy.extend_from_slice(file.get(at..at + 12 + data.len())?);
        match name {
            b"IEND" => return Some(copy),
            b"IHDR" => {
                copy.extend(metadata.exif.iter().flat_map(|exif| chunk(b"eXIf", exif)));
                copy.extend(
                    metadata
                        .xmp
                        .iter()
                        .flat_map(|xmp| chunk(b"iTXt", &[XMP_KEYWORD.as_bytes(), &[0; 5], xmp].concat())),
                );
            }
            _ => {}
        }
    }
    None
}
