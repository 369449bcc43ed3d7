//! CMYK. With no profile, it is shown as browsers show it.

use std::sync::Arc;

use moxcms::{CmsError, ColorProfile, Transform8BitExecutor, TransformExecutor};

use super::hdr::{srgb_level, srgb_light};
use crate::pixels::{Layout, Picture};

/// Each ink takes away its share of one primary, and black of all three.
pub fn to_rgb(cmyk: &Picture) -> Picture {
    let mut picture = Picture::new(cmyk.size(), Layout::Rgb);

    for (pixel, inks) in picture.pixels_mut().zip(cmyk.samples().as_chunks::<4>().0) {
        let [cyan, magenta, yellow, black] = inks.map(|ink| u32::from(255 - ink));
        pixel.copy_from_slice(&[cyan, magenta, yellow].map(|left| ((left * black + 127) / 255) as u8));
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
        let mut inks = [255; 4];
        let mut darkest = [0; 3];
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
        for value in rgb.iter_mut() {
            *value = self.levels[usize::from(*value)];
        }
        Ok(())
    }
}
