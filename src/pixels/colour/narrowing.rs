//! From deep samples to 8 bits. Where that would lose shades, the colours are converted first.

use std::sync::Arc;

use moxcms::{ColorProfile, DataColorSpace, Transform16BitExecutor};

use super::hdr::srgb_level;
use super::{Cicp, ColourSpace, Conversion, ToneMap};
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

pub enum Narrowing {
    /// The colours are converted later, when there are fewer pixels.
    Plain,
    Hdr(Box<ToneMap>),
    Rgb(Arc<Transform16BitExecutor>),
    /// The level for each of the 65,536 values.
    Grey(Vec<u8>),
}

impl Narrowing {
    /// Also gives the colour space that the narrowed samples will be in.
    pub fn new(space: ColourSpace, cicp: Option<Cicp>, is_deep: bool) -> (Self, ColourSpace) {
        if let Some(tone_map) = cicp.and_then(ToneMap::new) {
            return (Self::Hdr(tone_map.into()), space);
        }

        // A profile that makes the library panic is broken like any other.
        let converting =
            (is_deep && loses_shadows(&space)).then(|| std::panic::catch_unwind(|| Self::converting(&space)).ok()?);
        converting.flatten().map_or((Self::Plain, space), |narrowing| (narrowing, ColourSpace::Srgb))
    }

    /// For a file that says how bright it gets, in cd/m². 0 is unknown.
    pub(crate) fn with_peak(mut self, nits: u32) -> Self {
        if let Self::Hdr(tone_map) = &mut self {
            tone_map.set_peak(nits);
        }
        self
    }

    fn converting(space: &ColourSpace) -> Option<Self> {
        let profile = space.profile()?;
        let layout = moxcms::Layout::Rgb;
        if profile.color_space == DataColorSpace::Gray {
            let light = profile.gray_trc.as_ref()?.make_linear_evaluator().ok()?;
            return Some(Self::Grey(
                (0..=u16::MAX).map(|value| srgb_level(light.evaluate_value(f32::from(value) / 65_535.0))).collect(),
            ));
        }

        profile
            .create_transform_16bit(layout, &ColorProfile::new_srgb(), layout, Default::default())
            .ok()
            .map(Self::Rgb)
    }

    pub fn is_plain(&self) -> bool {
        matches!(self, Self::Plain)
    }

    /// From samples that span the whole 16-bit range.
    pub fn picture(&self, size: Size, layout: Layout, mut wide: Vec<u16>) -> Picture {
        let channels = layout.channels();
        match self {
            Self::Plain => {}
            Self::Hdr(tone_map) => return Picture::from_wide(size, layout, &wide, Some(tone_map)),
            Self::Grey(levels) => {
                let colours = wide.chunks_exact_mut(channels).flat_map(|pixel| pixel.iter_mut().take(3));
                for value in colours {
                    *value = u16::from(levels[usize::from(*value)]) * 257;
                }
            }
            Self::Rgb(transform) => {
                for row in wide.chunks_mut(size.width as usize * channels) {
                    let from: Vec<u16> =
                        row.chunks_exact(channels).flat_map(|pixel| [0, 1, 2].map(|c| pixel[c % channels])).collect();
                    let mut to = from.clone();

                    if transform.transform(&from, &mut to).is_ok() {
                        let pixels = row.chunks_exact_mut(channels).zip(to.chunks_exact(3));
                        for (pixel, rgb) in pixels {
                            for (value, new) in pixel.iter_mut().zip(rgb) {
                                *value = *new;
                            }
                        }
                    }
                }
            }
        }
        Picture::from_wide(size, layout, &wide, None)
    }
}

/// Whether the darkest 8-bit levels lie far apart in sRGB, as those of a linear profile do.
fn loses_shadows(space: &ColourSpace) -> bool {
    let darkest = Picture::from_samples(Size::new(1, 1), Layout::Grey, vec![4]);
    Conversion::to_srgb(space).apply(darkest).samples()[0] > 7
}
