//! Keeps only what is needed of rows as they are decoded, so that a huge source is never held whole.

use std::ops::Range;

use super::{Layout, Need, Patch, Picture};
use crate::geometry::{Rect, Size, per_axis};

/// Averaging boxes is invisible as long as the real filter still shrinks this much.
const LEFT_TO_THE_FILTER: f64 = 3.0;
/// So that a column's sum fits in 32 bits.
const LONGEST_BOX: f64 = 65_535.0;

pub struct RowShrinker {
    region: Rect,
    boxes: [usize; 2],
    picture: Picture,
    /// For each sample of a row, its sum over the rows of the current boxes. Colour counts as much as it is opaque.
    sums: Vec<u32>,
    next_row: usize,
}

impl RowShrinker {
    pub fn new(source: Size, layout: Layout, need: &Need) -> Self {
        let (region, boxes, size) = Self::shape(source, need);
        let sums = vec![0; if boxes == [1, 1] { 0 } else { region.sides[0] as usize * layout.channels() }];
        Self { region, boxes, picture: Picture::new(size, layout), sums, next_row: 0 }
    }

    /// The size of the image that will be kept.
    pub fn size(source: Size, need: &Need) -> Size {
        Self::shape(source, need).2
    }

    /// Two needs with one key keep the same pixels.
    pub(crate) fn key(source: Size, need: &Need) -> String {
        format!("{:?}", Self::shape(source, need))
    }

    fn shape(source: Size, need: &Need) -> (Rect, [usize; 2], Size) {
        let region = need.region(source);
        let boxes = need.shrink().map(|shrink| (shrink / LEFT_TO_THE_FILTER).floor().clamp(1.0, LONGEST_BOX));
        (region, boxes.map(|side| side as usize), Size::nearest(per_axis(|a| (region.sides[a] / boxes[a]).ceil())))
    }

    pub fn wants_more(&self) -> bool {
        self.next_row < self.region.end()[1] as usize
    }

    /// Of the rows that are pushed, no others are read.
    pub fn needed_columns(&self) -> Range<usize> {
        self.region.origin[0] as usize..self.region.end()[0] as usize
    }

    /// For a decoder that can begin anywhere: the rows that are to be pushed from now on.
    pub fn skip_to_needed_rows(&mut self) -> Range<usize> {
        self.next_row = self.region.origin[1] as usize;
        self.next_row..self.region.end()[1] as usize
    }

    /// Takes the source's next row.
    pub fn push(&mut self, row: &[u8]) {
        let y = if self.wants_more() { self.next_row.checked_sub(self.region.origin[1] as usize) } else { None };
        self.next_row += 1;

        let Some(y) = y else { return };
        let channels = self.picture.layout().channels();
        let has_alpha = self.picture.has_alpha();
        let row = &row[self.needed_columns().start * channels..self.needed_columns().end * channels];
        if self.sums.is_empty() {
            return self.picture.row_mut(y).copy_from_slice(row);
        }

        add_row(&mut self.sums, row, has_alpha);
        let rows = y % self.boxes[1] + 1;

        if rows == self.boxes[1] || !self.wants_more() {
            let kept = self.picture.row_mut(y / self.boxes[1]).chunks_exact_mut(channels);
            for (pixel, columns) in kept.zip(self.sums.chunks(self.boxes[0] * channels)) {
                write_mean(pixel, columns, rows, has_alpha);
            }
            self.sums.fill(0);
        }
    }

    pub fn finish(self) -> Patch {
        let sides = per_axis(|a| self.picture.size().sides()[a] * self.boxes[a] as f64);
        Patch { picture: self.picture, covers: Rect { sides, ..self.region } }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn add_row(sums: &mut [u32], row: &[u8], has_alpha: bool) {
    if !has_alpha {
        return sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += u32::from(*value));
    }
    for (sums, pixel) in sums.as_chunks_mut::<4>().0.iter_mut().zip(row.as_chunks::<4>().0) {
        let weights = [pixel[3], pixel[3], pixel[3], 1];
        *sums = std::array::from_fn(|c| sums[c] + u32::from(pixel[c]) * u32::from(weights[c]));
    }
}

fn write_mean(pixel: &mut [u8], columns: &[u32], rows: usize, has_alpha: bool) {
    let channels = pixel.len();
    let mut totals = [0u64; 4];

    for column in columns.chunks_exact(channels) {
        for (total, sum) in totals.iter_mut().zip(column) {
            *total += u64::from(*sum);
        }
    }

    let count = (rows * columns.len() / channels) as u64;
    for (c, value) in pixel.iter_mut().enumerate() {
        let weight = if has_alpha && c < 3 { totals[3] } else { count };
        *value = (totals[c] + weight / 2).checked_div(weight).unwrap_or(0) as u8;
    }
}
