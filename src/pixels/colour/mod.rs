//! From a source's colours to sRGB.

mod hdr;
mod ink;
mod narrowing;

pub use hdr::{ToneMap, grey_and_alpha_as_rgba, narrowed};
pub use narrowing::Narrowing;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use moxcms::{CicpProfile, ColorProfile, DataColorSpace, MatrixCoefficients, Transform8BitExecutor};

use super::{Layout, Picture};

/// sRGB's transfer function, as a code point.
const SRGB_CURVE: u8 = 13;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum ColourSpace {
    #[default]
    Srgb,
    Icc(Vec<u8>),
    Cicp(Cicp),
    /// CIE L*a*b* in place of red, green and blue, with 128 added to a* and b*.
    Lab,
}

/// Code points of ITU-T H.273.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cicp {
    pub primaries: u8,
    pub transfer: u8,
}

impl Cicp {
    fn profile(self) -> Option<ColorProfile> {
        const BT709: u8 = 1;
        const UNSPECIFIED: u8 = 2;

        let primaries = if self.primaries == UNSPECIFIED { BT709 } else { self.primaries };
        // Browsers show stills that name a video camera's curve with sRGB's.
        let transfer = if matches!(self.transfer, 0..=2 | 6 | 14 | 15) { SRGB_CURVE } else { self.transfer };
        let profile = ColorProfile::new_from_cicp(CicpProfile {
            color_primaries: primaries.try_into().ok()?,
            transfer_characteristics: transfer.try_into().ok()?,
            matrix_coefficients: MatrixCoefficients::Identity,
            full_range: true,
        });
        profile.red_trc.is_some().then_some(profile)
    }
}

impl ColourSpace {
    /// A profile outranks code points. Decoders map HDR themselves, while they still have all its bits.
    pub fn declared(icc: Option<&[u8]>, cicp: Option<Cicp>) -> Self {
        match (icc.filter(|icc| !icc.is_empty()), cicp) {
            (_, Some(cicp)) if cicp.is_hdr() => Self::Srgb,
            (Some(icc), _) => Self::Icc(icc.into()),
            (None, Some(cicp)) => Self::Cicp(cicp),
            (None, None) => Self::Srgb,
        }
    }

    /// A plain power curve, with the white point and then the three primaries as x and y, or else with sRGB's.
    pub fn of_gamma(gamma: f32, points: Option<[[f32; 2]; 4]>) -> Self {
        const SRGB_POINTS: [[f32; 2]; 4] = [[0.3127, 0.329], [0.64, 0.33], [0.3, 0.6], [0.15, 0.06]];

        let points = points.filter(|points| points.iter().all(|[x, y]| *x >= 0.0 && *y > 0.0 && x + y <= 1.001));
        let is_near_srgb = |points: [[f32; 2]; 4]| {
            points.as_flattened().iter().zip(SRGB_POINTS.as_flattened()).all(|(a, b)| (a - b).abs() < 0.005)
        };

        // Programs write 2.2 when they mean sRGB.
        if !(0.1..10.0).contains(&gamma) || ((gamma - 2.2).abs() < 0.05 && points.is_none_or(is_near_srgb)) {
            return Self::Srgb;
        }

        let mut profile = ColorProfile::new_srgb();
        if let Some([white, red, green, blue]) =
            points.map(|points| points.map(|[x, y]| moxcms::Chromaticity::new(x, y)))
        {
            profile.update_rgb_colorimetry(white.to_xyyb(), moxcms::ColorPrimaries { red, green, blue });
        }

        let curve = Some(moxcms::ToneReprCurve::Parametric(vec![gamma]));
        profile.red_trc = curve.clone();
        profile.green_trc = curve.clone();
        profile.blue_trc = curve;

        profile.cicp = None;
        profile.description = None;
        profile.encode().map_or(Self::Srgb, Self::Icc)
    }

    fn profile(&self) -> Option<ColorProfile> {
        match self {
            Self::Srgb | Self::Lab => None,
            Self::Icc(icc) => ColorProfile::new_from_slice(icc).ok(),
            Self::Cicp(cicp) => cicp.profile(),
        }
    }

    /// The profile that a colour result could carry in place of a conversion.
    pub fn rgb_profile(&self) -> Option<Vec<u8>> {
        match self {
            Self::Srgb | Self::Lab => None,
            Self::Icc(icc) => {
                let profile = ColorProfile::new_from_slice(icc).ok()?;
                (profile.color_space == DataColorSpace::Rgb).then(|| icc.clone())
            }
            Self::Cicp(cicp) => cicp.profile()?.encode().ok(),
        }
    }
}

#[derive(Clone, Default)]
pub enum Conversion {
    /// The source is sRGB, or its profile is broken.
    #[default]
    None,
    Grey(Arc<[u8; 256]>),
    Rgb(Arc<Transform8BitExecutor>),
    Cmyk(Arc<Transform8BitExecutor>),
    Hdr(Arc<ToneMap>),
    Lab,
}

impl Conversion {
    /// Building one takes longer than a small job, and a site's images share a few profiles.
    pub fn to_srgb(space: &ColourSpace) -> Self {
        const KEPT: usize = 8;
        const LARGEST_KEPT: usize = 1 << 20;
        static RECENT: Mutex<VecDeque<(ColourSpace, Conversion)>> = Mutex::new(VecDeque::new());

        let recent = || RECENT.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = recent().iter().find(|(of, _)| of == space) {
            return known.clone();
        }

        // A profile that makes the library panic is broken like any other.
        let conversion = std::panic::catch_unwind(|| Self::build(space)).ok().flatten().unwrap_or_default();
        if !matches!(space, ColourSpace::Icc(icc) if icc.len() > LARGEST_KEPT) {
            let mut recent = recent();
            recent.truncate(KEPT - 1);
            recent.push_front((space.clone(), conversion.clone()));
        }
        conversion
    }

    fn build(space: &ColourSpace) -> Option<Self> {
        if *space == ColourSpace::Lab {
            return Some(Self::Lab);
        }

        let profile = space.profile()?;
        let cicp = profile
            .cicp
            .map(|cicp| Cicp { primaries: cicp.color_primaries as u8, transfer: cicp.transfer_characteristics as u8 });
        if let Some(tone_map) = cicp.and_then(ToneMap::new) {
            return Some(Self::Hdr(tone_map.into()));
        }

        let srgb = ColorProfile::new_srgb();
        let from = |layout| profile.create_transform_8bit(layout, &srgb, moxcms::Layout::Rgb, Default::default()).ok();

        match profile.color_space {
            DataColorSpace::Cmyk => {
                Some(Self::Cmyk(Arc::new(ink::BlackPointCompensated::new(from(moxcms::Layout::Rgba)?, &profile))))
            }
            DataColorSpace::Rgb => from(moxcms::Layout::Rgb).filter(|to| changes_colours(&**to)).map(Self::Rgb),
            DataColorSpace::Gray => {
                let light = profile.gray_trc.as_ref()?.make_linear_evaluator().ok()?;
                let levels: [u8; 256] =
                    std::array::from_fn(|level| hdr::srgb_level(light.evaluate_value(level as f32 / 255.0)));
                levels.iter().zip(0..=255).any(|(to, from)| to.abs_diff(from) > 1).then(|| Self::Grey(levels.into()))
            }
            _ => None,
        }
    }

    pub fn is_needed(&self) -> bool {
        !matches!(self, Self::None)
    }

    /// A profile that does not match the image's channels is ignored. The result is never CMYK.
    pub fn apply(&self, mut picture: Picture) -> Picture {
        match (self, picture.layout()) {
            (Self::Cmyk(transform), Layout::Cmyk) => {
                let mut result = Picture::new(picture.size(), Layout::Rgb);
                let converted = transform.transform(picture.samples(), result.samples_mut());
                return if converted.is_ok() { result } else { ink::to_rgb(&picture) };
            }
            (_, Layout::Cmyk) => return ink::to_rgb(&picture),
            (Self::Grey(levels), _) if picture.is_grey() => {
                let colours = picture.pixels_mut().flat_map(|pixel| pixel.iter_mut().take(3));
                for value in colours {
                    *value = levels[usize::from(*value)];
                }
            }
            // Grey stays grey under any RGB profile, but takes its curve.
            (Self::Rgb(_), Layout::Grey) => {
                return self.apply(picture.into_layout(Layout::Rgb)).into_layout(Layout::Grey);
            }
            (Self::Rgb(transform), Layout::Rgb | Layout::Rgba) => transform_rows(&**transform, &mut picture),
            (Self::Hdr(tone_map), Layout::Rgb | Layout::Rgba) => picture.pixels_mut().for_each(|pixel| {
                let mapped = tone_map.map([0, 1, 2].map(|c| u16::from(pixel[c]) * 257));
                pixel[..3].copy_from_slice(&mapped);
            }),
            (Self::Lab, Layout::Rgb | Layout::Rgba) => lab_to_srgb(&mut picture),
            _ => {}
        }
        picture
    }
}

fn lab_to_srgb(picture: &mut Picture) {
    // The library gives XYZ in the scale of ICC's encoding.
    const ENCODED_ONE: f32 = 32_768.0 / 65_535.0;

    let from_xyz = ColorProfile::new_srgb().rgb_to_xyz_matrix().inverse().to_f32();
    for pixel in picture.pixels_mut() {
        let [lightness, a, b] = [0, 1, 2].map(|c| f32::from(pixel[c]));
        let light = moxcms::Lab::new(lightness / 2.55, a - 128.0, b - 128.0).to_xyz().to_linear_rgb(from_xyz);
        pixel[..3].copy_from_slice(&[light.r, light.g, light.b].map(|value| hdr::srgb_level(value / ENCODED_ONE)));
    }
}

fn transform_rows(transform: &Transform8BitExecutor, picture: &mut Picture) {
    let width = picture.size().width as usize;
    let channels = picture.layout().channels();
    let mut from = vec![[0; 3]; width];
    let mut to = vec![[0; 3]; width];

    for y in 0..picture.size().height as usize {
        let row = picture.row_mut(y);
        for (rgb, pixel) in from.iter_mut().zip(row.chunks_exact(channels)) {
            rgb.copy_from_slice(&pixel[..3]);
        }

        if transform.transform(from.as_flattened(), to.as_flattened_mut()).is_ok() {
            for (pixel, rgb) in row.chunks_exact_mut(channels).zip(&to) {
                pixel[..3].copy_from_slice(rgb);
            }
        }
    }
}

/// sRGB profiles come in many spellings, so they are known by what they do.
fn changes_colours(transform: &Transform8BitExecutor) -> bool {
    const LEVELS: [u8; 6] = [16, 48, 96, 144, 200, 255];
    let probes: Vec<u8> = (0..216).flat_map(|n| [n / 36, n / 6 % 6, n % 6].map(|level| LEVELS[level])).collect();
    let mut seen = probes.clone();
    transform.transform(&probes, &mut seen).is_ok() && probes.iter().zip(seen).any(|(a, b)| a.abs_diff(b) > 2)
}
