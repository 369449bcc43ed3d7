//! Telling graphics from photos by their pixels.

use crate::pixels::Picture;
use crate::pixels::picture::luma;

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
        let (mut drawn, mut photographed) = (0, 0);

        for tile in sampled_tiles(picture, MOST_TILES) {
            if tile.repeats < LEAST_REPEATS {
                photographed += 1;
            } else if tile.contrast >= LEAST_CONTRAST {
                drawn += 1;
            }
        }
        if drawn > photographed { Self::Graphic } else { Self::Photo }
    }
}

/// As around a few words or a small product.
pub fn is_mostly_flat(picture: &Picture) -> bool {
    is_mostly(picture, MOST_TILES, |tile| tile.contrast <= 1)
}

/// As a night sky or a vignette is. Encoders see nothing there to keep, and the eye sees every band.
pub fn is_dark_and_soft(picture: &Picture, most_contrast: u8) -> bool {
    !picture.has_alpha() && is_mostly(picture, 128, |tile| tile.contrast <= most_contrast && tile.corner_luma < 80.0)
}

/// Whether it holds for three quarters of a sample of the tiles.
fn is_mostly(picture: &Picture, most_tiles: usize, holds: impl Fn(&Tile) -> bool) -> bool {
    let tiles = sampled_tiles(picture, most_tiles);
    let count = tiles.len();

    4 * tiles.filter(holds).count() > 3 * count
}

struct Tile {
    /// How many of its inner pixels are exactly like a neighbour.
    repeats: usize,
    contrast: u8,
    corner_luma: f32,
}

fn sampled_tiles(picture: &Picture, most: usize) -> impl ExactSizeIterator<Item = Tile> {
    let [columns, rows] = picture.size().sides().map(|side| side as usize / TILE);

    super::spread_over(columns * rows, most).map(move |n| tile_at(picture, n % columns * TILE, n / columns * TILE))
}

fn tile_at(picture: &Picture, left: usize, top: usize) -> Tile {
    let visible =
        |x, y| Some(picture.colour_at(left + x, top + y).0).filter(|colour| colour[3] > 0).unwrap_or_default();
    let tile: [[[u8; 4]; TILE]; TILE] = std::array::from_fn(|y| std::array::from_fn(|x| visible(x, y)));
    let inner = (1..TILE).flat_map(|y| (1..TILE).map(move |x| (x, y)));
    let repeats = inner.filter(|&(x, y)| tile[y][x] == tile[y][x - 1] || tile[y][x] == tile[y - 1][x]).count();
    let range = |c: usize| {
        tile.as_flattened().iter().fold((255, 0), |(low, high), pixel| (pixel[c].min(low), pixel[c].max(high)))
    };

    let contrast = (0..4).map(range).fold(0, |most, (low, high)| (high - low).max(most));
    Tile { repeats, contrast, corner_luma: luma(picture.colour_at(left, top).rgb().map(f32::from)) }
}
