//! Telling a photograph from data that is stored as an image, such as heights or normals.

use super::Nature;
use crate::pixels::Picture;

/// Light and shade move a photograph's three channels together. Each channel of data has its own meaning.
const LEAST_CORRELATION: f64 = 0.75;
/// Below this mean squared step between neighbours there is no grain or detail, as in a computed gradient.
const LEAST_DETAIL: f64 = 1.0;
const MOST_ROWS: usize = 256;

/// Any doubt gives `false`.
pub(crate) fn is_surely_a_photograph(picture: &Picture) -> bool {
    let size = picture.size();
    // Map tiles and textures, some with a border of a few pixels.
    let is_tile =
        size.width == size.height && (0..=4).any(|border| size.width.saturating_sub(border).is_power_of_two());
    // A grey photograph cannot be told from a height map.
    if is_tile || picture.is_grey() || Nature::of(picture) != Nature::Photo {
        return false;
    }

    let steps = Steps::of(picture);
    let is_detailed = (0..3).all(|channel| steps.products[channel][channel] >= LEAST_DETAIL * steps.count);
    is_detailed && steps.correlation(0, 1).min(steps.correlation(1, 2)) >= LEAST_CORRELATION
}

/// Sums over the differences between opaque pixels and their left neighbours.
#[derive(Default)]
struct Steps {
    products: [[f64; 3]; 3],
    count: f64,
}

impl Steps {
    fn of(picture: &Picture) -> Self {
        let [width, height] = picture.size().sides().map(|side| side as usize);
        let mut steps = Self::default();

        for y in (0..height).step_by(height.div_ceil(MOST_ROWS)) {
            for x in 1..width {
                let left = picture.colour_at(x - 1, y).0;
                let right = picture.colour_at(x, y).0;
                if left[3] == u8::MAX && right[3] == u8::MAX {
                    steps.add([0, 1, 2].map(|channel| f64::from(right[channel]) - f64::from(left[channel])));
                }
            }
        }
        steps
    }

    fn add(&mut self, step: [f64; 3]) {
        for (row, one) in self.products.iter_mut().zip(step) {
            for (sum, other) in row.iter_mut().zip(step) {
                *sum += one * other;
            }
        }
        self.count += 1.0;
    }

    fn correlation(&self, one: usize, other: usize) -> f64 {
        self.products[one][other] / (self.products[one][one] * self.products[other][other]).sqrt().max(1.0)
    }
}
