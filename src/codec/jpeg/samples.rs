//! From a block's coefficients to its samples, with no inverse DCT: each coefficient adds a small image of its own.

use super::cosine;
use crate::pixels::{Picture, ROUNDER};

pub const POSITIONS: usize = 64;

/// The column and the row of each coefficient, in the order of the file.
pub fn zigzag() -> [(usize, usize); POSITIONS] {
    let mut places = std::array::from_fn(|n| (n % 8, n / 8));
    places.sort_by_key(|&(u, v)| (u + v, if (u + v) % 2 == 0 { u } else { v }));
    places
}

/// Each cosine pattern at the samples' centres, times its quantisation step. One that is too fine for them is left out.
pub fn basis(steps: &[u16; POSITIONS], side: usize) -> Vec<f32> {
    let wave = |frequency, sample| if frequency < side { cosine(frequency, sample, side) } else { 0.0 };
    let waves: [Vec<f32>; 8] =
        std::array::from_fn(|frequency| (0..side).map(|sample| wave(frequency, sample)).collect());

    let mut basis = Vec::with_capacity(POSITIONS * side * side);
    for (u, v) in zigzag() {
        for down in &waves[v] {
            basis.extend(waves[u].iter().map(|across| f32::from(steps[v * 8 + u]) * down * across));
        }
    }
    basis
}

/// Puts a row of blocks, whose samples lie one block after another, into row `y` of the picture's blocks.
#[inline(always)]
pub fn write_blocks(blocks: &[f32], side: u32, y: usize, picture: &mut Picture) {
    match side {
        1 => write::<1>(blocks, y, picture),
        2 => write::<2>(blocks, y, picture),
        3 => write::<3>(blocks, y, picture),
        4 => write::<4>(blocks, y, picture),
        6 => write::<6>(blocks, y, picture),
        _ => write::<8>(blocks, y, picture),
    }
}

#[inline(always)]
fn write<const SIDE: usize>(blocks: &[f32], y: usize, picture: &mut Picture) {
    let mut levels = vec![0; blocks.len()];
    for (level, value) in levels.iter_mut().zip(blocks) {
        *level = ((value + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits() - 128) as i32).clamp(0, 255) as u8;
    }

    let blocks = levels.as_chunks::<SIDE>().0.as_chunks::<SIDE>().0;
    for line in 0..SIDE {
        let samples = picture.row_mut(y * SIDE + line).as_chunks_mut::<SIDE>().0;
        for (to, block) in samples.iter_mut().zip(blocks) {
            *to = block[line];
        }
    }
}
