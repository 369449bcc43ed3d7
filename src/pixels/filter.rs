//! Curves and convolution.

use super::Picture;
use crate::error::Result;
use crate::geometry::Size;
use crate::recipe::Filter;
use crate::supervisor::Supervisor;

pub fn apply(picture: Picture, filter: &Filter, supervisor: &dyn Supervisor) -> Result<Picture> {
    match filter {
        Filter::Curves(curves) => {
            let mut picture = picture.into_colour();
            for pixel in picture.pixels_mut() {
                for (value, curve) in pixel.iter_mut().zip(curves.iter()) {
                    *value = curve[usize::from(*value)];
                }
            }
            Ok(picture)
        }
        Filter::Convolve { weights, columns } => convolved(picture, weights, *columns, supervisor),
    }
}

/// The edges are repeated. Alpha is a channel like the others, as in thumbor.
fn convolved(mut picture: Picture, weights: &[f32], columns: usize, supervisor: &dyn Supervisor) -> Result<Picture> {
    let size = picture.size();
    let channels = picture.layout().channels();
    let reach = [columns / 2, weights.len() / columns / 2];

    let padded = picture.cut(
        reach.map(|v| -(v as i64)),
        Size::new(size.width + 2 * reach[0] as u32, size.height + 2 * reach[1] as u32),
    );

    let mut sums = vec![0.0; picture.stride()];
    for y in 0..size.height as usize {
        supervisor.proceed()?;
        // A flat area must not come out a level darker for the rounding of the weights.
        sums.fill(0.01);

        for (n, weight) in weights.iter().enumerate() {
            let samples = &padded.row(y + n / columns)[n % columns * channels..];
            for (sum, value) in sums.iter_mut().zip(samples) {
                *sum += weight * f32::from(*value);
            }
        }

        for (value, sum) in picture.row_mut(y).iter_mut().zip(&sums) {
            *value = *sum as u8;
        }
    }
    Ok(picture)
}
