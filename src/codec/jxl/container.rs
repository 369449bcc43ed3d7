//! The boxes around a codestream. The library would inflate every one of them, to any size.

use brotli_decompressor::{BrotliDecompressStream, BrotliResult, BrotliState, StandardAlloc};
use jxl_bitstream::container::ContainerBoxType;
use jxl_bitstream::{ContainerParser, ParseEvent};

use crate::codec::Metadata;

const MAX_METADATA_BYTES: usize = 4 << 20;
/// What [`Container::metadata`] takes at most: Brotli's window, and both blocks.
pub const INFLATING_BYTES: usize = (16 << 20) + 2 * MAX_METADATA_BYTES;

#[derive(Default)]
pub struct Container<'a> {
    pub codestream: Vec<u8>,
    exif: Option<Content<'a>>,
    xmp: Option<Content<'a>>,
}

#[derive(Clone, Copy)]
enum Content<'a> {
    Plain(&'a [u8]),
    Brotli(&'a [u8]),
}

impl<'a> Container<'a> {
    /// Reads as far as the boxes make sense. If that loses part of the image, the codestream is found cut short.
    pub fn read(file: &'a [u8]) -> Self {
        let mut container = Self { codestream: Vec::with_capacity(file.len()), ..Self::default() };
        let mut is_compressed = false;

        for event in ContainerParser::new().feed_bytes(file).map_while(|event| event.ok()) {
            let content = if is_compressed { Content::Brotli } else { Content::Plain };
            match event {
                ParseEvent::Codestream(part) => container.codestream.extend_from_slice(part),
                ParseEvent::AuxBoxStart { brotli_compressed, .. } => is_compressed = brotli_compressed,
                ParseEvent::AuxBoxData(ContainerBoxType::EXIF, data) => _ = container.exif.get_or_insert(content(data)),
                ParseEvent::AuxBoxData(ContainerBoxType::XML, data) => _ = container.xmp.get_or_insert(content(data)),
                _ => {}
            }
        }
        container
    }

    pub fn metadata(&self) -> Metadata {
        let [exif, xmp] = [self.exif, self.xmp].map(|content| content?.bytes());
        Metadata::new(exif.as_deref().and_then(after_offset), xmp.as_deref())
    }
}

/// An EXIF box begins with the distance to its TIFF header.
fn after_offset(exif: &[u8]) -> Option<&[u8]> {
    let (offset, rest) = exif.split_first_chunk()?;
    rest.get(u32::from_be_bytes(*offset) as usize..)
}

impl Content<'_> {
    /// `None` if it is damaged or too long.
    fn bytes(self) -> Option<Vec<u8>> {
        match self {
            Self::Plain(data) => (data.len() <= MAX_METADATA_BYTES).then(|| data.to_vec()),
            Self::Brotli(data) => inflated(data),
        }
    }
}

fn inflated(data: &[u8]) -> Option<Vec<u8>> {
    // The crate's reader also takes Brotli's large windows, of up to a gigabyte.
    let allocator = StandardAlloc::default();
    let mut state = BrotliState::new_strict(allocator, allocator, allocator);
    let mut bytes = vec![0; MAX_METADATA_BYTES];
    let mut unread = data.len();

    let mut room = bytes.len();
    let mut length = 0;
    let result =
        BrotliDecompressStream(&mut unread, &mut 0, data, &mut room, &mut length, &mut bytes, &mut 0, &mut state);
    bytes.truncate(length);
    matches!(result, BrotliResult::ResultSuccess).then_some(bytes)
}
