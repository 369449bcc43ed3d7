//! CMYK. With no profile, it is shown as a coated web press (SWOP) would print it.

use std::sync::Arc;

use moxcms::{CmsError, ColorProfile, Transform8BitExecutor, TransformExecutor};

use super::hdr::{srgb_level, srgb_light};
use crate::pixels::{Layout, Picture};

/// The sRGB colour of each overprint of solid inks. The index has a bit for C, M, Y and K, from the lowest.
#[rustfmt::skip]
const OVERPRINTS: [[u8; 3]; 16] = [
    [255, 255, 255], [0, 174, 239], [236, 0, 140], [46, 49, 146],
    [255, 242, 0], [0, 166, 81], [237, 28, 36], [54, 54, 57],
    [35, 31, 32], [0, 15, 36], [36, 0, 0], [0, 0, 2],
    [28, 26, 0], [0, 19, 0], [34, 0, 0], [0, 0, 0],
];

/// Neugebauer's model: each overprint counts by the share of the paper that it covers.
pub fn to_rgb(cmyk: &Picture) -> Picture {
    let mut picture = Picture::new(cmyk.size(), Layout::Rgb);
    let overprints = OVERPRINTS.map(|rgb| rgb.map(f32::from));
    for (pixel, inks) in picture.pixels_mut().zip(cmyk.samples().as_chunks::<4>().0) {
        let mut mixes = overprints;
        for (ink, half) in inks.iter().zip([8, 4, 2, 1]) {
            let share = f32::from(*ink) / 255.0;
            for n in 0..half {
                mixes[n] = [0, 1, 2].map(|c| mixes[2 * n][c] + (mixes[2 * n + 1][c] - mixes[2 * n][c]) * share);
            }
        }
        pixel.copy_from_slice(&mixes[0].map(|value| (value + 0.5) as u8));
    }
    picture
}

/// A profile's conversion, with the light stretched so that its darkest print is black, as that looks on paper.
pub struct BlackPointCompensated {
    transform: Arc<Transform8BitExecutor>,
    levels: [u8; 256],
}

impl BlackPointCompensated {
    pub fn new(transform: Arc<Transform8BitExecutor>, profile: &ColorProfile) -> Self {
        // As in Little CMS, the darkest print is the inks that the profile itself gives for black.
        let (mut inks, mut darkest) = ([255; 4], [0; 3]);
        let to_inks = ColorProfile::new_srgb().create_transform_8bit(
            moxcms::Layout::Rgb,
            profile,
            moxcms::Layout::Rgba,
            Default::default(),
        );
        // A profile for input alone gives none, and full ink stands in.
        to_inks.and_then(|to_inks| to_inks.transform(&[0; 3], &mut inks)).ok();
        transform.transform(&inks, &mut darkest).ok();
        let luminance = darkest.iter().zip([0.2126, 0.7152, 0.0722]).map(|(level, weight)| srgb_light(*level) * weight);
        let black = luminance.sum::<f32>().min(0.18);
        Self {
            transform,
            levels: std::array::from_fn(|level| srgb_level((srgb_light(level as u8) - black) / (1.0 - black))),
        }
    }
}

impl TransformExecutor<u8> for BlackPointCompensated {
    fn transform(&self, inks: &[u8], rgb: &mut [u8]) -> Result<(), CmsError> {
        self.transform.transform(inks, rgb)?;
        rgb.iter_mut().for_each(|value| *value = self.levels[usize::from(*value)]);
        Ok(())
    }
}
