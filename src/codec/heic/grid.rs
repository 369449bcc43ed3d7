//! An image as a grid of tiles. An image in one piece is a grid of one.

use std::ops::Range;

use super::items::{Id, Item, Items};
use super::tile::Tile;
use super::{corrupt, hevc};
use crate::codec::boxes::Fields;
use crate::codec::tiles::{TiledRows, Tiling};
use crate::error::{Error, Result, quoted};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

/// An alpha channel that is coded as luma spans the whole range.
const FULL_RANGE: &[u8] = b"nclx\0\x02\0\x02\0\x06\x80";

pub struct Grid<'a> {
    pub size: Size,
    tiles: Vec<Id>,
    columns: usize,
    shape: hevc::Shape,
    pub tile_size: Size,
    tile_cost: u64,
    colour: Option<&'a [u8]>,
    /// Its tiles are 4:2:0, and their chroma joins up.
    pub may_have_planes: bool,
}

/// The `colr` property of one of these types. A grid's may stand with its tiles.
pub fn colour<'a>(items: &Items<'a>, item: &Item, types: &[&[u8; 4]]) -> Option<&'a [u8]> {
    let holders = [Some(item), item.inputs.first().and_then(|id| items.get(*id))];
    let all = holders.into_iter().flatten().flat_map(|holder| items.properties(holder));
    all.filter(|(name, _)| name == b"colr")
        .map(|(_, content)| content.0)
        .find(|content| types.iter().any(|wanted| content.starts_with(*wanted)))
}

pub fn picture<'i, 'a>(items: &'i Items<'a>, id: Id) -> Result<&'i Item<'a>> {
    items.get(id).ok_or_else(|| corrupt("a picture is missing"))
}

fn tile<'a>(items: &Items<'a>, id: Id, colour: Option<&'a [u8]>) -> Result<Tile<'a>> {
    let item = picture(items, id)?;
    if &item.kind != b"hvc1" {
        let kind = quoted(&String::from_utf8_lossy(&item.kind));
        return Err(Error::unsupported(Format::Heic, format_args!("a picture of type {kind} is not supported")));
    }

    let data = item.data().ok_or_else(|| corrupt("it is cut short"))?;
    let configuration = items.property(item, b"hvcC").unwrap_or_default();
    let shape = hevc::shape(configuration, &data).ok_or_else(|| corrupt("bad HEVC stream"))?;
    Ok(Tile { configuration: configuration.0, colour, data, shape })
}

fn declared_size(mut extents: Fields) -> Option<Size> {
    extents.version()?;
    Some(Size::new(extents.word()?, extents.word()?))
}

/// The columns, and the size that is left once the padding is cut off.
fn arrangement(mut grid: Fields) -> Option<(usize, Size)> {
    let _version = grid.bytes(1)?;
    let flags = grid.number(1)?;
    let _rows = grid.bytes(1)?;
    let columns = grid.number(1)? + 1;
    let mut side = || grid.number(if flags & 1 == 0 { 2 } else { 4 }).map(|side| side as u32);
    Some((columns, Size::new(side()?, side()?)))
}

impl<'a> Grid<'a> {
    pub fn of(items: &Items<'a>, id: Id) -> Result<Self> {
        let item = picture(items, id)?;
        let is_grid = &item.kind == b"grid";
        let tiles = if is_grid { item.inputs.clone() } else { vec![id] };
        let first_id = *tiles.first().ok_or_else(|| corrupt("a grid has no tiles"))?;
        let first = tile(items, first_id, None)?;
        let fits = |size: &Size| size.width <= first.shape.size.width && size.height <= first.shape.size.height;

        let declared = items.property(picture(items, first_id)?, b"ispe").and_then(declared_size);
        let tile_size = declared.filter(|size| size.pixels() > 0).filter(fits).unwrap_or(first.shape.size);

        let arranged =
            if is_grid { item.data().and_then(|data| arrangement(Fields(&data))) } else { Some((1, tile_size)) };
        let is_covered = |(columns, size): &(usize, Size)| {
            let [across, down] = [size.width.div_ceil(tile_size.width), size.height.div_ceil(tile_size.height)];
            size.pixels() > 0 && across as usize <= *columns && down as usize <= tiles.len() / columns
        };

        let (columns, size) = arranged.filter(is_covered).ok_or_else(|| corrupt("its tiles do not cover it"))?;
        let colour = colour(items, item, &[b"nclx"]);
        let first = Tile { colour, ..first };
        let may_have_planes = first.may_have_planes() && tile_size.sides().iter().all(|side| side % 2.0 == 0.0);
        Ok(Self {
            size,
            tiles,
            columns,
            shape: first.shape,
            tile_size,
            tile_cost: first.cost(),
            colour,
            may_have_planes,
        })
    }

    /// The alpha of `item`, whose grid this is. It belongs to the whole image, or to each of its tiles.
    pub fn alpha(&self, items: &Items<'a>, item: &Item) -> Result<Option<Self>> {
        let of_tiles = self.tiles.iter().map(|id| items.get(*id)?.alpha).collect::<Option<Vec<_>>>();
        let alpha = match (item.alpha, of_tiles) {
            (Some(id), _) => Self::of(items, id)?,
            (None, Some(tiles)) => {
                let first = Self::of(items, tiles[0])?;
                if first.tile_size != self.tile_size {
                    return Err(corrupt("a tile and its alpha differ in size"));
                }
                Self { tiles, size: self.size, columns: self.columns, ..first }
            }
            (None, None) => return Ok(None),
        };
        Ok(Some(Self { colour: Some(FULL_RANGE), ..alpha }))
    }

    /// A row of tiles, with their padding, and the one that is being decoded.
    pub fn cost(&self) -> u64 {
        Layout::Rgb.bytes(self.shape.size) * (self.columns as u64 - 1) + self.tile_cost
    }

    pub fn rows(
        &self,
        span: Range<usize>,
        items: &Items<'a>,
        decode: impl Fn(Tile) -> Result<Picture>,
    ) -> TiledRows<impl FnMut(usize, usize) -> Result<Picture>> {
        let tiling = Tiling { size: self.size, tile: self.tile_size, layout: Layout::Rgb };
        tiling.rows(span, move |column, row| decode(self.tile_at(items, column, row)?))
    }

    pub fn tile_at(&self, items: &Items<'a>, column: usize, row: usize) -> Result<Tile<'a>> {
        let tile = tile(items, self.tiles[row * self.columns + column], self.colour)?;
        if tile.shape == self.shape { Ok(tile) } else { Err(corrupt("its tiles differ in size or depth")) }
    }
}
