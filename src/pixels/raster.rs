//! What a decoder is asked for, and what it hands over: only as much of the source as is needed.

use super::{Picture, Planes, planes};
use crate::error::Result;
use crate::geometry::{Orientation, Pair, Rect, Size, per_axis};
use crate::plan::Resample;

/// A window of the stored source, and the size to which it will be resampled.
#[derive(Clone, Copy, Debug)]
pub struct Need {
    pub window: Rect,
    pub size: Size,
    /// Colour is needed at only half that size.
    pub half_chroma: bool,
}

impl Need {
    pub fn whole(source: Size, size: Size) -> Self {
        Self { window: source.into(), size, half_chroma: false }
    }

    /// Source pixels for each pixel of the result.
    pub fn shrink(&self) -> Pair {
        per_axis(|a| self.window.sides[a] / self.size.sides()[a])
    }

    pub fn least_shrink(&self) -> f64 {
        self.shrink()[0].min(self.shrink()[1])
    }

    /// The whole pixels that the window touches.
    pub fn region(&self, source: Size) -> Rect {
        self.window.rounded_out().intersection(source.into())
    }
}

impl From<&Resample> for Need {
    fn from(resample: &Resample) -> Self {
        Self { window: resample.window, size: resample.size, half_chroma: false }
    }
}

/// A part of the source, at any scale.
#[derive(Clone, Debug)]
pub struct Patch {
    pub picture: Picture,
    pub covers: Rect,
}

impl Patch {
    /// `window` is in the source's coordinates.
    pub fn resampled(&self, window: Rect, size: Size) -> Result<Picture> {
        self.picture.resampled(window.mapped(self.covers, self.picture.size().into()), size)
    }
}

#[derive(Clone, Debug)]
pub enum Raster {
    Packed(Patch),
    /// JPEG's planes, each at its own scale.
    YCbCr([Patch; 3]),
}

impl From<Picture> for Raster {
    fn from(picture: Picture) -> Self {
        Self::Packed(Patch { covers: picture.size().into(), picture })
    }
}

impl Raster {
    /// Planes up to this size become RGB before they are resampled. Larger ones would take too long.
    pub const MOST_JOINED_PIXELS: u64 = 600_000;

    pub(crate) fn bytes(&self) -> u64 {
        let patches = match self {
            Self::Packed(patch) => std::slice::from_ref(patch),
            Self::YCbCr(planes) => planes,
        };
        patches.iter().map(|patch| patch.picture.samples().len() as u64).sum()
    }

    /// All of a source, resampled to `size` and then oriented.
    pub fn whole(&self, source: Size, size: Size, orientation: Orientation) -> Result<Picture> {
        self.to_picture(&Resample { orientation, ..Resample::whole(source, size) })
    }

    pub fn to_picture(&self, &Resample { window, size, orientation }: &Resample) -> Result<Picture> {
        let picture = match self {
            Self::Packed(patch) => patch.resampled(window, size)?,
            // A step of chroma is nearly two of blue, so rounding it after the resample shows in a flat, small result.
            Self::YCbCr([y, cb, cr]) if y.picture.size().pixels() <= Self::MOST_JOINED_PIXELS => {
                let [cb, cr] = [cb, cr].map(|chroma| chroma.resampled(y.covers, y.picture.size()));
                Patch { picture: planes::to_rgb([&y.picture, &cb?, &cr?]), covers: y.covers }.resampled(window, size)?
            }
            Self::YCbCr([y, cb, cr]) => planes::to_rgb([
                &y.resampled(window, size)?,
                &cb.resampled(window, size)?,
                &cr.resampled(window, size)?,
            ]),
        };
        Ok(picture.oriented(orientation))
    }

    /// The fast path: from planes to planes, with half the samples and no colour conversion.
    pub fn to_planes(&self, &Resample { window, size, orientation }: &Resample) -> Result<Option<Planes>> {
        let Self::YCbCr([y, cb, cr]) = self else { return Ok(None) };
        // With an odd side, the last chroma sample reaches one pixel past the edge that ends up last.
        let half = Planes::chroma_size(size);
        let flipped = orientation.inverse().flip;
        let sides = per_axis(|a| window.sides[a] * half.sides()[a] * 2.0 / size.sides()[a]);
        let origin = per_axis(|a| if flipped[a] { window.end()[a] - sides[a] } else { window.origin[a] });
        let chroma = |patch: &Patch| patch.resampled(Rect { origin, sides }, half).map(|p| p.oriented(orientation));
        Ok(Planes::new([y.resampled(window, size)?.oriented(orientation), chroma(cb)?, chroma(cr)?]))
    }
}
