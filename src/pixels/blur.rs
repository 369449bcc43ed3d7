//! A Gaussian blur whose cost does not depend on sigma: three passes of a box with fractional ends
//! (Gwosdek et al., "Theoretical Foundations of Gaussian Convolution by Extended Box Filtering").

use super::Picture;
use crate::geometry::Orientation;

const PASSES: usize = 3;

pub fn blurred(mut picture: Picture, sigma: f64) -> Picture {
    if sigma.is_nan() || sigma < 0.05 {
        return picture;
    }

    let kernel = ExtendedBox::with_variance(sigma * sigma / PASSES as f64);
    picture.multiply_by_alpha();

    for _axis in 0..2 {
        let mut spare = Picture::new(picture.size(), picture.layout());
        for _ in 0..PASSES {
            kernel.run_down(&picture, &mut spare);
            std::mem::swap(&mut picture, &mut spare);
        }

        drop(spare);
        picture = picture.oriented(Orientation::TRANSPOSED);
    }

    picture.divide_by_alpha();
    picture
}

struct ExtendedBox {
    radius: usize,
    /// The weight of each sample within the radius, and of the two just beyond it, in 2^-23.
    inner: u32,
    ends: u32,
}

impl ExtendedBox {
    const ONE: u32 = 1 << 23;

    fn with_variance(variance: f64) -> Self {
        let radius = ((12.0 * variance + 1.0).sqrt() / 2.0 - 0.5).floor();
        let width = 2.0 * radius + 1.0;
        let end = width * (radius * (radius + 1.0) - 3.0 * variance) / (6.0 * (variance - (radius + 1.0).powi(2)));
        let inner = (f64::from(Self::ONE) / (width + 2.0 * end)) as u32;
        // The ends take what rounding left, so that a flat image stays as it is.
        Self { radius: radius as usize, inner, ends: Self::ONE.saturating_sub(inner * width as u32) / 2 }
    }

    /// Works on whole rows, which the compiler vectorises. The edge rows are repeated.
    fn run_down(&self, from: &Picture, to: &mut Picture) {
        let radius = self.radius;
        let last = from.size().height as usize - 1;
        let mut sums = vec![0u32; from.stride()];

        for y in 0..=radius.min(last) {
            let times = 1 + if y == 0 { radius } else { 0 } + if y == last { radius - last } else { 0 };
            for (sum, value) in sums.iter_mut().zip(from.row(y)) {
                *sum += u32::from(*value) * times as u32;
            }
        }

        for y in 0..=last {
            let above = from.row(y.saturating_sub(radius + 1));
            let below = from.row((y + radius + 1).min(last));
            let leaving = from.row(y.saturating_sub(radius));
            let ends = above.iter().zip(below).zip(leaving);

            for ((out, sum), ((above, below), leaving)) in to.row_mut(y).iter_mut().zip(&mut sums).zip(ends) {
                let weighted = *sum * self.inner + (u32::from(*above) + u32::from(*below)) * self.ends;
                *out = ((weighted + Self::ONE / 2) / Self::ONE) as u8;
                *sum = *sum + u32::from(*below) - u32::from(*leaving);
            }
        }
    }
}
