//! Telling graphics from photos by their pixels.

use crate::pixels::Picture;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Nature {
    #[default]
    Photo,
    /// A screenshot, a logo, a chart or a code: sharp edges between flat colours.
    Graphic,
}

const TILE: usize = 8;
const MOST_TILES: usize = 4096;
/// A drawn tile has at least this many of its 49 inner pixels exactly like a neighbour, and this much contrast.
const LEAST_REPEATS: usize = 14;
const LEAST_CONTRAST: u8 = 48;

impl Nature {
    /// Flat and softly shaded tiles have no vote: a product on white and a clear sky are full of them.
    pub fn of(picture: &Picture) -> Self {
        let [columns, rows] = picture.size().sides().map(|side| side as usize / TILE);
        let (mut drawn, mut photographed) = (0, 0);
        // An odd step that is no multiple of 3 or 5 does not fall into the same columns again and again.
        let step =
            (columns * rows / MOST_TILES..).find(|step| [2, 3, 5].iter().all(|factor| step % factor != 0)).unwrap_or(1);
        for n in (0..columns * rows).step_by(step) {
            match repeats_and_contrast(picture, n % columns * TILE, n / columns * TILE) {
                (..LEAST_REPEATS, _) => photographed += 1,
                (_, LEAST_CONTRAST..) => drawn += 1,
                _ => {}
            }
        }
        if drawn > photographed { Self::Graphic } else { Self::Photo }
    }
}

fn repeats_and_contrast(picture: &Picture, left: usize, top: usize) -> (usize, u8) {
    let visible =
        |x, y| Some(picture.colour_at(left + x, top + y).0).filter(|colour| colour[3] > 0).unwrap_or_default();
    let tile: [[[u8; 4]; TILE]; TILE] = std::array::from_fn(|y| std::array::from_fn(|x| visible(x, y)));
    let inner = (1..TILE).flat_map(|y| (1..TILE).map(move |x| (x, y)));
    let repeats = inner.filter(|&(x, y)| tile[y][x] == tile[y][x - 1] || tile[y][x] == tile[y - 1][x]).count();
    let range = |c: usize| {
        tile.as_flattened().iter().fold((255, 0), |(low, high), pixel| (pixel[c].min(low), pixel[c].max(high)))
    };
    (repeats, (0..4).map(range).fold(0, |most, (low, high)| (high - low).max(most)))
}
