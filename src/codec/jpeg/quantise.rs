//! From a plane to its quantised DCT coefficients.
//!
//! JPEG's example tables, which libjpeg uses, are too coarse for fine detail and too fine for the rest. The constants
//! here were fitted for the fewest bytes at an equal SSIMULACRA 2 score.

use std::sync::LazyLock;

use super::cosine;
use crate::pixels::{Picture, ROUNDER};

pub type Block = [i16; 64];

#[derive(Clone, Copy)]
pub enum Channel {
    Luma,
    Blue,
    Red,
}

/// How a channel's step grows with frequency: `base * (1 + rise * frequency / 7)`.
#[derive(Clone, Copy)]
struct Curve {
    dc: f32,
    base: f32,
    rise: f32,
    /// A coefficient of fewer steps than this becomes 0, at the lowest and at the highest frequency.
    dead_zone: [f32; 2],
}

const CURVES: [Curve; 3] = [
    Curve { dc: 1.0, base: 1.0, rise: 4.5, dead_zone: [0.52, 0.79] },
    Curve { dc: 0.95, base: 1.28, rise: 3.8, dead_zone: [0.52, 0.63] },
    Curve { dc: 1.15, base: 1.2, rise: 2.4, dead_zone: [0.6, 0.65] },
];

pub struct Quantiser {
    /// Row by row.
    pub steps: [u16; 64],
    inverses: [f32; 64],
    dead_zones: [f32; 64],
}

/// For each frequency, the weight of each sample; and the same the other way round.
static COSINES: LazyLock<[[[f32; 8]; 8]; 2]> = LazyLock::new(|| {
    let weight = |frequency, sample| cosine(frequency, sample, 8);
    [false, true].map(|turned| {
        std::array::from_fn(|a| std::array::from_fn(|b| if turned { weight(b, a) } else { weight(a, b) }))
    })
});

impl Quantiser {
    /// `scale` is about the step of the lowest frequencies of luma.
    pub fn new(channel: Channel, scale: f32) -> Self {
        let Curve { dc, base, rise, dead_zone } = CURVES[channel as usize];
        let frequency = |n: usize| ((n % 8) as f32).hypot((n / 8) as f32) / 7.0;
        let shape = |n: usize| if n == 0 { dc } else { base * (1.0 + rise * frequency(n)) };
        let steps = std::array::from_fn(|n| (scale * shape(n)).round().clamp(1.0, 255.0) as u16);

        let zone = |n: usize| dead_zone[0] + (dead_zone[1] - dead_zone[0]) * frequency(n);
        let dead_zones = std::array::from_fn(|n| if n == 0 || steps[n] == 1 { 0.0 } else { zone(n) });
        Self { steps, inverses: steps.map(|step| 1.0 / f32::from(step)), dead_zones }
    }
}

#[inline(always)]
fn product(left: &[[f32; 8]; 8], right: &[[f32; 8]; 8]) -> [[f32; 8]; 8] {
    let mut result = [[0.0; 8]; 8];
    for (sums, weights) in result.iter_mut().zip(left) {
        for (weight, row) in weights.iter().zip(right) {
            for (sum, value) in sums.iter_mut().zip(row) {
                *sum += weight * value;
            }
        }
    }
    result
}

/// The plane's blocks, row by row. Its edges are repeated to fill the last ones.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn blocks(plane: &Picture, quantiser: &Quantiser) -> Vec<Block> {
    let width = plane.size().width as usize;
    let height = plane.size().height as usize;
    let [down, across] = &*COSINES;
    let padded = width.next_multiple_of(8);
    let mut band = vec![0.0f32; 8 * padded];

    let mut blocks = Vec::with_capacity(padded / 8 * height.div_ceil(8));
    for top in (0..height).step_by(8) {
        for (y, line) in band.chunks_exact_mut(padded).enumerate() {
            for (to, from) in line.iter_mut().zip(plane.row((top + y).min(height - 1))) {
                *to = f32::from(*from) - 128.0;
            }
            let last = line[width - 1];
            line[width..].fill(last);
        }

        let eights = band.as_chunks::<8>().0;
        for column in 0..padded / 8 {
            let samples = std::array::from_fn(|y| eights[y * (padded / 8) + column]);
            let coefficients = product(&product(down, &samples), across);
            let mut block = [0; 64];

            for (n, value) in coefficients.as_flattened().iter().enumerate() {
                let steps = value * quantiser.inverses[n];
                let kept = if steps.abs() < quantiser.dead_zones[n] { 0.0 } else { steps };
                block[n] = (kept + ROUNDER).to_bits() as i16;
            }
            blocks.push(block);
        }
    }
    blocks
}
