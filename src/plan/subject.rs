//! Choosing a window from what an analysis found.

use crate::geometry::{Pair, Rect, Size, per_axis};

/// What matters in a picture. Coordinates are shares of the upright source's sides.
#[derive(Clone, Debug, PartialEq)]
pub struct Subject {
    /// Whole heads.
    pub faces: Vec<Rect>,
    /// How much each cell of `grid` draws the eye, row by row.
    pub saliency: Vec<f32>,
    pub grid: Size,
}

/// The mean of the centres, weighted by area.
pub fn centre_of_mass(areas: impl Iterator<Item = Rect>) -> Option<Pair> {
    weighted_mean(areas.map(|area| (area.centre(), area.area())))
}

fn weighted_mean(points: impl Iterator<Item = (Pair, f64)>) -> Option<Pair> {
    let (sum, total) = points.fold(([0.0; 2], 0.0), |(sum, total), (point, weight): (Pair, f64)| {
        (per_axis(|a| sum[a] + point[a] * weight), total + weight)
    });
    (total > 0.0).then(|| sum.map(|v| v / total))
}

impl Subject {
    /// The centre of the best window of these sides within `bounds`.
    pub fn locate(&self, sides: Pair, bounds: Rect) -> Pair {
        self.on_faces(sides, bounds).or_else(|| self.on_saliency(sides, bounds)).unwrap_or(bounds.centre())
    }

    /// Takes faces from the largest down while they fit, so none that is kept is cut.
    fn on_faces(&self, sides: Pair, bounds: Rect) -> Option<Pair> {
        let in_view = self.faces.iter().filter(|face| bounds.contains(face.centre()));
        let mut faces: Vec<Rect> = in_view.map(|face| face.intersection(bounds)).collect();
        faces.sort_by(|a, b| b.area().total_cmp(&a.area()));
        let mut span = *faces.first()?;
        let room = per_axis(|a| sides[a].max(span.sides[a]));
        faces.retain(|face| {
            let wider = span.union(*face);
            let fits = (0..2).all(|a| wider.sides[a] <= room[a] + 1e-9);
            if fits {
                span = wider;
            }
            fits
        });
        let centre = centre_of_mass(faces.into_iter())?;
        Some(per_axis(|a| {
            let slack = ((sides[a] - span.sides[a]) / 2.0).max(0.0);
            centre[a].max(span.centre()[a] - slack).min(span.centre()[a] + slack)
        }))
    }

    /// The window that holds most, moved to have what it holds in its middle.
    fn on_saliency(&self, sides: Pair, bounds: Rect) -> Option<Pair> {
        let (grid, columns) = (self.grid.sides(), self.grid.width as usize);
        let first = per_axis(|a| ((bounds.origin[a] * grid[a]).round() as usize).min(grid[a] as usize - 1));
        let end = per_axis(|a| ((bounds.end()[a] * grid[a]).round() as usize).clamp(first[a] + 1, grid[a] as usize));
        let span = per_axis(|a| ((sides[a] * grid[a]).round() as usize).clamp(1, end[a] - first[a]));
        let sums = SummedArea::new(&self.saliency, columns);

        let corners = (first[1]..=end[1] - span[1]).flat_map(|y| (first[0]..=end[0] - span[0]).map(move |x| [x, y]));
        let held: Vec<_> = corners.map(|corner| (corner, sums.within(corner, span))).collect();
        let (best, most) = held.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1))?;
        // Where every window holds about the same there is no subject, and the centre is the best guess.
        if held.iter().all(|(_, sum)| *sum >= most * 0.97) {
            return None;
        }
        let cells = (best[1]..best[1] + span[1]).flat_map(|y| (best[0]..best[0] + span[0]).map(move |x| [x, y]));
        weighted_mean(cells.map(|cell| {
            (per_axis(|a| (cell[a] as f64 + 0.5) / grid[a]), f64::from(self.saliency[cell[1] * columns + cell[0]]))
        }))
    }
}

struct SummedArea {
    sums: Vec<f64>,
    stride: usize,
}

impl SummedArea {
    fn new(cells: &[f32], columns: usize) -> Self {
        let stride = columns + 1;
        let mut sums = vec![0.0; stride * (cells.len() / columns + 1)];
        for (y, row) in cells.chunks_exact(columns).enumerate() {
            let mut along = 0.0;
            for (x, cell) in row.iter().enumerate() {
                along += f64::from(*cell);
                sums[(y + 1) * stride + x + 1] = sums[y * stride + x + 1] + along;
            }
        }
        Self { sums, stride }
    }

    fn within(&self, [x, y]: [usize; 2], [width, height]: [usize; 2]) -> f64 {
        let at = |x: usize, y: usize| self.sums[y * self.stride + x];
        at(x + width, y + height) - at(x, y + height) - at(x + width, y) + at(x, y)
    }
}
