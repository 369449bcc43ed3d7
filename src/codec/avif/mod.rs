//! AVIF, through libavif: dav1d decodes, and libaom encodes.

mod encode;
mod tables;

pub use encode::AvifEncoder;

use std::ffi::CStr;
use std::marker::PhantomData;

use libavif_sys::*;
// Nothing names it, but libavif calls it.
use libdav1d_sys as _;

use super::animation::as_browsers_play;
use super::owned::Owned;
use super::view::View;
use super::{Cost, Decoder, Frame, Header, Metadata, Opened, c_bytes, c_message};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Rect, Size};
use crate::pixels::colour::{Cicp, ColourSpace, Narrowing};
use crate::pixels::{Layout, Need, Patch, Picture, Planes, Raster};
use crate::supervisor::Supervisor;

const LEAST_SHRINK_IN_PLANES: f64 = 1.5;
const LEAST_SHRINK_OF_COARSE_CHROMA: f64 = 2.0;

struct Avif<'a> {
    decoder: Owned<avifDecoder>,
    coded: Size,
    /// The clean aperture: what is shown of the coded image.
    shown: Rect,
    layout: Layout,
    narrowing: Narrowing,
    file: PhantomData<&'a [u8]>,
}

fn check(result: avifResult) -> std::result::Result<(), String> {
    // SAFETY: every result has a static name.
    let name = || unsafe { CStr::from_ptr(avifResultToString(result)) }.to_string_lossy().into_owned();
    if result == AVIF_RESULT_OK { Ok(()) } else { Err(name()) }
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Avif, cause)
}

pub fn open<'a>(file: &'a [u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    supervisor.reserve(tables::parsing_bytes(file)?)?;
    // SAFETY: the decoder is new and borrows the file for `Avif`'s lifetime; once parsed, it has an image.
    let (decoder, image, alpha, frames, repeats) = unsafe {
        let decoder = Owned::new(avifDecoderCreate(), avifDecoderDestroy)?;
        let raw = decoder.as_ptr();
        (*raw).maxThreads = 1;
        (*raw).strictFlags = AVIF_STRICT_DISABLED;

        (*raw).imageDimensionLimit = 0;
        (*raw).imageCountLimit = tables::MOST_PICTURES;
        check(avifDecoderSetIOMemory(raw, file.as_ptr(), file.len())).map_err(corrupt)?;
        check(avifDecoderParse(raw)).map_err(|cause| corrupt(format!("{cause} {}", c_message(&(*raw).diag.error))))?;
        (decoder, &*(*raw).image, (*raw).alphaPresent != 0, (*raw).imageCount, (*raw).repetitionCount)
    };

    // SAFETY: these belong to the image, and are copied before the decoder is used again.
    let [icc, exif, xmp] =
        [&image.icc, &image.exif, &image.xmp].map(|block| unsafe { c_bytes(block.data, block.size) });
    let cicp = Cicp { primaries: image.colorPrimaries as u8, transfer: image.transferCharacteristics as u8 };
    let coded = Size::new(image.width, image.height);

    let View { shown, orientation } = view(image);
    let (narrowing, colour) = Narrowing::new(ColourSpace::declared(Some(icc), Some(cicp)), Some(cicp), image.depth > 8);
    let narrowing = narrowing.with_peak(image.clli.maxCLL.into());

    let header = Header {
        orientation,
        alpha,
        frames: frames.try_into().unwrap_or(0),
        // A negative count is for ever, or unknown, which browsers take to be the same.
        plays: u32::try_from(repeats).map_or(0, |repeats| repeats + 1),
        colour,
        metadata: Metadata::new(Some(exif), Some(xmp)),
        bare: exif.is_empty() && xmp.is_empty() && image.transformFlags == 0 && !cicp.is_hdr(),
        ..Header::new(Format::Avif, Size::nearest(shown.sides))
    };
    Ok((header, Box::new(Avif { decoder, coded, shown, layout: Layout::colour(alpha), narrowing, file: PhantomData })))
}

fn view(image: &avifImage) -> View {
    let mut view = View::whole(Size::new(image.width, image.height));
    let clap = &image.clap;
    let has = |flag| image.transformFlags & flag != 0;

    if has(AVIF_TRANSFORM_CLAP) {
        let width = [clap.widthN, clap.widthD];
        let height = [clap.heightN, clap.heightD];
        view = view.cropped([width, height, [clap.horizOffN, clap.horizOffD], [clap.vertOffN, clap.vertOffD]]);
    }
    if has(AVIF_TRANSFORM_IROT) {
        view = view.turned(image.irot.angle);
    }
    if has(AVIF_TRANSFORM_IMIR) { view.mirrored(image.imir.axis) } else { view }
}

/// Describes interleaved samples of `depth` bits to libavif.
fn rgb_view(size: Size, layout: Layout, depth: u32, samples: *mut u8) -> avifRGBImage {
    avifRGBImage {
        width: size.width,
        height: size.height,
        depth,
        format: if layout == Layout::Rgba { AVIF_RGB_FORMAT_RGBA } else { AVIF_RGB_FORMAT_RGB },
        maxThreads: 1,
        pixels: samples,
        rowBytes: size.width * layout.channels() as u32 * (depth / 8),
        ..avifRGBImage::default()
    }
}

impl Avif<'_> {
    fn is_sequence(&self) -> bool {
        // SAFETY: the decoder is live.
        unsafe { (*self.decoder.as_ptr()).imageCount > 1 }
    }

    fn next_image(&mut self) -> Result<&avifImage> {
        let raw = self.decoder.as_ptr();
        // SAFETY: the decoder is live, and its image stays as it is until the decoder is used again.
        let image = unsafe {
            // The bitstream has a size of its own, which must not get round the header's.
            (*raw).imageSizeLimit = (2 * self.coded.pixels() + (1 << 20)).min((*raw).imageSizeLimit.into()) as u32;
            check(avifDecoderNextImage(raw)).map_err(corrupt)?;
            &*(*raw).image
        };
        if Size::new(image.width, image.height) != self.coded {
            return Err(corrupt("the picture does not have the size that its header gives"));
        }
        Ok(image)
    }
}

/// `samples` has the image's size and this layout, at 8 or 16 bits.
fn convert<T>(image: &avifImage, layout: Layout, samples: &mut [T], need: &Need) -> Result<()> {
    let size = Size::new(image.width, image.height);
    let mut view =
        rgb_view(size, layout, 8 * size_of::<T>() as u32, samples[..layout.bytes(size) as usize].as_mut_ptr().cast());

    if need.least_shrink() >= LEAST_SHRINK_OF_COARSE_CHROMA {
        view.chromaUpsampling = AVIF_CHROMA_UPSAMPLING_FASTEST;
    }
    // SAFETY: the view describes the samples, whose length has just been checked.
    check(unsafe { avifImageYUVToRGB(image, &mut view) }).map_err(corrupt)
}

/// The fast path: the image's own planes, if they are as JPEG's are.
fn planes(image: &avifImage, origin: [f64; 2]) -> Option<Raster> {
    let is_bt601 =
        [AVIF_MATRIX_COEFFICIENTS_BT601, AVIF_MATRIX_COEFFICIENTS_BT470BG].contains(&image.matrixCoefficients.into());
    let step = match image.yuvFormat {
        AVIF_PIXEL_FORMAT_YUV444 => 1,
        AVIF_PIXEL_FORMAT_YUV420 => 2,
        _ => return None,
    };

    (image.depth == 8 && is_bt601).then_some(())?;
    let steps = [1, step, step];
    let mut planes = [0, 1, 2].map(|n| {
        let size = Size::new(image.width.div_ceil(steps[n]), image.height.div_ceil(steps[n]));
        // SAFETY: a decoded image has these planes, with rows this far apart.
        let row =
            |y| unsafe { c_bytes(image.yuvPlanes[n].add(y * image.yuvRowBytes[n] as usize), size.width as usize) };
        Picture::from_samples(size, Layout::Grey, (0..size.height as usize).map(row).collect::<Vec<_>>().concat())
    });

    if image.yuvRange == AVIF_RANGE_LIMITED {
        planes = Planes::from_limited_range(planes);
    }

    let patches = planes.into_iter().zip(steps).map(|(picture, step)| Patch {
        covers: Rect { origin, sides: picture.size().sides().map(|side| side * f64::from(step)) },
        picture,
    });
    patches.collect::<Vec<_>>().try_into().ok().map(Raster::YCbCr)
}

impl Decoder for Avif<'_> {
    fn cost(&self, _: &Need) -> Cost {
        Cost::per_pixel(
            self.coded,
            if self.narrowing.is_plain() { 14 } else { 22 } + if self.is_sequence() { 24 } else { 0 },
        )
    }

    fn decoding_key(&self, need: &Need) -> String {
        format!(
            "{:?}",
            [LEAST_SHRINK_IN_PLANES, LEAST_SHRINK_OF_COARSE_CHROMA].map(|least| need.least_shrink() >= least)
        )
    }

    fn frame(&mut self, need: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let coded = self.coded;
        let layout = self.layout;
        let is_plain = self.narrowing.is_plain();
        let origin = self.shown.origin.map(|v| -v);

        let may_stay_planar =
            is_plain && layout == Layout::Rgb && !self.is_sequence() && need.least_shrink() >= LEAST_SHRINK_IN_PLANES;
        let image = self.next_image()?;
        let covers = Rect { origin, sides: coded.sides() };

        let raster = match may_stay_planar.then(|| planes(image, origin)).flatten() {
            Some(planes) => planes,
            None if is_plain => {
                let mut picture = Picture::new(coded, layout);
                convert(image, layout, picture.samples_mut(), need)?;
                Raster::Packed(Patch { picture, covers })
            }
            None => {
                let mut wide = vec![0u16; layout.bytes(coded) as usize];
                convert(image, layout, &mut wide, need)?;
                Raster::Packed(Patch { picture: self.narrowing.picture(coded, layout, wide), covers })
            }
        };

        // SAFETY: the decoder is live.
        let seconds = if self.is_sequence() { unsafe { (*self.decoder.as_ptr()).imageTiming.duration } } else { 0.0 };
        Ok(Some(Frame { raster, delay_ms: as_browsers_play((seconds * 1000.0).round() as u32) }))
    }
}
