use std::ffi::{CStr, c_int};

use libavif_sys::*;

use super::{check, rgb_view};
use crate::codec::encoding::{Encoder, Expense, Image, Params, along, with_colour_bled};
use crate::codec::owned::Owned;
use crate::codec::{c_bytes, encoder_failed};
use crate::error::Result;
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, analysis};
use crate::recipe::Effort;

struct Preset {
    speed: c_int,
    depth: u32,
    halves_chroma: bool,
    options: &'static [(&'static CStr, &'static CStr)],
    /// libavif's number for each of ours, fitted so that a quality looks the same at either effort.
    qualities: &'static [(u8, f32)],
    nanos_per_pixel: u64,
}

const QUICK: Preset = Preset {
    speed: 9,
    depth: 8,
    halves_chroma: true,
    options: &[],
    qualities: &[(0, 0.0), (100, 100.0)],
    nanos_per_pixel: 100,
};
/// With 10 bits, less is lost to rounding, and browsers show it all the same.
const THOROUGH: Preset = Preset {
    speed: 6,
    depth: 10,
    halves_chroma: false,
    options: &[],
    qualities: &[(0, 0.0), (10, 8.0), (30, 26.5), (50, 47.0), (63, 58.5), (80, 74.0), (90, 85.0), (100, 100.0)],
    nanos_per_pixel: 1100,
};
/// Text needs colour at full resolution, and AV1's palettes and block copies.
const QUICK_GRAPHIC: Preset = Preset {
    speed: 8,
    depth: 8,
    halves_chroma: false,
    options: &[(c"tune-content", c"screen")],
    qualities: &[(0, 0.0), (10, 25.0), (30, 45.0), (50, 58.0), (63, 66.0), (80, 80.0), (100, 100.0)],
    nanos_per_pixel: 270,
};
const THOROUGH_GRAPHIC: Preset = Preset {
    speed: 6,
    qualities: &[(0, 0.0), (10, 15.0), (30, 35.0), (50, 46.0), (63, 54.0), (80, 66.0), (100, 100.0)],
    nanos_per_pixel: 900,
    ..QUICK_GRAPHIC
};
/// AV1 keeps film grain, which has more.
const FAINT_CONTRAST: u8 = 6;
/// For a picture that bands easily. It takes few bytes even so.
const SOFT_QUALITIES: [(u8, f32); 3] = [(0, 0.0), (63, 74.0), (100, 100.0)];

impl Preset {
    fn new(size: Size, params: &Params) -> Self {
        let affords = |pixels| params.affords(size, pixels);
        match params.is_graphic() {
            true if affords(1_400_000) => THOROUGH_GRAPHIC,
            // Speed 9 has no palettes, and gives text twice the bytes for a much worse look.
            true => QUICK_GRAPHIC,
            false if affords(1_000_000) => THOROUGH,
            false if affords(1_700_000) => Self { speed: 7, nanos_per_pixel: 650, ..THOROUGH },
            false if affords(5_000_000) => Self { speed: 8, nanos_per_pixel: 400, ..THOROUGH },
            // From quality 90 up, colour keeps its full resolution. Below that, it does if the picture needs it.
            false => Self { halves_chroma: params.quality < 90, ..QUICK },
        }
    }
}

pub struct AvifEncoder;

impl Encoder for AvifEncoder {
    fn expense(&self, size: Size, params: &Params) -> Expense {
        let preset = Preset::new(size, params);
        // Noise with alpha, the worst case, takes about three quarters of these from speed 8 up.
        let bytes_per_pixel = match preset {
            Preset { halves_chroma: true, .. } => 50,
            Preset { speed: 8.., depth: 8, .. } => 56,
            Preset { speed: 8.., .. } => 72,
            Preset { depth: 8, .. } => 110,
            _ => 200,
        };
        Expense { fixed_bytes: 8 << 20, bytes_per_pixel, nanos_per_pixel: preset.nanos_per_pixel }
    }

    fn takes_planes(&self, size: Size, params: &Params) -> bool {
        params.tuning.effort == Effort::Low && Preset::new(size, params).halves_chroma
    }

    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>> {
        let preset = Preset::new(image.size(), params);

        let mut quality = params.quality;
        if image.bands_easily(params, FAINT_CONTRAST) {
            quality = along(&SOFT_QUALITIES, quality).round() as u8;
        }
        let params = &params.at_quality(quality);

        match image {
            Image::Packed(picture) if picture.layout() == Layout::Grey => {
                encode(&Image::Packed(picture.to_layout(Layout::Rgb)), params, preset)
            }
            Image::Packed(picture) => {
                let halves_chroma = preset.halves_chroma && !analysis::has_fine_colour(picture);
                encode(image, params, Preset { halves_chroma, ..preset })
            }
            Image::Planar(_) => encode(image, params, Preset { halves_chroma: true, depth: 8, ..preset }),
        }
    }
}

fn encode(image: &Image, params: &Params, preset: Preset) -> Result<Vec<u8>> {
    let check = |result| check(result).map_err(|cause| encoder_failed(Format::Avif, cause));
    let size = image.size();
    let sampling = if preset.halves_chroma { AVIF_PIXEL_FORMAT_YUV420 } else { AVIF_PIXEL_FORMAT_YUV444 };

    // SAFETY: both objects are new. The pixels have the sizes described, are only read, and outlive the encoder.
    unsafe {
        let input = Owned::new(avifImageCreate(size.width, size.height, preset.depth, sampling), avifImageDestroy)?;
        let raw = input.as_ptr();
        (*raw).yuvRange = AVIF_RANGE_FULL;
        (*raw).matrixCoefficients = AVIF_MATRIX_COEFFICIENTS_BT601 as u16;

        match params.profile {
            Some(icc) => check(avifImageSetProfileICC(raw, icc.as_ptr(), icc.len()))?,
            None => {
                (*raw).colorPrimaries = AVIF_COLOR_PRIMARIES_BT709 as u16;
                (*raw).transferCharacteristics = AVIF_TRANSFER_CHARACTERISTICS_SRGB as u16;
            }
        }

        if let Some(exif) = &params.metadata.exif {
            check(avifImageSetMetadataExif(raw, exif.as_ptr(), exif.len()))?;
        }
        if let Some(xmp) = &params.metadata.xmp {
            check(avifImageSetMetadataXMP(raw, xmp.as_ptr(), xmp.len()))?;
        }

        match image {
            Image::Planar(planes) => {
                (*raw).yuvPlanes = planes.each().map(|plane| plane.samples().as_ptr().cast_mut());
                (*raw).yuvRowBytes = planes.each().map(|plane| plane.size().width);
            }
            Image::Packed(picture) => {
                let picture = with_colour_bled(picture);
                check(avifImageRGBToYUV(
                    raw,
                    &rgb_view(size, picture.layout(), 8, picture.samples().as_ptr().cast_mut()),
                ))?;
            }
        }

        let encoder = Owned::new(avifEncoderCreate(), avifEncoderDestroy)?;
        let settings = &mut *encoder.as_ptr();
        settings.maxThreads = 1;
        settings.speed = preset.speed;

        settings.quality = along(preset.qualities, params.quality).round() as c_int;
        settings.qualityAlpha = params.quality.max(80).into();
        for (name, value) in preset.options {
            check(avifEncoderSetCodecSpecificOption(encoder.as_ptr(), name.as_ptr(), value.as_ptr()))?;
        }

        let mut output = avifRWData::default();
        let result = avifEncoderWrite(encoder.as_ptr(), raw, &mut output);
        let file = c_bytes(output.data, output.size).to_vec();
        avifRWDataFree(&mut output);
        check(result).map(|()| file)
    }
}
