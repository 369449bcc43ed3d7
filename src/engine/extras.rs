//! The settings that came after `Job` and `Settings` were released, and which those can therefore not hold.

use super::Sharing;
use crate::error::{Error, Result};
use crate::geometry::Size;
use crate::pixels::analysis::FaceModel;
use crate::recipe::Additions;

#[derive(Clone, Debug, Default)]
pub(crate) struct Extras {
    /// Those of the job's recipe.
    pub additions: Additions,
    pub widest: Option<Widest>,
    pub sharing: Option<Sharing>,
    /// Without one, a smart crop does not look for faces.
    pub face_model: Option<FaceModel>,
    /// A lossless source stays exact, unless it is resized or is surely a photograph.
    pub keeps_data_exact: bool,
}

/// The greatest of `sx_image_widths`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Widest(pub u32);

impl Widest {
    /// No screen or card is taller than this many times its width.
    const TALLEST: u64 = 3;

    /// A result may be taller only in the proportions of its source.
    fn highest(self, source: Size) -> u64 {
        let width = u64::from(self.0);
        let in_proportion = (width * u64::from(source.height)).div_ceil(source.width.into());
        (width * Self::TALLEST).max(in_proportion.min(source.height.into()))
    }

    pub fn check(self, result: Size, source: Size) -> Result<()> {
        let highest = self.highest(source);
        if result.width <= self.0 && u64::from(result.height) <= highest {
            return Ok(());
        }

        Err(Error::bad_request(format_args!(
            "result: {result} is larger than the {}x{highest} that sx_image_widths allows",
            self.0
        )))
    }
}
