//! Telling graphics from photos by their pixels.

use crate::pixels::picture::luma;
use crate::pixels::{Layout, Picture};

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
        let mut drawn = 0;
        let mut photographed = 0;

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
    let layout = picture.layout();
    let mut pixels = [[[0; 4]; TILE]; TILE];

    for (y, row) in pixels.iter_mut().enumerate() {
        let samples = &picture.row(top + y)[left * layout.channels()..];

        // Loops over a known number of channels take a fraction of the time.
        match layout {
            Layout::Grey => read_visible(Layout::Grey, samples, row),
            Layout::Rgb => read_visible(Layout::Rgb, samples, row),
            _ => read_visible(layout, samples, row),
        }
    }

    let words = pixels.map(|row| row.map(u32::from_ne_bytes));
    let mut repeats = 0;
    for y in 1..TILE {
        for x in 1..TILE {
            repeats += usize::from((words[y][x] == words[y][x - 1]) | (words[y][x] == words[y - 1][x]));
        }
    }

    Tile { repeats, contrast: contrast(&pixels), corner_luma: luma(picture.colour_at(left, top).rgb().map(f32::from)) }
}

/// All clear pixels count as one colour.
#[inline(always)]
fn read_visible(layout: Layout, samples: &[u8], row: &mut [[u8; 4]; TILE]) {
    for (pixel, samples) in row.iter_mut().zip(samples[..TILE * layout.channels()].chunks_exact(layout.channels())) {
        let colour = layout.read(samples).0;
        *pixel = if colour[3] > 0 { colour } else { [0; 4] };
    }
}

/// The widest range of any channel.
fn contrast(pixels: &[[[u8; 4]; TILE]; TILE]) -> u8 {
    let mut lowest = [255; 4 * TILE];
    let mut highest = [0; 4 * TILE];

    for row in pixels {
        for (n, value) in row.as_flattened().iter().enumerate() {
            lowest[n] = lowest[n].min(*value);
            highest[n] = highest[n].max(*value);
        }
    }

    let range = |channel: usize| {
        let columns = || (0..TILE).map(|x| 4 * x + channel);
        columns().fold(0, |most, n| highest[n].max(most)) - columns().fold(255, |least, n| lowest[n].min(least))
    };
    (0..4).map(range).fold(0, u8::max)
}
