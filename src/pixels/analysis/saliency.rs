//! What draws the eye in a small copy: things cut off from the border or unlike it, edges, saturation and skin.

use crate::pixels::Picture;
use crate::pixels::picture::luma;
use crate::recipe::Colour;

pub const LONGEST_SIDE: u32 = 96;

/// As a share of the sides.
const CENTRAL_SIGMA: f32 = 0.3;

/// A subject may touch the border too, so the few nearest of its samples do not count.
const RANK: usize = 6;
/// So many pixels are compared with the border at once.
const LANES: usize = 8;

/// Luma and two colour differences.
type Tone = [f32; 3];

/// One value for each pixel.
pub fn map(picture: &Picture) -> Vec<f32> {
    let width = picture.size().width as usize;
    let height = picture.size().height as usize;
    let tones: Vec<Tone> = picture.colours().map(tone).collect();
    let enclosed = barrier_distances(&tones, width);

    let edges = edges(&tones, width);
    let most_enclosed = largest(&enclosed);
    let strongest_edge = largest(&edges);
    let apart = distances_from_border(&tones, width);
    let most_apart = largest(&apart);

    let values = picture.colours().zip(&tones).enumerate().map(|(n, (colour, tone))| {
        let saturation = (tone[1].hypot(tone[2]) / 80.0).min(1.0);
        let appeal = 1.0 + 0.5 * saturation + skin(*tone);
        let presence = enclosed[n] / most_enclosed + 0.1 * edges[n] / strongest_edge + 0.7 * apart[n] / most_apart;

        // The power lets one strong subject outweigh a large, mildly busy background.
        let x = ((n % width) as f32 + 0.5) / width as f32;
        let y = ((n / width) as f32 + 0.5) / height as f32;

        // Photographers put the subject near the middle.
        let central = (-((x - 0.5).powi(2) + (y - 0.45).powi(2)) / (2.0 * CENTRAL_SIGMA * CENTRAL_SIGMA)).exp();
        presence.powi(2) * appeal * central * f32::from(colour.0[3]) / 255.0
    });
    values.collect()
}

fn tone(colour: Colour) -> Tone {
    let rgb = colour.over(Colour::opaque([128; 3])).rgb().map(f32::from);
    let y = luma(rgb);
    [y, (rgb[2] - y) * 0.564, (rgb[0] - y) * 0.713]
}

/// At least a few levels, so that noise in a flat image is not blown up.
fn largest(values: &[f32]) -> f32 {
    values.iter().copied().fold(8.0, f32::max)
}

/// 1 in the middle of the tones that skin of every shade shares, falling to 0 around them.
fn skin([y, cb, cr]: Tone) -> f32 {
    let distance = ((cb + 19.0) / 18.0).hypot((cr - 24.0) / 15.0);
    if y > 40.0 { (1.0 - distance * distance).max(0.0) } else { 0.0 }
}

/// How unlike the border each pixel's colour is. Foliage is busy, but its colours reach the border, and an animal's do not.
fn distances_from_border(tones: &[Tone], width: usize) -> Vec<f32> {
    const SAMPLES: usize = 64;
    let on_border =
        |n: &usize| *n < width || n + width >= tones.len() || n.is_multiple_of(width) || (n + 1).is_multiple_of(width);
    let border: Vec<Tone> = (0..tones.len()).filter(on_border).map(|n| tones[n]).collect();
    let samples: [Tone; SAMPLES] = std::array::from_fn(|n| border[n * border.len() / SAMPLES]);

    let mut distances = Vec::with_capacity(tones.len() + LANES);
    for group in tones.chunks(LANES) {
        let nearest = nearest_squares(group, &samples);
        distances.extend(nearest[RANK][..group.len()].iter().map(|square| square.trunc().sqrt()));
    }
    distances
}

/// For each of some tones, its least squared distances from the samples, in order.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn nearest_squares(tones: &[Tone], samples: &[Tone]) -> [[f32; LANES]; RANK + 1] {
    let [luma, blue, red]: [[f32; LANES]; 3] = [0, 1, 2].map(|c| std::array::from_fn(|n| tones[n % tones.len()][c]));
    let mut nearest = [[f32::MAX; LANES]; RANK + 1];

    for sample in samples {
        let mut squares: [f32; LANES] = std::array::from_fn(|n| {
            0.25 * (luma[n] - sample[0]).powi(2) + (blue[n] - sample[1]).powi(2) + (red[n] - sample[2]).powi(2)
        });

        // An insertion sort with no branch.
        for kept in &mut nearest {
            for (kept, square) in kept.iter_mut().zip(&mut squares) {
                let lesser = if *square < *kept { *square } else { *kept };
                *square = if *square > *kept { *square } else { *kept };
                *kept = lesser;
            }
        }
    }
    nearest
}

fn edges(tones: &[Tone], width: usize) -> Vec<f32> {
    let step = |a: usize, b: usize| (0..3).map(|c| (tones[a][c] - tones[b][c]).abs()).sum::<f32>();
    let across = |n: usize| if n.is_multiple_of(width) { 0.0 } else { step(n, n - 1) };
    (0..tones.len()).map(|n| across(n) + n.checked_sub(width).map_or(0.0, |above| step(n, above))).collect()
}

/// For each pixel, the least range of tones that a path from the border must cross to reach it
/// (Zhang et al., "Minimum Barrier Salient Object Detection at 80 FPS"). Background touches the border.
fn barrier_distances(tones: &[Tone], width: usize) -> Vec<f32> {
    const WEIGHTS: [f32; 3] = [1.0, 2.0, 2.0];

    let height = tones.len() / width;
    let inner: Vec<usize> =
        (1..height.saturating_sub(1)).flat_map(|y| (1..width - 1).map(move |x| y * width + x)).collect();
    let mut total = vec![0.0; tones.len()];

    for (c, weight) in WEIGHTS.into_iter().enumerate() {
        let mut ranges: Vec<(f32, f32)> = tones.iter().map(|tone| (tone[c], tone[c])).collect();
        for n in inner.iter() {
            ranges[*n] = (-1e6, 1e6);
        }

        let mut relax = |n: usize, neighbours: [usize; 2]| {
            for from in neighbours {
                let low = ranges[from].0.min(tones[n][c]);
                let high = ranges[from].1.max(tones[n][c]);
                if high - low < ranges[n].1 - ranges[n].0 {
                    ranges[n] = (low, high);
                }
            }
        };

        for _ in 0..2 {
            for n in inner.iter() {
                relax(*n, [n - 1, n - width]);
            }
            for n in inner.iter().rev() {
                relax(*n, [n + 1, n + width]);
            }
        }

        for (total, (low, high)) in total.iter_mut().zip(ranges) {
            *total += weight * (high - low);
        }
    }
    total
}
