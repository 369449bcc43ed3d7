//! The fast path for animations: of each frame, only the part that has changed is resampled.

use super::{Patch, Picture, Raster};
use crate::error::Result;
use crate::geometry::{Rect, Size};
use crate::plan::Resample;

/// How far a change spreads in Lanczos3, in pixels of whichever image has the larger ones, and one for rounding.
const REACH: f64 = 4.0;

#[derive(Default)]
pub struct RepeatedResample {
    /// The last frame, and what it became before it was oriented.
    last: Option<(Patch, Picture)>,
}

impl RepeatedResample {
    /// `resample` must be the same each time.
    pub fn next(&mut self, raster: Raster, resample: &Resample) -> Result<Picture> {
        let Raster::Packed(patch) = raster else { return raster.to_picture(resample) };
        let Resample { window, size, orientation } = *resample;
        let last = self
            .last
            .take()
            .filter(|(last, _)| last.covers == patch.covers && last.picture.layout() == patch.picture.layout());

        let result = match last {
            None => patch.resampled(window, size)?,
            Some((last, mut result)) => {
                let changed = patch.picture.changes_from(&last.picture);
                let in_result = changed
                    .map(|area| area.mapped(patch.picture.size().into(), patch.covers).mapped(window, size.into()));
                in_result.map(|area| update(&mut result, area, &patch, window)).transpose()?;
                result
            }
        };
        Ok(self.last.insert((patch, result)).1.clone().oriented(orientation))
    }
}

fn update(result: &mut Picture, changed: Rect, patch: &Patch, window: Rect) -> Result<()> {
    let whole = Rect::from(result.size());
    let reach = [0, 1].map(|a| REACH * (whole.sides[a] / window.sides[a]).max(1.0));
    let affected = changed.grown(reach).rounded_out().intersection(whole);

    if affected.area() > 0.0 {
        // A part's own edges lack their neighbours, so it is made with a margin that is thrown away.
        let made = affected.grown(reach).rounded_out().intersection(whole);
        let part = patch.resampled(made.mapped(whole, window), Size::nearest(made.sides))?;
        let corner = [0, 1].map(|a| (affected.origin[a] - made.origin[a]) as i64);
        result.paste(&part.cut(corner, Size::nearest(affected.sides)), affected.origin.map(|v| v as usize));
    }
    Ok(())
}
