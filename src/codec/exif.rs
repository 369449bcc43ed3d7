//! The first directory of an EXIF block, which is laid out as a TIFF file. Damage reads as absence.

use crate::geometry::{Orientation, Size};

const ORIENTATION: u16 = 0x112;
const RESOLUTIONS: [u16; 2] = [0x11a, 0x11b];
const ARTIST: u16 = 0x13b;
const THUMBNAIL_START: u16 = 0x201;
const THUMBNAIL_LENGTH: u16 = 0x202;
const COPYRIGHT: u16 = 0x8298;
const EXIF_DIRECTORY: u16 = 0x8769;
const STATED_SIDES: [u16; 2] = [0xa002, 0xa003];
const ASCII: u16 = 2;
const SHORT: u16 = 3;
const ENTRY: usize = 12;

#[derive(Clone, Copy)]
pub struct Directory<'a> {
    block: &'a [u8],
    big_endian: bool,
    start: usize,
}

impl<'a> Directory<'a> {
    pub fn first(block: &'a [u8]) -> Option<Self> {
        let big_endian = match block.first_chunk()? {
            b"MM\0*" => true,
            b"II*\0" => false,
            _ => return None,
        };
        Self { block, big_endian, start: 0 }.linked_at(4)
    }

    fn linked_at(self, link: usize) -> Option<Self> {
        Some(Self { start: self.long(link).filter(|start| *start >= 8)? as usize, ..self })
    }

    fn short(self, at: usize) -> Option<u16> {
        let bytes = *self.block.get(at..)?.first_chunk()?;
        Some(if self.big_endian { u16::from_be_bytes(bytes) } else { u16::from_le_bytes(bytes) })
    }

    fn long(self, at: usize) -> Option<u32> {
        let bytes = *self.block.get(at..)?.first_chunk()?;
        Some(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn short_bytes(self, value: u16) -> [u8; 2] {
        if self.big_endian { value.to_be_bytes() } else { value.to_le_bytes() }
    }

    /// Where the entries end and the link to the next directory stands.
    fn end(self) -> Option<usize> {
        Some(self.start + 2 + ENTRY * usize::from(self.short(self.start)?))
    }

    fn entry(self, tag: u16) -> Option<usize> {
        (self.start + 2..self.end()?).step_by(ENTRY).find(|at| self.short(*at) == Some(tag))
    }

    pub fn number(self, tag: u16) -> Option<u32> {
        let at = self.entry(tag)?;
        if self.short(at + 2)? == SHORT { self.short(at + 8).map(u32::from) } else { self.long(at + 8) }
    }

    fn ratio(self, tag: u16) -> Option<f64> {
        let at = self.long(self.entry(tag)? + 8)? as usize;
        Some(f64::from(self.long(at)?) / f64::from(self.long(at + 4)?))
    }

    fn text(self, tag: u16) -> Option<&'a [u8]> {
        let at = self.entry(tag).filter(|at| self.short(at + 2) == Some(ASCII))?;
        let length = self.long(at + 4)? as usize;
        let start = if length <= 4 { at + 8 } else { self.long(at + 8)? as usize };
        self.block.get(start..)?.get(..length).filter(|text| text.iter().any(u8::is_ascii_graphic))
    }

    /// A copy of the block in which a short value is changed.
    pub fn with_short(self, tag: u16, value: u16) -> Option<Vec<u8>> {
        let at = self.entry(tag)? + 8;
        let mut block = self.block.to_vec();
        block.get_mut(at..at + 2)?.copy_from_slice(&self.short_bytes(value));
        Some(block)
    }
}

pub fn orientation(block: &[u8]) -> Orientation {
    Orientation::from_exif(Directory::first(block).and_then(|first| first.number(ORIENTATION)).unwrap_or(1))
}

/// HTML shows an image at the size that EXIF states, if the resolution agrees with that.
pub fn corrects_density(block: &[u8], size: Size) -> bool {
    const POINTS_PER_INCH: f64 = 72.0;

    let corrected = |axis: usize| {
        let first = Directory::first(block)?;
        let stated = first.linked_at(first.entry(EXIF_DIRECTORY)? + 8)?.number(STATED_SIDES[axis])?;
        let by_resolution = size.sides()[axis] * POINTS_PER_INCH / first.ratio(RESOLUTIONS[axis])?;
        Some(f64::from(stated)).filter(|stated| (stated - by_resolution).abs() <= 1.0)
    };
    corrected(0).zip(corrected(1)).is_some_and(|sides| <[f64; 2]>::from(sides) != size.sides())
}

/// Drops the orientation, which has been applied, and the thumbnail, which shows what was cropped away.
pub fn for_result(block: &[u8]) -> Option<Vec<u8>> {
    let first = Directory::first(block)?;
    let mut result = block.to_vec();
    let link = first.end()?;
    result.get_mut(link..link + 4)?.fill(0);

    if let Some(at) = first.entry(ORIENTATION) {
        result.copy_within(at + ENTRY..link + 4, at);
        result[first.start..][..2].copy_from_slice(&first.short_bytes(first.short(first.start)? - 1));
    }

    let thumbnail =
        first.linked_at(link).and_then(|next| next.number(THUMBNAIL_START).zip(next.number(THUMBNAIL_LENGTH)));

    match thumbnail.map(|(start, length)| (start as usize, start as usize + length as usize)) {
        Some((start, end)) if start > link && end >= result.len() => result.truncate(start),
        Some((start, end)) if start > link => result[start..end].fill(0),
        _ => {}
    }
    Some(result)
}

/// A new block with nothing but the artist and the copyright.
pub fn credits(block: &[u8]) -> Option<Vec<u8>> {
    let first = Directory::first(block)?;
    let texts: Vec<_> = [ARTIST, COPYRIGHT].into_iter().filter_map(|tag| Some((tag, first.text(tag)?))).collect();
    let mut result = [&b"II*\0\x08\0\0\0"[..], &(texts.len() as u16).to_le_bytes()].concat();
    let values_start = result.len() + ENTRY * texts.len() + 4;

    let mut values = Vec::new();
    for (tag, text) in &texts {
        let mut field = ((values_start + values.len()) as u32).to_le_bytes();
        if text.len() <= 4 {
            field = std::array::from_fn(|n| text.get(n).copied().unwrap_or(0));
        } else {
            values.extend_from_slice(text);
            values.resize(values.len().next_multiple_of(2), 0);
        }

        result.extend(
            [&tag.to_le_bytes()[..], &ASCII.to_le_bytes(), &(text.len() as u32).to_le_bytes(), &field].concat(),
        );
    }
    (!texts.is_empty()).then(|| [&result[..], &[0; 4], &values].concat())
}
