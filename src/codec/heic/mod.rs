//! HEIC. The container is read here, and the system's libde265 decodes its tiles one at a time.
//!
//! Left with the container, the libheif that distributions ship holds the whole image several times over,
//! cannot be stopped, refuses what iOS 18 writes, and gives Sony's upright photos the wrong size.

mod de265;
mod dynamic;
mod encode;
mod fallback;
mod grid;
mod hevc;
mod items;
mod library;
mod planes;
mod tile;
mod ycbcr;

pub use encode::HeicEncoder;

use super::boxes::{Fields, Name};
use super::view::View;
use super::{Cost, Decoder, Frame, Header, Metadata, Opened};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::colour::{Cicp, ColourSpace, ToneMap};
use crate::pixels::{Layout, Need, Picture, Raster, RowShrinker};
use crate::supervisor::Supervisor;
use grid::Grid;
use items::{Id, Items};
use library::{Heif, library};
use tile::Tile;

struct Heic<'a> {
    heif: &'static Heif,
    items: Items<'a>,
    colour: Grid<'a>,
    alpha: Option<Grid<'a>>,
    is_premultiplied: bool,
    view: View,
    tone_map: Option<ToneMap>,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Heic, cause)
}

pub fn open<'a>(file: &'a [u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    let heif = library(Kind::Unsupported).map_err(|error| error.within("source"))?;
    // The tables, and the copies of a tile's data on its way to the decoder.
    supervisor.reserve(4 * file.len() as u64)?;

    let items = Items::read(file).ok_or_else(|| corrupt("bad container"))?;
    // An `iden` item only gives another image a view of its own.
    let primary = grid::picture(&items, items.primary)?;
    let base_id = match (&primary.kind, primary.inputs.first()) {
        (b"iden", Some(id)) => *id,
        _ => items.primary,
    };

    let base = grid::picture(&items, base_id)?;
    let colour = Grid::of(&items, base_id)?;
    let alpha = colour.alpha(&items, base)?;
    let holders = std::iter::once(base).chain((base_id != items.primary).then_some(primary));
    let view = holders
        .flat_map(|item| items.properties(item))
        .fold(View::whole(colour.size), |view, (name, fields)| transformed(view, name, fields).unwrap_or(view));

    let icc = grid::colour(&items, base, &[b"prof", b"rICC"]).map(|property| &property[4..]);
    let cicp = grid::colour(&items, base, &[b"nclx"]).and_then(<[u8]>::first_chunk::<8>);
    let cicp = cicp.map(|&[.., primaries, _, transfer]| Cicp { primaries, transfer });
    let block = |id: Option<Id>| items.get(id?)?.data();

    let header = Header {
        orientation: view.orientation,
        alpha: alpha.is_some(),
        colour: ColourSpace::declared(icc, cicp),
        metadata: Metadata::new(block(primary.exif).as_deref(), block(primary.xmp).as_deref()),
        ..Header::new(Format::Heic, view.size())
    };

    let is_premultiplied = base.is_premultiplied;
    let tone_map = cicp.and_then(ToneMap::new);
    Ok((header, Box::new(Heic { heif, items, colour, alpha, is_premultiplied, view, tone_map })))
}

fn transformed(view: View, property: Name, mut fields: Fields) -> Option<View> {
    let mut fraction = || Some([fields.word()?, fields.word()?]);
    match &property {
        b"clap" => Some(view.cropped([fraction()?, fraction()?, fraction()?, fraction()?])),
        b"irot" => Some(view.turned(fields.0.first()? & 3)),
        b"imir" => Some(view.mirrored(fields.0.first()? & 1)),
        _ => None,
    }
}

impl Heic<'_> {
    fn layout(&self) -> Layout {
        Layout::colour(self.alpha.is_some())
    }

    /// Without much shrinking, it would show that chroma is enlarged in another way.
    fn may_stay_planar(&self, need: &Need) -> bool {
        self.colour.may_have_planes && self.alpha.is_none() && self.tone_map.is_none() && need.least_shrink() >= 1.5
    }

    fn planes(&self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Raster>> {
        let Some(de265) = de265::library() else { return Ok(None) };

        planes::read(&self.colour, self.view.shown.origin, need, |column, row| {
            supervisor.proceed()?;
            self.colour.tile_at(&self.items, column, row)?.decode_planes(de265)
        })
    }

    fn decode(&self, tile: &Tile, tone_map: Option<&ToneMap>) -> Result<Picture> {
        match de265::library() {
            Some(de265) => tile.decode(de265, tone_map),
            None => fallback::decode(tile, self.heif, tone_map),
        }
    }

    /// Alpha may have a size of its own.
    fn with_alpha(&self, colours: &[[u8; 3]], alpha: &[[u8; 3]]) -> Picture {
        let mut row = Picture::new(Size::new(colours.len() as u32, 1), Layout::Rgba);
        for (x, (pixel, &[red, green, blue])) in row.samples_mut().as_chunks_mut().0.iter_mut().zip(colours).enumerate()
        {
            *pixel = [red, green, blue, alpha[x * alpha.len() / colours.len()][1]];
        }

        if self.is_premultiplied {
            row.divide_by_alpha();
        }
        row
    }
}

impl Decoder for Heic<'_> {
    fn cost(&self, need: &Need) -> Cost {
        let tiles = self.colour.cost() + self.alpha.as_ref().map_or(0, Grid::cost);
        Cost::of_rows(self.view.size(), self.layout(), need).plus(tiles)
    }

    fn decoding_key(&self, need: &Need) -> String {
        let mut key = RowShrinker::key(self.view.size(), need);

        if self.may_stay_planar(need) {
            let needs = planes::needs(&self.colour, self.view.shown.origin, need);
            key.extend(needs.map(|(size, need)| RowShrinker::key(size, &need)));
        }
        key
    }

    fn frame(&mut self, need: &Need, supervisor: &dyn Supervisor) -> Result<Option<Frame>> {
        if self.may_stay_planar(need)
            && let Some(raster) = self.planes(need, supervisor)?
        {
            return Ok(Some(raster.into()));
        }

        let heic = &*self;
        let items = &self.items;
        let decoder = |tone_map| move |tile: Tile| supervisor.proceed().and_then(|()| heic.decode(&tile, tone_map));
        let mut shrinker = RowShrinker::new(self.view.size(), self.layout(), need);

        let [left, top] = self.view.shown.origin.map(|v| v as usize);
        let needed = shrinker.needed_columns();
        let mut colours =
            self.colour.rows(left + needed.start..left + needed.end, items, decoder(self.tone_map.as_ref()));

        let mut alphas =
            self.alpha.as_ref().map(|grid| (grid.size, grid.rows(0..grid.size.width as usize, items, decoder(None))));

        for y in shrinker.skip_to_needed_rows().map(|y| top + y) {
            let row = colours.row(y)?;
            match &mut alphas {
                None => shrinker.push(&row[3 * left..]),
                Some((size, alphas)) => {
                    let alpha = alphas.row(y * size.height as usize / self.colour.size.height as usize)?;
                    shrinker.push(&self.with_alpha(row.as_chunks().0, alpha.as_chunks().0).samples()[4 * left..]);
                }
            }
        }
        Ok(Some(Raster::Packed(shrinker.finish()).into()))
    }
}
