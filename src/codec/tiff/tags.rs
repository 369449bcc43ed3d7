//! What the first page's tags will cost the library, which widens every value to 32 bytes as it reads them.

use tiff::decoder::ifd::Value;
use tiff::tags::{Tag, Type};

use crate::error::{Error, Result};
use crate::format::Format;

pub const XMP: Tag = Tag::Unknown(700);
/// A longer profile or XMP packet is left out.
pub const MOST_VALUES: usize = 2 << 20;
/// The tags below this describe the image itself. Editors keep whole layers in later ones, which are not read.
const END_OF_BASELINE: u16 = 512;
/// The widened value, and its place in the lists of offsets and lengths that are kept.
const BYTES_PER_VALUE: u64 = size_of::<Value>() as u64 + 16;

struct Entry {
    tag: u16,
    kind: u16,
    count: u64,
}

/// Of classic TIFF or BigTIFF, as far as they are whole.
fn entries(file: &[u8]) -> Option<impl Iterator<Item = Entry>> {
    let number = move |at: usize, bytes: usize| {
        let digits = file.get(at..)?.get(..bytes)?.iter();
        let append = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        Some(if file.starts_with(b"MM") { digits.fold(0, append) } else { digits.rev().fold(0, append) })
    };

    let (word, count_bytes) = if number(2, 2)? == 43 { (8, 8) } else { (4, 2) };
    let start = usize::try_from(number(word, word)?).ok()?;
    let count = usize::try_from(number(start, count_bytes)?).ok()?;
    let places = (start + count_bytes..).step_by(4 + 2 * word).take(count);
    Some(places.map_while(move |at| {
        Some(Entry { tag: number(at, 2)? as u16, kind: number(at + 2, 2)? as u16, count: number(at + 4, word)? })
    }))
}

pub fn has(file: &[u8], tag: Tag) -> bool {
    entries(file).into_iter().flatten().any(|entry| entry.tag == tag.to_u16())
}

pub fn reading_bytes(file: &[u8]) -> Result<u64> {
    let mut most = 0;
    for Entry { tag, kind, count } in entries(file).into_iter().flatten() {
        let is_baseline = tag < END_OF_BASELINE;
        if is_baseline && count > file.len() as u64 {
            return Err(Error::corrupt(Format::Tiff, "a tag is longer than the file"));
        }

        let is_kept = [Tag::IccProfile, XMP].iter().any(|kept| tag == kept.to_u16());
        if kind != Type::ASCII.to_u16() && (is_baseline || (is_kept && count <= MOST_VALUES as u64)) {
            most = most.max(count);
        }
    }
    Ok(most * BYTES_PER_VALUE)
}
