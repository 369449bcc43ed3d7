//! Looking at an image: for its border, its subject or its colour.

mod chroma;
mod faces;
pub mod likeness;
mod nature;
mod photograph;
mod saliency;
mod trim;

pub(crate) use chroma::has_fine_colour;
pub(crate) use faces::FaceModel;
pub use nature::Nature;
pub(crate) use nature::{is_dark_and_soft, is_mostly_flat};
pub(crate) use photograph::is_surely_a_photograph;
pub use trim::content;

use super::Picture;
use super::picture::Mean;
use crate::error::Result;
use crate::geometry::{Pair, Size};
use crate::plan::Subject;
use crate::recipe::Colour;

/// The size of the copy that [`subject`] wants of a source.
pub fn subject_copy_size(source: Size, with_faces: bool) -> Size {
    if with_faces { faces::copy_size(source) } else { source.within(saliency::LONGEST_SIDE) }
}

/// Faces need the model that `SX_IMAGE_FACE_MODEL` names.
pub fn subject(copy: &Picture, with_faces: bool) -> Result<Subject> {
    let model = if with_faces { FaceModel::from_environment()? } else { None };
    Ok(Sighting::of(copy, model.as_ref())?.subject)
}

#[derive(Clone)]
pub(crate) struct Sighting {
    pub subject: Subject,
    has_convincing_faces: bool,
}

impl Sighting {
    pub fn of(copy: &Picture, model: Option<&FaceModel>) -> Result<Self> {
        let found = match model {
            Some(model) => faces::find(copy, model)?,
            None => faces::Found::default(),
        };
        let small = copy.resized(copy.size().within(saliency::LONGEST_SIDE))?;

        Ok(Self {
            has_convincing_faces: found.are_convincing(),
            subject: Subject { faces: found.heads, saliency: saliency::map(&small), grid: small.size() },
        })
    }

    /// What counts for a window that has these shares of the upright image's sides.
    pub fn subject_for(mut self, [across, down]: Pair) -> Subject {
        let moves_only_up_and_down = across > 0.99 && down < across;
        if moves_only_up_and_down && !self.has_convincing_faces {
            self.subject.faces.clear();
        }
        self.subject
    }
}

/// About `most` of the numbers below `count`, or all of them, for sampling the cells of a grid.
fn spread_over(count: usize, most: usize) -> impl ExactSizeIterator<Item = usize> {
    // An odd step that is no multiple of 3 or 5 does not fall into the same columns again and again.
    let step = (count / most..).find(|step| [2, 3, 5].iter().all(|factor| step % factor != 0));
    (0..count).step_by(step.unwrap_or(1))
}

pub fn mean_colour(picture: &Picture) -> Colour {
    picture.colours().collect::<Mean>().colour()
}

/// The mean of the fullest cell of a coarse histogram.
pub fn main_colour(picture: &Picture) -> Colour {
    let mut cells = vec![Mean::default(); 512];
    for colour in picture.colours() {
        cells[colour.rgb().iter().fold(0, |cell, value| cell * 8 + usize::from(value >> 5))].add(colour);
    }
    cells.iter().max_by_key(|cell| cell.weight()).map_or(Colour::CLEAR, Mean::colour)
}
