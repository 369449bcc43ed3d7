//! AVIF, through libavif: dav1d decodes, and libaom encodes.

mod tables;

use std::ffi::{CStr, c_int};
use std::marker::PhantomData;

use libavif_sys::*;

use super::owned::Owned;
use super::view::View;
use super::{Cost, Decoder, Encoding, Frame, Header, Image, Metadata, Opened, c_bytes, c_message, encoder_failed};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Rect, Size};
use crate::pixels::colour::{Cicp, ColourSpace, ToneMap};
use crate::pixels::{Layout, Need, Patch, Picture, Raster};
use crate::supervisor::Supervisor;

/// The next slower preset takes three times as long, for one or two points of SSIMULACRA 2.
const SPEED: c_int = 9;
/// Quantisation matrices gain as much, and cost nothing.
const TUNING: [(&CStr, &CStr); 3] = [(c"color:enable-qm", c"1"), (c"color:qm-min", c"4"), (c"color:qm-max", c"10")];

struct Avif<'a> {
    decoder: Owned<avifDecoder>,
    coded: Size,
    /// The clean aperture: what is shown of the coded picture.
    shown: Rect,
    layout: Layout,
    tone_map: Option<ToneMap>,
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

/// Of a sequence, only the first picture is read.
pub fn open<'a>(file: &'a [u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    supervisor.reserve(tables::parsing_bytes(file)?)?;
    // SAFETY: the decoder is new and borrows the file for `Avif`'s lifetime; once parsed, it has an image.
    let (decoder, image, alpha) = unsafe {
        let decoder = Owned::new(avifDecoderCreate(), avifDecoderDestroy)?;
        let raw = decoder.as_ptr();
        ((*raw).maxThreads, (*raw).strictFlags, (*raw).imageDimensionLimit) = (1, AVIF_STRICT_DISABLED, 0);
        (*raw).imageCountLimit = tables::MOST_PICTURES;
        check(avifDecoderSetIOMemory(raw, file.as_ptr(), file.len())).map_err(corrupt)?;
        check(avifDecoderParse(raw)).map_err(|cause| corrupt(format!("{cause} {}", c_message(&(*raw).diag.error))))?;
        (decoder, &*(*raw).image, (*raw).alphaPresent != 0)
    };
    // SAFETY: these belong to the image, and are copied before the decoder is used again.
    let [icc, exif, xmp] =
        [&image.icc, &image.exif, &image.xmp].map(|block| unsafe { c_bytes(block.data, block.size) });
    let cicp = Cicp { primaries: image.colorPrimaries as u8, transfer: image.transferCharacteristics as u8 };
    let (coded, View { shown, orientation }) = (Size::new(image.width, image.height), view(image));
    let header = Header {
        orientation,
        alpha,
        colour: ColourSpace::declared(Some(icc), Some(cicp)),
        metadata: Metadata::new(Some(exif), Some(xmp)),
        bare: exif.is_empty() && xmp.is_empty() && image.transformFlags == 0 && !cicp.is_hdr(),
        ..Header::new(Format::Avif, Size::nearest(shown.sides))
    };
    let (layout, tone_map) = (Layout::colour(alpha), ToneMap::new(cicp));
    Ok((header, Box::new(Avif { decoder, coded, shown, layout, tone_map, file: PhantomData })))
}

fn view(image: &avifImage) -> View {
    let (mut view, clap) = (View::whole(Size::new(image.width, image.height)), &image.clap);
    let has = |flag| image.transformFlags & flag != 0;
    if has(AVIF_TRANSFORM_CLAP) {
        let (width, height) = ([clap.widthN, clap.widthD], [clap.heightN, clap.heightD]);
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
    /// # Safety
    /// `samples` must hold the coded picture in this layout at `depth` bits.
    unsafe fn decode_into(&mut self, samples: *mut u8, depth: u32, need: &Need) -> Result<()> {
        let mut view = rgb_view(self.coded, self.layout, depth, samples);
        if need.least_shrink() >= 2.0 {
            view.chromaUpsampling = AVIF_CHROMA_UPSAMPLING_FASTEST;
        }
        let raw = self.decoder.as_ptr();
        // SAFETY: the decoder is live, and the decoded picture is checked against the buffer's size.
        unsafe {
            // The bitstream has a size of its own, which must not get round the header's.
            (*raw).imageSizeLimit = (2 * self.coded.pixels() + (1 << 20)).min((*raw).imageSizeLimit.into()) as u32;
            check(avifDecoderNextImage(raw)).map_err(corrupt)?;
            let image = (*raw).image;
            if Size::new((*image).width, (*image).height) != self.coded {
                return Err(corrupt("the picture does not have the size that its header gives"));
            }
            check(avifImageYUVToRGB(image, &mut view)).map_err(corrupt)
        }
    }
}

impl Decoder for Avif<'_> {
    fn cost(&self, _: &Need) -> Cost {
        Cost::per_pixel(self.coded, if self.tone_map.is_some() { 22 } else { 14 })
    }

    fn frame(&mut self, need: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let picture = if let Some(tone_map) = self.tone_map.take() {
            let mut wide = vec![0u16; self.layout.bytes(self.coded) as usize];
            // SAFETY: the buffer has two bytes for each sample.
            unsafe { self.decode_into(wide.as_mut_ptr().cast(), 16, need) }?;
            Picture::from_wide(self.coded, self.layout, &wide, Some(&tone_map))
        } else {
            let mut picture = Picture::new(self.coded, self.layout);
            // SAFETY: the picture has the coded size and this layout.
            unsafe { self.decode_into(picture.samples_mut().as_mut_ptr(), 8, need) }?;
            picture
        };
        let covers = Rect { origin: self.shown.origin.map(|v| -v), sides: self.coded.sides() };
        Ok(Some(Raster::Packed(Patch { picture, covers }).into()))
    }
}

/// Fitted so that a quality looks as it does from libvips, whose numbers people bring with them.
fn on_libavif_scale(quality: u8) -> c_int {
    (100.0 * (f32::from(quality) / 100.0).powf(0.59)).round() as c_int
}

pub fn encode(image: &Image, encoding: &Encoding) -> Result<Vec<u8>> {
    if let Image::Packed(picture) = image
        && picture.layout() == Layout::Grey
    {
        return encode(&Image::Packed(picture.to_layout(Layout::Rgb)), encoding);
    }
    let check = |result| check(result).map_err(|cause| encoder_failed(Format::Avif, cause));
    let size = image.size();
    let sampling = if encoding.halves_chroma() { AVIF_PIXEL_FORMAT_YUV420 } else { AVIF_PIXEL_FORMAT_YUV444 };
    // SAFETY: both objects are new. The pixels have the sizes described, are only read, and outlive the encoder.
    unsafe {
        let input = Owned::new(avifImageCreate(size.width, size.height, 8, sampling), avifImageDestroy)?;
        let raw = input.as_ptr();
        (*raw).yuvRange = AVIF_RANGE_FULL;
        (*raw).matrixCoefficients = AVIF_MATRIX_COEFFICIENTS_BT601 as u16;
        match encoding.profile {
            Some(icc) => check(avifImageSetProfileICC(raw, icc.as_ptr(), icc.len()))?,
            None => {
                (*raw).colorPrimaries = AVIF_COLOR_PRIMARIES_BT709 as u16;
                (*raw).transferCharacteristics = AVIF_TRANSFER_CHARACTERISTICS_SRGB as u16;
            }
        }
        if let Some(exif) = &encoding.metadata.exif {
            check(avifImageSetMetadataExif(raw, exif.as_ptr(), exif.len()))?;
        }
        if let Some(xmp) = &encoding.metadata.xmp {
            check(avifImageSetMetadataXMP(raw, xmp.as_ptr(), xmp.len()))?;
        }
        match image {
            Image::Planar(planes) => {
                (*raw).yuvPlanes = planes.each().map(|plane| plane.samples().as_ptr().cast_mut());
                (*raw).yuvRowBytes = planes.each().map(|plane| plane.size().width);
            }
            Image::Packed(picture) => {
                check(avifImageRGBToYUV(
                    raw,
                    &rgb_view(size, picture.layout(), 8, picture.samples().as_ptr().cast_mut()),
                ))?;
            }
        }

        let encoder = Owned::new(avifEncoderCreate(), avifEncoderDestroy)?;
        let settings = &mut *encoder.as_ptr();
        (settings.maxThreads, settings.speed) = (1, SPEED);
        (settings.quality, settings.qualityAlpha) =
            (on_libavif_scale(encoding.quality), encoding.quality.max(80).into());
        for (name, value) in TUNING {
            check(avifEncoderSetCodecSpecificOption(encoder.as_ptr(), name.as_ptr(), value.as_ptr()))?;
        }
        let mut output = avifRWData::default();
        let result = avifEncoderWrite(encoder.as_ptr(), raw, &mut output);
        let file = c_bytes(output.data, output.size).to_vec();
        avifRWDataFree(&mut output);
        check(result).map(|()| file)
    }
}
