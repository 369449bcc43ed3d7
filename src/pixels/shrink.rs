//! Keeps only what is needed of rows as they are decoded, so that a huge source is never held whole.

use super::picture::Mean;
use super::{Layout, Need, Patch, Picture};
use crate::geometry::{Rect, Size, per_axis};

/// Averaging boxes is invisible as long as the real filter still shrinks this much.
const LEFT_TO_THE_FILTER: f64 = 3.0;

pub struct RowShrinker {
    region: Rect,
    boxes: [usize; 2],
    picture: Picture,
    means: Vec<Mean>,
    next_row: usize,
}

impl RowShrinker {
    pub fn new(source: Size, layout: Layout, need: &Need) -> Self {
        let (region, boxes, size) = Self::shape(source, need);
        let means = vec![Mean::default(); if boxes == [1, 1] { 0 } else { size.width as usize }];
        Self { region, boxes, picture: Picture::new(size, layout), means, next_row: 0 }
    }

    /// The size of the picture that will be kept.
    pub fn size(source: Size, need: &Need) -> Size {
        Self::shape(source, need).2
    }

    fn shape(source: Size, need: &Need) -> (Rect, [usize; 2], Size) {
        let region = need.region(source);
        let boxes = need.shrink().map(|shrink| (shrink / LEFT_TO_THE_FILTER).floor().max(1.0));
        (region, boxes.map(|side| side as usize), Size::nearest(per_axis(|a| (region.sides[a] / boxes[a]).ceil())))
    }

    pub fn wants_more(&self) -> bool {
        self.next_row < self.region.end()[1] as usize
    }

    /// Takes the source's next row.
    pub fn push(&mut self, row: &[u8]) {
        let y = self.next_row.checked_sub(self.region.origin[1] as usize).filter(|_| self.wants_more());
        self.next_row += 1;
        let Some(y) = y else { return };
        let (layout, channels) = (self.picture.layout(), self.picture.layout().channels());
        let row = &row[self.region.origin[0] as usize * channels..self.region.end()[0] as usize * channels];
        if self.means.is_empty() {
            return self.picture.row_mut(y).copy_from_slice(row);
        }
        for (mean, run) in self.means.iter_mut().zip(row.chunks(self.boxes[0] * channels)) {
            run.chunks_exact(channels).for_each(|pixel| mean.add(layout.read(pixel)));
        }
        if (y + 1).is_multiple_of(self.boxes[1]) || !self.wants_more() {
            let kept = self.picture.row_mut(y / self.boxes[1]).chunks_exact_mut(channels);
            for (pixel, mean) in kept.zip(&mut self.means) {
                pixel.copy_from_slice(&std::mem::take(mean).colour().0[..channels]);
            }
        }
    }

    pub fn finish(self) -> Patch {
        let sides = per_axis(|a| self.picture.size().sides()[a] * self.boxes[a] as f64);
        Patch { picture: self.picture, covers: Rect { sides, ..self.region } }
    }
}
