//! Whole rows from an image that is decoded in tiles or strips. One row of tiles is held at a time.

use std::ops::Range;

use super::Frame;
use crate::error::Result;
use crate::geometry::Size;
use crate::pixels::{Layout, Need, Picture, Raster, RowShrinker};

#[derive(Clone, Copy)]
pub struct Tiling {
    pub size: Size,
    pub tile: Size,
    pub layout: Layout,
}

/// `decode` takes a tile's column and row, and gives at least the part of it that lies in the image.
pub struct TiledRows<F> {
    tiling: Tiling,
    columns: Range<usize>,
    decode: F,
    /// The row of tiles that is held, and its number.
    band: Option<(usize, Vec<Picture>)>,
    row: Vec<u8>,
}

impl Tiling {
    /// The bytes of a row of tiles.
    pub fn band_bytes(self) -> u64 {
        self.layout.bytes(self.tile).saturating_mul(self.size.width.div_ceil(self.tile.width).into())
    }

    /// Only the tiles that `span` touches are decoded.
    pub fn rows<F>(self, span: Range<usize>, decode: F) -> TiledRows<F> {
        let width = self.tile.width as usize;
        let row = vec![0; self.size.width as usize * self.layout.channels()];
        TiledRows { tiling: self, columns: span.start / width..span.end.div_ceil(width), decode, band: None, row }
    }

    pub fn frame(self, need: &Need, decode: impl FnMut(usize, usize) -> Result<Picture>) -> Result<Frame> {
        let mut shrinker = RowShrinker::new(self.size, self.layout, need);
        let mut rows = self.rows(shrinker.needed_columns(), decode);
        for y in shrinker.skip_to_needed_rows() {
            shrinker.push(rows.row(y)?);
        }
        Ok(Raster::Packed(shrinker.finish()).into())
    }
}

impl<F: FnMut(usize, usize) -> Result<Picture>> TiledRows<F> {
    pub fn row(&mut self, y: usize) -> Result<&[u8]> {
        let [width, height] = self.tiling.tile.sides().map(|side| side as usize);
        let tiles = match self.band.take().filter(|(number, _)| *number == y / height) {
            Some((_, tiles)) => tiles,
            None => self.columns.clone().map(|column| (self.decode)(column, y / height)).collect::<Result<_>>()?,
        };

        let parts = self.row.chunks_mut(width * self.tiling.layout.channels()).skip(self.columns.start);
        for (part, tile) in parts.zip(&tiles) {
            part.copy_from_slice(&tile.row(y % height)[..part.len()]);
        }

        self.band = Some((y / height, tiles));
        Ok(&self.row)
    }
}
