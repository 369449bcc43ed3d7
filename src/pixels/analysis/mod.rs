//! Looking at an image: for its border, its subject or its colour.

mod faces;
pub mod likeness;
mod nature;
mod photograph;
mod saliency;
mod trim;

pub use nature::Nature;
pub(crate) use photograph::is_surely_a_photograph;
pub use trim::content;

use super::Picture;
use super::picture::Mean;
use crate::error::Result;
use crate::geometry::Size;
use crate::plan::Subject;
use crate::recipe::Colour;

/// The size of the copy that [`subject`] wants of a source.
pub fn subject_copy_size(source: Size, with_faces: bool) -> Size {
    if with_faces { faces::copy_size(source) } else { source.within(saliency::LONGEST_SIDE) }
}

pub fn subject(copy: &Picture, with_faces: bool) -> Result<Subject> {
    let faces = if with_faces { faces::find(copy)? } else { Vec::new() };
    let small = copy.resized(copy.size().within(saliency::LONGEST_SIDE))?;
    Ok(Subject { faces, saliency: saliency::map(&small), grid: small.size() })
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
