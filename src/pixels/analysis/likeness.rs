//! How much one image looks like another, as a SSIMULACRA 2 score: 50 is fair, 70 good, and 90 hard to tell apart.

use fast_ssim2::{PixelDescriptor, PixelSlice, Ssimulacra2Reference};

use crate::error::{Error, Result};
use crate::geometry::Size;
use crate::pixels::{Layout, Picture, effect};
use crate::recipe::Colour;

/// What scoring works in, for each pixel.
pub const BYTES_PER_PIXEL: u64 = 200;
/// The metric needs this many pixels a side for all of its six scales. With fewer, its weights fall on the wrong ones.
const LEAST_SIDE: u32 = 128;

pub struct Reference(Ssimulacra2Reference);

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::internal(format_args!("score: {cause}"))
}

/// The size at which a picture is scored.
pub(crate) fn scored_size(size: Size) -> Size {
    let [width, height] = [size.width, size.height].map(|side| side * LEAST_SIDE.div_ceil(side.max(1)));
    Size::new(width, height)
}

/// A small picture side by side with itself, until it is large enough.
fn repeated(picture: &Picture) -> Picture {
    let tile = picture.size();
    let mut whole = Picture::new(scored_size(tile), picture.layout());

    for top in (0..whole.size().height).step_by(tile.height.max(1) as usize) {
        for left in (0..whole.size().width).step_by(tile.width.max(1) as usize) {
            whole.paste(picture, [left as usize, top as usize]);
        }
    }
    whole
}

fn with_view<T>(picture: &Picture, using: impl FnOnce(&PixelSlice) -> Result<T>) -> Result<T> {
    let rgb = effect::laid_over(repeated(picture), Colour::opaque([128; 3])).into_layout(Layout::Rgb);
    let size = rgb.size();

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

/// A [`sample`] without the rims of its tiles, where an encoder smears colour across seams that the image does not have.
pub(crate) fn without_seams(mosaic: &Picture, tile: u32) -> Picture {
    const RIM: u32 = 8;
    let size = mosaic.size();
    let tiles_and_inside = |side: u32| if side > tile { (side / tile, tile - 2 * RIM, RIM) } else { (1, side, 0) };
    let (columns, width, left) = tiles_and_inside(size.width);
    let (rows, height, top) = tiles_and_inside(size.height);

    let mut insides = Picture::new(Size::new(columns * width, rows * height), mosaic.layout());
    for (column, row) in (0..rows).flat_map(|row| (0..columns).map(move |column| (column, row))) {
        let inside = mosaic.cut([column * tile + left, row * tile + top].map(i64::from), Size::new(width, height));
        insides.paste(&inside, [(column * width) as usize, (row * height) as usize]);
    }
    insides
}

/// A rough score, from a sample that is small enough to cost a few milliseconds.
pub fn at_a_glance(original: &Picture, copy: &Picture) -> Result<f64> {
    Reference::new(&sample(original, 48, 4))?.score(&sample(copy, 48, 4))
}
