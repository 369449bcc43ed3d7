//! JPEG. The transform and the quantisation are ours, and libjpeg codes the coefficients with optimised tables.

use std::borrow::Cow;

use super::quantise::{self, Channel, Quantiser};
use super::shim::sx_jpeg_scans::{SX_JPEG_BANDS, SX_JPEG_ONE_SCAN, SX_JPEG_REFINED_BANDS};
use super::{segments, shim};
use crate::codec::encoding::{Encoder, Expense, Image, Params, along};
use crate::codec::{c_bytes, c_message, encoder_failed};
use crate::error::Result;
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture, Planes};

/// The quantiser's scale at which a quality scores as it does from libjpeg, whose numbers people bring with them.
const SCALES: [(u8, f32); 11] = [
    (0, 200.0),
    (10, 58.0),
    (20, 25.0),
    (30, 15.6),
    (50, 8.85),
    (70, 5.55),
    (80, 3.85),
    (89, 2.2),
    (90, 1.75),
    (95, 0.95),
    (100, 0.0),
];

const MOST_PIXELS_TRIED_TWICE: u64 = 25_000_000;

pub struct JpegEncoder;

/// In a graphic, and from quality 90 up, colour keeps its full resolution.
fn halves_chroma(params: &Params) -> bool {
    params.quality < 90 && !params.is_graphic()
}

impl Encoder for JpegEncoder {
    fn expense(&self, _: Size, params: &Params) -> Expense {
        let bytes_per_pixel = if halves_chroma(params) { 6 } else { 12 };
        Expense {
            fixed_bytes: 1 << 18,
            bytes_per_pixel,
            nanos_per_pixel: if params.tuning.progressive { 15 } else { 6 },
        }
    }

    fn takes_planes(&self, _: Size, params: &Params) -> bool {
        halves_chroma(params)
    }

    /// Alpha is ignored; the image has been flattened.
    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>> {
        let planes: Vec<Cow<Picture>> = match image {
            Image::Planar(planes) => planes.each().map(Cow::Borrowed).into(),
            Image::Packed(picture) if picture.layout() == Layout::Grey => vec![Cow::Borrowed(picture)],
            Image::Packed(picture) => Planes::split(picture, halves_chroma(params))?.map(Cow::Owned).into(),
        };

        let is_halved = planes.get(1).is_some_and(|chroma| chroma.size() != image.size());
        // A sample of chroma at full resolution counts for less.
        let chroma_scale = if is_halved { 1.0 } else { 1.5 };
        let channels = [(Channel::Luma, 1.0), (Channel::Blue, chroma_scale), (Channel::Red, chroma_scale)];

        let quantised = planes.into_iter().zip(channels).map(|(plane, (channel, scale))| {
            let quantiser = Quantiser::new(channel, scale * along(&SCALES, params.quality));
            (quantise::blocks(&plane, &quantiser), quantiser.steps)
        });

        let mut components: Vec<_> = quantised.collect();
        // The scans change no pixel, only the bytes.
        let scripts: &[_] = match params.tuning.progressive {
            false => &[SX_JPEG_ONE_SCAN],
            true if params.affords(image.size(), MOST_PIXELS_TRIED_TWICE) => &[SX_JPEG_BANDS, SX_JPEG_REFINED_BANDS],
            true => &[SX_JPEG_BANDS],
        };

        let files = scripts.iter().map(|scans| write(image.size(), &mut components, is_halved, *scans));
        let file = files.collect::<Result<Vec<_>>>()?.into_iter().min_by_key(Vec::len).unwrap_or_default();
        Ok(segments::with_metadata(&file, params.metadata, params.profile))
    }
}

fn write(
    size: Size,
    components: &mut [(Vec<quantise::Block>, [u16; 64])],
    halves_chroma: bool,
    scans: shim::sx_jpeg_scans::Type,
) -> Result<Vec<u8>> {
    let mut picture = shim::sx_jpeg_picture {
        width: size.width,
        height: size.height,
        components: components.len() as u32,
        halves_chroma,
        scans,
        ..Default::default()
    };

    for (n, (blocks, steps)) in components.iter_mut().enumerate() {
        picture.blocks[n] = blocks.as_mut_ptr().cast();
        picture.steps[n] = *steps;
    }

    let mut file = std::ptr::null_mut();
    let mut length = 0;
    let mut message = [0; shim::SX_JPEG_MESSAGE_SIZE as usize];

    // SAFETY: each component has the blocks that cover its plane. The shim allocates the file with malloc, for us to free.
    unsafe {
        let is_written = shim::sx_jpeg_encode(&picture, &mut file, &mut length, message.as_mut_ptr());
        let copy = is_written.then(|| c_bytes(file, length).to_vec());
        libc::free(file.cast());
        copy.ok_or_else(|| encoder_failed(Format::Jpeg, c_message(&message)))
    }
}
