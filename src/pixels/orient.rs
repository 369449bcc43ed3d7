//! Turns and flips.

use super::Picture;
use crate::geometry::Orientation;

/// A transposition works in tiles, so that both images stay in cache.
const TILE: usize = 32;

impl Picture {
    pub fn oriented(self, orientation: Orientation) -> Self {
        match self.layout().channels() {
            _ if orientation == Orientation::UPRIGHT => self,
            1 => oriented::<1>(self, orientation),
            3 => oriented::<3>(self, orientation),
            _ => oriented::<4>(self, orientation),
        }
    }
}

fn oriented<const N: usize>(picture: Picture, orientation: Orientation) -> Picture {
    let mut picture = if orientation.transpose { transposed::<N>(&picture) } else { picture };
    let width = picture.size().width as usize;
    let pixels = picture.samples_mut().as_chunks_mut::<N>().0;

    // Reversing everything flips both ways; reversing each row flips across once more.
    if orientation.flip[1] {
        pixels.reverse();
    }
    if orientation.flip[0] != orientation.flip[1] {
        pixels.chunks_exact_mut(width).for_each(<[_]>::reverse);
    }
    picture
}

fn transposed<const N: usize>(picture: &Picture) -> Picture {
    let width = picture.size().width as usize;
    let height = picture.size().height as usize;
    let mut result = Picture::new(Orientation::TRANSPOSED.size(picture.size()), picture.layout());
    let from = picture.samples().as_chunks::<N>().0;

    let to = result.samples_mut().as_chunks_mut::<N>().0;
    for top in (0..height).step_by(TILE) {
        let band = &from[top * width..(top + TILE).min(height) * width];
        for (x, column) in to.chunks_exact_mut(height).enumerate() {
            for (pixel, row) in column[top..].iter_mut().zip(band.chunks_exact(width)) {
                *pixel = row[x];
            }
        }
    }
    result
}
