//! CMYK that has no profile, shown as a coated web press (SWOP) would print it.

use crate::pixels::{Layout, Picture};

/// The sRGB colour of each overprint of solid inks. The index has a bit for C, M, Y and K, from the lowest.
#[rustfmt::skip]
const OVERPRINTS: [[u8; 3]; 16] = [
    [255, 255, 255], [0, 174, 239], [236, 0, 140], [46, 49, 146],
    [255, 242, 0], [0, 166, 81], [237, 28, 36], [54, 54, 57],
    [35, 31, 32], [0, 15, 36], [36, 0, 0], [0, 0, 2],
    [28, 26, 0], [0, 19, 0], [34, 0, 0], [0, 0, 0],
];

/// Neugebauer's model: each overprint counts by the share of the paper that it covers.
pub fn to_rgb(cmyk: &Picture) -> Picture {
    let mut picture = Picture::new(cmyk.size(), Layout::Rgb);
    let overprints = OVERPRINTS.map(|rgb| rgb.map(f32::from));
    for (pixel, inks) in picture.pixels_mut().zip(cmyk.samples().as_chunks::<4>().0) {
        let mut mixes = overprints;
        for (ink, half) in inks.iter().zip([8, 4, 2, 1]) {
            let share = f32::from(*ink) / 255.0;
            for n in 0..half {
                mixes[n] = [0, 1, 2].map(|c| mixes[2 * n][c] + (mixes[2 * n + 1][c] - mixes[2 * n][c]) * share);
            }
        }
        pixel.copy_from_slice(&mixes[0].map(|value| (value + 0.5) as u8));
    }
    picture
}
