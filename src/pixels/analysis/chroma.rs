//! Whether colour at half the resolution would show.

use crate::pixels::Picture;
use crate::pixels::picture::luma;

const MOST_BLOCKS: usize = 1 << 16;
/// Between the colour differences of two neighbours, in levels. Red text has several times this, and few photos have it.
const SHARP_STEP: f32 = 48.0;
/// It is enough that one block in so many has such a step.
const RAREST: usize = 500;

/// Looks at a sample of the 2x2 blocks that would share one colour.
pub fn has_fine_colour(picture: &Picture) -> bool {
    let [columns, rows] = picture.size().sides().map(|side| side as usize / 2);
    let blocks = super::spread_over(columns * rows, MOST_BLOCKS);

    let looked_at = blocks.len();
    let sharp = blocks.filter(|n| step_within(picture, n % columns * 2, n / columns * 2) >= SHARP_STEP).count();
    sharp * RAREST > looked_at
}

fn step_within(picture: &Picture, left: usize, top: usize) -> f32 {
    let colours = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(x, y)| picture.colour_at(left + x, top + y));
    if colours.iter().any(|colour| colour.0[3] < 128) {
        return 0.0;
    }

    let range_of = |channel: usize| {
        let differences = colours.map(|colour| f32::from(colour.0[channel]) - luma(colour.rgb().map(f32::from)));
        differences.into_iter().fold(f32::MIN, f32::max) - differences.into_iter().fold(f32::MAX, f32::min)
    };
    range_of(0).max(range_of(2))
}
