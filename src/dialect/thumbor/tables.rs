//! The filters whose arguments are tables: `curve` and `convolution`.

use crate::dialect::value::{not_supported, whole};
use crate::error::{Result, must_be};
use crate::recipe::Filter;

/// The time that a convolution takes grows with this.
const MOST_WEIGHTS: usize = 625;

/// Four lists such as `[(0,0),(255,255)]`: for all channels, and for red, green and blue.
pub fn curves(arguments: &str) -> Result<Filter> {
    let text: String = arguments.chars().filter(|c| !c.is_whitespace()).collect();
    let lists = text
        .strip_prefix('[')
        .and_then(|text| text.strip_suffix(']'))
        .map(|text| text.split("],[").map(curve).collect());

    let lists: Option<Vec<_>> = lists.flatten();
    let Some([all, red, green, blue]) = lists.as_deref() else {
        return Err(must_be("the curves", "four lists of points", arguments));
    };
    Ok(Filter::Curves(Box::new([red, green, blue].map(|own| own.map(|level| all[usize::from(level)])))))
}

fn curve(list: &str) -> Option<[u8; 256]> {
    let numbers =
        list.split(['(', ')', ',']).filter(|part| !part.is_empty()).map(|part| part.parse::<u8>().ok().map(f64::from));
    let numbers = numbers.collect::<Option<Vec<_>>>()?;
    let (points, odd) = numbers.as_chunks::<2>();
    (odd.is_empty() && points.is_sorted_by(|a, b| a[0] < b[0])).then(|| natural_spline(points))
}

/// Level beyond the first point and the last. With no points, each level stays as it is.
fn natural_spline(points: &[[f64; 2]]) -> [u8; 256] {
    let gap = |n: usize| points[n + 1][0] - points[n][0];
    let slope = |n: usize| (points[n + 1][1] - points[n][1]) / (points[n + 1][0] - points[n][0]);

    // The second derivatives solve a tridiagonal system, by Thomas's algorithm.
    let mut bends = vec![0.0; points.len()];
    let mut factors = vec![0.0; points.len()];
    let inner = 1..points.len().saturating_sub(1);

    for n in inner.clone() {
        let pivot = 2.0 * (gap(n - 1) + gap(n)) - gap(n - 1) * factors[n - 1];
        factors[n] = gap(n) / pivot;
        bends[n] = (6.0 * (slope(n) - slope(n - 1)) - gap(n - 1) * bends[n - 1]) / pivot;
    }

    for n in inner.rev() {
        bends[n] -= factors[n] * bends[n + 1];
    }

    std::array::from_fn(|level| {
        let x = level as f64;
        let y = match points.partition_point(|point| point[0] <= x) {
            0 => points.first().map_or(x, |first| first[1]),
            next if next == points.len() => points[next - 1][1],
            next => {
                let n = next - 1;
                let t = (x - points[next - 1][0]) / gap(next - 1);
                let bow = |share: f64, bend: f64| (share.powi(3) - share) * bend * gap(n).powi(2) / 6.0;
                points[n][1] + t * gap(n) * slope(n) + bow(1.0 - t, bends[n]) + bow(t, bends[next])
            }
        };
        y.round() as u8
    })
}

pub fn convolution(matrix: &str, columns: &str, normalises: bool) -> Result<Filter> {
    let weights = matrix.split(';').map(|weight| weight.parse().ok().filter(|weight: &f32| weight.is_finite()));
    let mut weights = weights
        .collect::<Option<Vec<_>>>()
        .ok_or_else(|| must_be("the matrix", "numbers between semicolons", matrix))?;

    let columns: usize = whole("the columns", columns)?;
    if weights.len().is_multiple_of(2) || !weights.len().is_multiple_of(columns) {
        return Err(must_be("the matrix", "of an odd number of whole rows and columns", matrix));
    }
    if weights.len() > MOST_WEIGHTS {
        return Err(not_supported(format_args!("a matrix of over {MOST_WEIGHTS} numbers")));
    }

    let total = Some(weights.iter().sum::<f32>()).filter(|total| normalises && *total != 0.0).unwrap_or(1.0);
    for weight in weights.iter_mut() {
        *weight /= total;
    }
    Ok(Filter::Convolve { weights, columns })
}
