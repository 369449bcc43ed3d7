//! The fast path for what phones write: 8-bit 4:2:0 stays in its planes, with no conversion to RGB at the full size.

use super::grid::Grid;
use crate::error::Result;
use crate::geometry::{Pair, Rect, Size, per_axis};
use crate::pixels::{Layout, Need, Patch, Picture, Planes, Raster, RowShrinker};

/// Luma samples for each of a plane's, across and down.
const STEPS: [usize; 3] = [1, 2, 2];

/// Each plane's size, and what is needed of it. What is shown of the grid begins at `origin`.
pub fn needs(grid: &Grid, origin: Pair, need: &Need) -> [(Size, Need); 3] {
    let window = Rect { origin: per_axis(|a| need.window.origin[a] + origin[a]), ..need.window };
    let luma = Need { window, ..*need };

    let size = if need.half_chroma { Planes::chroma_size(need.size) } else { need.size };
    let chroma = Need { window: window.mapped(Rect::of([2.0; 2]), Rect::UNIT), size, ..*need };

    let half = Planes::chroma_size(grid.size);
    [(grid.size, luma), (half, chroma), (half, chroma)]
}

/// `decode` takes a tile's column and row. `None` if it gives that for one.
pub fn read(
    grid: &Grid,
    origin: Pair,
    need: &Need,
    decode: impl Fn(usize, usize) -> Result<Option<[Picture; 3]>>,
) -> Result<Option<Raster>> {
    let needs = needs(grid, origin, need);
    let mut shrinkers = needs.map(|(size, need)| RowShrinker::new(size, Layout::Grey, &need));
    let rows = shrinkers.each_mut().map(RowShrinker::skip_to_needed_rows);

    // Chroma's region is rounded outwards to two pixels of luma, so it holds luma's.
    let [width, height] = grid.tile_size.sides().map(|side| side as usize);
    let span = shrinkers[1].needed_columns();
    let columns = 2 * span.start / width..(2 * span.end).div_ceil(width);
    let mut line = vec![0; columns.end * width];

    for band in 2 * rows[1].start / height..(2 * rows[1].end).div_ceil(height) {
        let tiles = columns.clone().map(|column| decode(column, band)).collect::<Result<Option<Vec<_>>>>()?;
        let Some(tiles) = tiles else { return Ok(None) };

        for (plane, step) in STEPS.into_iter().enumerate() {
            let top = band * height / step;

            for y in (top..top + height / step).filter(|y| rows[plane].contains(y)) {
                for (part, tile) in line.chunks_exact_mut(width / step).skip(columns.start).zip(&tiles) {
                    part.copy_from_slice(&tile[plane].row(y - top)[..part.len()]);
                }
                shrinkers[plane].push(&line);
            }
        }
    }

    let mut patches: [Patch; 3] = shrinkers.map(RowShrinker::finish);
    for (patch, step) in patches.iter_mut().zip(STEPS) {
        let sample = Rect { origin: origin.map(|v| -v), sides: [step as f64; 2] };
        patch.covers = patch.covers.mapped(Rect::UNIT, sample);
    }
    Ok(Some(Raster::YCbCr(patches)))
}
