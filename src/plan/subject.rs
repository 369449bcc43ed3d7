//! Choosing a window from what an analysis found.

use crate::geometry::{Pair, Rect, Size, per_axis};

/// What matters in an image. Coordinates are shares of the upright source's sides.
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

/// A face runs from the forehead to the chin. This is where hair and ears lie around it.
const HEAD: Rect = Rect::new(-0.2, -0.35, 1.4, 1.45);
/// What whole faces count for, and whole heads, beside all the saliency.
const FACE_WEIGHT: f64 = 60.0;
const HEAD_WEIGHT: f64 = 6.0;
/// In shares of the saliency, for a move by the image's whole height.
const COST_OF_MOVING: f64 = 0.5;
const NEARLY_ALL: f64 = 0.9;

impl Subject {
    pub fn head_around(face: Rect) -> Rect {
        HEAD.mapped(Rect::UNIT, face)
    }

    pub fn face_within(head: Rect) -> Rect {
        Rect::UNIT.mapped(HEAD, head)
    }

    /// The centre of the best window of these sides within `bounds`. Faces narrow the choice, and saliency makes it.
    pub fn locate(&self, sides: Pair, bounds: Rect) -> Pair {
        let sides = per_axis(|a| sides[a].min(bounds.sides[a]));
        let slack = per_axis(|a| bounds.sides[a] - sides[a]);
        let fine = if slack.iter().all(|slack| *slack > 1e-3) { 48 } else { 256 };
        let steps = slack.map(|slack| if slack > 1e-3 { fine } else { 0 });
        let place = |a: usize, step: u32| bounds.origin[a] + slack[a] * f64::from(step) / f64::from(steps[a].max(1));
        let windows = (0..=steps[1])
            .flat_map(|y| (0..=steps[0]).map(move |x| Rect { origin: [place(0, x), place(1, y)], sides }));

        let in_view = |head: &&Rect| bounds.contains(Self::face_within(**head).centre());
        let heads = self
            .faces
            .iter()
            .filter(in_view)
            .map(|head| [Self::face_within(*head), *head].map(|part| part.intersection(bounds)));

        let heads = heads.collect::<Vec<_>>();
        let sums = SummedArea::new(&self.saliency, self.grid.width as usize);
        let all = sums.within(bounds).max(f64::MIN_POSITIVE);
        let mut scored: Vec<_> =
            windows.map(|window| (window.centre(), faces_held(&heads, window) + sums.within(window) / all)).collect();

        // Sky and ground mislead saliency. Unless one window holds it all, moving up or down has to gain enough.
        if heads.is_empty() && scored.iter().all(|(_, share)| *share < NEARLY_ALL) {
            for ([_, y], score) in &mut scored {
                *score -= COST_OF_MOVING * (*y - bounds.centre()[1]).abs();
            }
        }

        let Some((best, most)) = scored.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return bounds.centre();
        };

        // Of the windows that are as good, the middle one leaves the subject room on each side.
        let equals = || scored.iter().filter(|(_, score)| *score >= most - 0.005).map(|(centre, _)| *centre);
        let middle = weighted_mean(equals().map(|centre| (centre, 1.0))).unwrap_or(best);
        let distance = |centre: &Pair| (centre[0] - middle[0]).hypot(centre[1] - middle[1]);
        equals().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(best)
    }
}

/// Each face counts by its area, the largest for more, and one that is cut for much less than its share.
fn faces_held(faces_and_heads: &[[Rect; 2]], window: Rect) -> f64 {
    const SHARE_OF_THE_LARGEST: f64 = 0.4;

    let held = |part: Rect| (part.intersection(window).area() / part.area().max(f64::MIN_POSITIVE)).powi(4);
    let score = |[face, head]: &[Rect; 2]| FACE_WEIGHT * held(*face) + HEAD_WEIGHT * held(*head);
    let Some(largest) = faces_and_heads.iter().max_by(|a, b| a[0].area().total_cmp(&b[0].area())) else { return 0.0 };
    let total = faces_and_heads.iter().map(|[face, _]| face.area()).sum::<f64>().max(f64::MIN_POSITIVE);
    let by_area = faces_and_heads.iter().map(|pair| pair[0].area() * score(pair)).sum::<f64>() / total;
    SHARE_OF_THE_LARGEST * score(largest) + (1.0 - SHARE_OF_THE_LARGEST) * by_area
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

    /// `window` is in shares of the sides, and may cut through cells.
    fn within(&self, window: Rect) -> f64 {
        let last = [self.stride - 1, self.sums.len() / self.stride - 1];
        let up_to = |point: Pair| {
            let exact = per_axis(|a| point[a].clamp(0.0, 1.0) * last[a] as f64);
            let cell = per_axis(|a| (exact[a] as usize).min(last[a] - 1));
            let [x, y] = per_axis(|a| exact[a] - cell[a] as f64);
            let along = |row: usize| {
                self.sums[row * self.stride + cell[0]] * (1.0 - x) + self.sums[row * self.stride + cell[0] + 1] * x
            };
            along(cell[1]) * (1.0 - y) + along(cell[1] + 1) * y
        };

        let start = window.origin;
        let end = window.end();
        up_to(end) - up_to([start[0], end[1]]) - up_to([end[0], start[1]]) + up_to(start)
    }
}
