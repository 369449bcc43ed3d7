//! The size and the places of a watermark.

use super::scale::{aligned, offset_pixels};
use crate::geometry::{Size, per_axis};
use crate::recipe::{MarkPosition, Watermark};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub index: usize,
    pub size: Size,
    pub opacity: f64,
    pub runs: [Run; 2],
}

/// Evenly spaced positions along one axis. They may lie partly outside the canvas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    first: i64,
    step: i64,
    count: i64,
}

impl Run {
    pub fn positions(self) -> impl Iterator<Item = i64> {
        (0..self.count).map(move |n| self.first + n * self.step)
    }
}

pub fn place(watermark: &Watermark, mark: Size, canvas: Size, density: f64) -> Stamp {
    let mark = mark.sides();
    let canvas = canvas.sides();
    let factors = per_axis(|a| watermark.fit[a].map(|share| share * canvas[a] / mark[a]));
    let factor = factors.into_iter().flatten().reduce(f64::min).unwrap_or(1.0);
    let size = Size::nearest(mark.map(|side| side * factor));
    let fitting = per_axis(|a| (canvas[a] / size.sides()[a]).floor());

    // Past 100 copies, thumbor draws no more than six each way.
    let is_crowded =
        watermark.position == [MarkPosition::Spread; 2] && fitting.map(|n| n.max(2.0)).iter().product::<f64>() > 100.0;
    let runs = per_axis(|a| {
        let outer = canvas[a];
        let inner = size.sides()[a];
        let (first, step, count) = match watermark.position[a] {
            MarkPosition::At(align, offset) => (aligned(outer, inner, align, offset, density), 0.0, 1.0),
            MarkPosition::Tiled(gap) => {
                let gap = offset_pixels(gap, outer, density).clamp(0.0, outer);
                ((gap / 2.0).floor(), inner + gap, (outer / (inner + gap)).ceil())
            }
            MarkPosition::Spread => match if is_crowded { fitting[a].min(6.0) } else { fitting[a] } {
                whole @ 2.0.. => (0.0, ((outer - inner) / (whole - 1.0)).floor(), whole),
                _ => (0.0, inner + 10.0, 2.0),
            },
        };
        Run { first: first.clamp(-inner, outer) as i64, step: step as i64, count: count as i64 }
    });
    Stamp { index: watermark.index, size, opacity: watermark.opacity, runs }
}
