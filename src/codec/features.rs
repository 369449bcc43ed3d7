//! What a file may hold besides its pixels, and whether it is all there.

use memchr::memmem;

use super::{Header, exif, jpeg, png};
use crate::format::Format;
use crate::geometry::Orientation;
use crate::pixels::colour::Conversion;

/// Something that changes how a file is shown or trusted, and that no conversion carries over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feature {
    GainMap,
    HighDynamicRange,
    Panorama,
    ContentCredentials,
    /// EXIF gives it another size on the page than its pixels would.
    Density,
    /// Browsers do not agree on whether to turn it.
    DisputedOrientation,
    /// Nor on how to show ink.
    Cmyk,
    /// More than 8 bits in a lossless file are often measurements.
    DeepSamples,
}

impl std::fmt::Display for Feature {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::GainMap => "HDR gain map",
            Self::HighDynamicRange => "high dynamic range",
            Self::Panorama => "panorama's metadata",
            Self::ContentCredentials => "content credentials",
            Self::Density => "EXIF density",
            Self::DisputedOrientation => "EXIF orientation",
            Self::Cmyk => "CMYK colours",
            Self::DeepSamples => "16-bit samples",
        })
    }
}

/// Each container wraps these in its own way, but spells them the same.
const SIGNATURES: [(&[u8], Feature); 6] = [
    (b"ns.adobe.com/hdr-gain-map/", Feature::GainMap),
    (b"urn:iso:std:iso:ts:21496", Feature::GainMap),
    (b"ns.apple.com/HDRGainMap/", Feature::GainMap),
    (b"ns.google.com/photos/1.0/panorama/", Feature::Panorama),
    (b"jumdc2pa", Feature::ContentCredentials),
    (b"dcterms:provenance", Feature::ContentCredentials),
];

/// An AVIF describes its items within this many bytes of its start.
const AVIF_HEAD: usize = 64 << 10;

pub(crate) fn feature_of(header: &Header, file: &[u8]) -> Option<Feature> {
    if let Some((_, feature)) = SIGNATURES.iter().find(|(signature, _)| memmem::find(file, signature).is_some()) {
        return Some(*feature);
    }
    if header.metadata.exif.as_deref().is_some_and(|block| exif::corrects_density(block, header.size)) {
        return Some(Feature::Density);
    }
    if matches!(Conversion::to_srgb(&header.colour), Conversion::Hdr(_)) {
        return Some(Feature::HighDynamicRange);
    }

    match header.format {
        Format::Png | Format::Webp if header.orientation != Orientation::UPRIGHT => Some(Feature::DisputedOrientation),
        Format::Png => png_feature(file),
        Format::Jpeg if jpeg::components(file) == Some(4) => Some(Feature::Cmyk),
        Format::Avif => avif_feature(&file[..file.len().min(AVIF_HEAD)]),
        _ => None,
    }
}

/// PQ and HLG, as code points of ITU-T H.273.
fn is_hdr_transfer(code: u8) -> bool {
    matches!(code, 16 | 18)
}

fn png_feature(file: &[u8]) -> Option<Feature> {
    png::chunks(file).find_map(|(_, name, data)| match (name, data) {
        (b"IHDR", [_, _, _, _, _, _, _, _, 16, ..]) => Some(Feature::DeepSamples),
        (b"cICP", [_, transfer, ..]) if is_hdr_transfer(*transfer) => Some(Feature::HighDynamicRange),
        (b"gmAP" | b"gdAT", _) => Some(Feature::GainMap),
        (b"caBX", _) => Some(Feature::ContentCredentials),
        _ => None,
    })
}

fn avif_feature(head: &[u8]) -> Option<Feature> {
    let boxes = &head[..memmem::find(head, b"mdat").unwrap_or(head.len())];
    if memmem::find(boxes, b"tmap").is_some() {
        return Some(Feature::GainMap);
    }

    // The primaries and the transfer function follow, in two bytes each.
    let mut transfers = memmem::find_iter(boxes, b"colrnclx").filter_map(|at| boxes.get(at + 11));
    transfers.any(|code| is_hdr_transfer(*code)).then_some(Feature::HighDynamicRange)
}

/// Whether the file holds its pixels exactly.
pub(crate) fn is_lossless(format: Format, file: &[u8]) -> bool {
    match format {
        Format::Png | Format::Gif => true,
        Format::Webp => {
            let next = |at: &usize| {
                let length = u32::from_le_bytes(*file.get(at + 4..)?.first_chunk()?) as usize;
                Some(at + 8 + length.next_multiple_of(2))
            };
            std::iter::successors(Some(12), next).any(|at| file.get(at..at + 4) == Some(b"VP8L"))
        }
        _ => false,
    }
}

/// Whether the file shows that it has not been cut short. Most decoders draw what there is of one that has.
pub(crate) fn is_whole(format: Format, file: &[u8]) -> bool {
    match format {
        Format::Jpeg => jpeg::has_its_end(file),
        Format::Png => png::chunks(file).any(|(_, name, _)| name == b"IEND"),
        Format::Gif => file.iter().rposition(|byte| *byte != 0).is_some_and(|last| file[..=last].ends_with(b"\0;")),
        Format::Webp => {
            let length = file.get(4..).and_then(<[u8]>::first_chunk).map(|bytes| u32::from_le_bytes(*bytes));
            length.is_some_and(|length| length as usize + 8 <= file.len())
        }
        // These are refused unless they are whole.
        Format::Avif | Format::Svg => true,
        _ => false,
    }
}
