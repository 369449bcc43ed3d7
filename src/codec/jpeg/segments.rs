//! The marker segments that hold metadata.

use crate::codec::Metadata;

const APP0: u8 = 0xe0;
const APP1: u8 = 0xe1;
const APP2: u8 = 0xe2;
const APP13: u8 = 0xed;
const APP14: u8 = 0xee;
const COMMENT: u8 = 0xfe;
const START_OF_SCAN: u8 = 0xda;
const EXIF: &[u8] = b"Exif\0";
const XMP: &[u8] = b"http://ns.adobe.com/xap/1.0/\0";
const ICC: &[u8] = b"ICC_PROFILE\0";
const PHOTOSHOP: &[u8] = b"Photoshop 3.0\0";
const LONGEST: usize = 65_533;

/// The segments before the first scan. Junk between them is skipped.
fn segments(file: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = file;
    std::iter::from_fn(move || {
        let has_length = |marker: u8| !matches!(marker, 0 | 1 | 0xd0..=0xd9 | 0xff);
        let at = rest.windows(2).position(|pair| pair[0] == 0xff && has_length(pair[1]))?;
        let (&[_, marker, high, low], after) = rest[at..].split_first_chunk()?;
        let (payload, after) =
            after.split_at_checked(usize::from(u16::from_be_bytes([high, low])).saturating_sub(2))?;
        rest = after;
        (marker != START_OF_SCAN).then_some((marker, payload))
    })
}

fn payloads<'a>(file: &'a [u8], marker: u8, name: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    segments(file).filter(move |(found, _)| *found == marker).filter_map(move |(_, payload)| payload.strip_prefix(name))
}

/// Of each kind, the first block wins.
pub fn metadata(file: &[u8]) -> Metadata {
    let iptc = payloads(file, APP13, PHOTOSHOP).next().map(Vec::from);
    Metadata { iptc, ..Metadata::new(payloads(file, APP1, EXIF).next(), payloads(file, APP1, XMP).next()) }
}

/// A profile comes in numbered parts.
pub fn profile(file: &[u8]) -> Vec<u8> {
    let mut parts: Vec<_> =
        payloads(file, APP2, ICC).filter_map(|part| part.split_first_chunk::<2>()).take(255).collect();
    parts.sort_by_key(|([number, _], _)| *number);
    parts.iter().map(|(_, part)| *part).collect::<Vec<_>>().concat()
}

/// The most pixels that any frame header claims.
pub fn most_pixels(file: &[u8]) -> u64 {
    let headers =
        segments(file).filter(|(marker, _)| matches!(marker, 0xc0..=0xc3 | 0xc5..=0xc7 | 0xc9..=0xcb | 0xcd..=0xcf));
    let side = |bytes| u64::from(u16::from_be_bytes(bytes));
    let pixels =
        headers.filter_map(|(_, header)| header.first_chunk()).map(|&[_, a, b, c, d]| side([a, b]) * side([c, d]));
    pixels.max().unwrap_or(0)
}

pub fn components(file: &[u8]) -> Option<u8> {
    segments(file).find(|(marker, _)| matches!(marker, 0xc0..=0xc2))?.1.get(5).copied()
}

/// Whether its three components all have one resolution, as in 4:4:4.
pub fn has_full_chroma(file: &[u8]) -> bool {
    let frame = segments(file).find(|(marker, _)| matches!(marker, 0xc0..=0xc2));
    matches!(frame, Some((_, [_, _, _, _, _, 3, _, luma, _, _, chroma, ..])) if luma == chroma)
}

/// The end of a thumbnail does not count, since that lies before the first scan.
pub fn has_its_end(file: &[u8]) -> bool {
    let Some((_, last)) = segments(file).last() else { return false };
    let scans = last.as_ptr_range().end.addr() - file.as_ptr().addr();
    memchr::memmem::rfind(&file[scans..], &[0xff, 0xd9]).is_some()
}

/// Whether a segment says nothing of how to show the image.
fn is_extra((marker, payload): (u8, &[u8])) -> bool {
    match marker {
        APP0 | APP14 => payload.len() > 14,
        APP2 => !payload.starts_with(ICC),
        _ => marker == COMMENT || marker & 0xf0 == APP0,
    }
}

pub fn is_bare(file: &[u8]) -> bool {
    file.ends_with(&[0xff, 0xd9]) && !segments(file).any(is_extra)
}

/// What follows the image's end goes too: phones put depth maps and videos there.
pub fn with_only(metadata: &Metadata, file: &[u8]) -> Option<Vec<u8>> {
    let mut bare = vec![0xff, 0xd8];
    let mut end_of_header = 2;

    for (marker, payload) in segments(file) {
        // Browsers show only 8-bit Huffman-coded grey and colour.
        let is_other_frame = matches!(marker, 0xc3 | 0xc5..=0xc7 | 0xc9..=0xcf);
        if is_other_frame || (matches!(marker, 0xc0..=0xc2) && !matches!(payload, [8, _, _, _, _, 1 | 3, ..])) {
            return None;
        }

        let start = payload.as_ptr().addr() - file.as_ptr().addr();
        end_of_header = start + payload.len();
        if !is_extra((marker, payload)) {
            bare.extend_from_slice(&file[start - 4..end_of_header]);
        }
    }

    let scans = &file[end_of_header..];
    bare.extend_from_slice(&scans[..memchr::memmem::find(scans, &[0xff, 0xd9])? + 2]);
    Some(with_metadata(&bare, metadata, None))
}

/// Puts the metadata after the JFIF segment. A block too long for a segment is left out.
pub fn with_metadata(file: &[u8], metadata: &Metadata, profile: Option<&[u8]>) -> Vec<u8> {
    let after_jfif =
        2 + segments(file).next().filter(|(marker, _)| *marker == APP0).map_or(0, |(_, jfif)| jfif.len() + 4);
    let mut result = file[..after_jfif].to_vec();

    let mut add = |marker: u8, parts: &[&[u8]]| {
        let payload = parts.concat();
        if payload.len() <= LONGEST {
            result.extend([&[0xff, marker], &(payload.len() as u16 + 2).to_be_bytes(), &payload[..]].concat());
        }
    };

    let Metadata { exif, xmp, iptc } = metadata;
    for exif in exif.iter() {
        add(APP1, &[EXIF, &[0], exif]);
    }

    for xmp in xmp.iter() {
        add(APP1, &[XMP, xmp]);
    }

    let parts = profile.unwrap_or_default().chunks(LONGEST - ICC.len() - 2);
    let count = u8::try_from(parts.len()).unwrap_or(0);
    for (part, number) in parts.zip(1..=count) {
        add(APP2, &[ICC, &[number, count], part]);
    }

    for iptc in iptc.iter() {
        add(APP13, &[PHOTOSHOP, iptc]);
    }

    result.extend_from_slice(&file[after_jfif..]);
    result
}
