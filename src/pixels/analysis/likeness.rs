//! How much one image looks like another, as a SSIMULACRA 2 score: 50 is fair, 70 good, and 90 hard to tell apart.

use fast_ssim2::{PixelDescriptor, PixelSlice, Ssimulacra2Reference};

use crate::error::{Error, Result};
use crate::geometry::Size;
use crate::pixels::{Layout, Picture, effect};
use crate::recipe::Colour;

/// What scoring works in, for each pixel.
pub const BYTES_PER_PIXEL: u64 = 200;
/// The metric needs this many pixels a side.
const LEAST_SIDE: u32 = 8;

pub struct Reference(Ssimulacra2Reference);

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::internal(format_args!("score: {cause}"))
}

fn with_view<T>(picture: &Picture, using: impl FnOnce(&PixelSlice) -> Result<T>) -> Result<T> {
    let size = Size::new(picture.size().width.max(LEAST_SIDE), picture.size().height.max(LEAST_SIDE));
    let rgb = effect::laid_over(picture.cut([0, 0], size), Colour::opaque([128; 3])).into_layout(Layout::Rgb);
    using(
        &PixelSlice::new(rgb.samples(), size.width, size.height, rgb.stride(), PixelDescriptor::RGB8_SRGB)
            .map_err(failed)?,
    )
}

impl Reference {
    pub fn new(original: &Picture) -> Result<Self> {
        with_view(original, |view| Ssimulacra2Reference::new(view).map(Self).map_err(failed))
    }

    pub fn score(&self, copy: &Picture) -> Result<f64> {
        with_view(copy, |view| self.0.compare(view).map_err(failed))
    }
}

/// Tiles from all over an image, side by side, `tiles` each way. They start on multiples of 16, as encoders' blocks do.
pub fn sample(picture: &Picture, tile: u32, tiles: u32) -> Picture {
    let size = picture.size();
    let tile = Size::new(tile.min(size.width), tile.min(size.height));
    let [columns, rows] = [size.width / tile.width, size.height / tile.height].map(|fitting| fitting.min(tiles));
    let mut mosaic = Picture::new(Size::new(columns * tile.width, rows * tile.height), picture.layout());
    for (column, row) in (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row))) {
        // Each lies at another place in its own cell of a grid, so that no line across the image is missed by all.
        let corner = |n: u32, count: u32, turn: u32, turns: u32, side: u32, tile: u32| {
            let slack = side / count - tile;
            i64::from((n * (side / count) + slack * (2 * turn + 1) / (2 * turns)) / 16 * 16)
        };
        let at = [
            corner(column, columns, row, rows, size.width, tile.width),
            corner(row, rows, column, columns, size.height, tile.height),
        ];
        mosaic.paste(&picture.cut(at, tile), [(column * tile.width) as usize, (row * tile.height) as usize]);
    }
    mosaic
}

/// A rough score, from a sample that is small enough to cost a few milliseconds.
pub fn at_a_glance(original: &Picture, copy: &Picture) -> Result<f64> {
    Reference::new(&sample(original, 48, 4))?.score(&sample(copy, 48, 4))
}
