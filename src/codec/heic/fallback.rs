//! Decoding a tile with libheif, for one whose decoder is not the system's libde265. It gets the tile in a file of its
//! own, and so never sees the source's container.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use super::corrupt;
use super::hevc::Shape;
use super::library::*;
use super::tile::Tile;
use crate::codec::boxes::boxed;
use crate::codec::c_bytes;
use crate::codec::owned::Owned;
use crate::error::Result;
use crate::geometry::Size;
use crate::pixels::colour::ToneMap;
use crate::pixels::{Layout, Picture};

pub fn decode(tile: &Tile, heif: &Heif, tone_map: Option<&ToneMap>) -> Result<Picture> {
    let Shape { size, bits, .. } = tile.shape;
    let (chroma, sample_bytes) = if bits > 8 { (CHROMA_RRGGBB_LE, 2) } else { (CHROMA_RGB, 1) };
    let image = decode_to_rgb(tile, heif, chroma)?;

    let mut picture = Picture::new(size, Layout::Rgb);
    for (y, row) in image.rows(size, 3 * sample_bytes)?.enumerate() {
        if bits == 8 && tone_map.is_none() {
            picture.row_mut(y).copy_from_slice(row);
        } else {
            let line = Picture::from_wide(Size::new(size.width, 1), Layout::Rgb, &widened(row, bits), tone_map);
            picture.row_mut(y).copy_from_slice(line.samples());
        }
    }
    Ok(picture)
}

fn decode_to_rgb<'h>(tile: &Tile, heif: &'h Heif, chroma: c_int) -> Result<Decoded<'h>> {
    let file = file_of(tile);
    let mut raw = null_mut();

    // SAFETY: the objects are new, and the context is dropped before the file that it borrows.
    unsafe {
        let context = Owned::new((heif.context_alloc)(), heif.context_free)?;
        (heif.context_set_max_decoding_threads)(context.as_ptr(), 0);
        (heif.context_read_from_memory_without_copy)(context.as_ptr(), file.as_ptr(), file.len(), null_mut())
            .check()
            .map_err(corrupt)?;

        (heif.context_get_primary_image_handle)(context.as_ptr(), &mut raw).check().map_err(corrupt)?;
        let handle = Owned::new(raw, heif.image_handle_release)?;

        (heif.decode_image)(handle.as_ptr(), &mut raw, COLORSPACE_RGB, chroma, null_mut()).check().map_err(corrupt)?;
        Ok(Decoded { heif, image: Owned::new(raw, heif.image_release)? })
    }
}

/// A HEIF file in which this is item 1, and all there is.
fn file_of(tile: &Tile) -> Vec<u8> {
    const VERSION_0: &[u8] = &[0; 4];
    const ONE: &[u8] = &[0, 1];

    let Size { width, height } = tile.shape.size;
    let properties = [
        boxed(b"hvcC", &[tile.configuration]),
        boxed(b"ispe", &[VERSION_0, &width.to_be_bytes(), &height.to_be_bytes()]),
        tile.colour.map_or(Vec::new(), |colour| boxed(b"colr", &[colour])),
    ];

    let places: &[u8] = if tile.colour.is_some() { &[3, 0x81, 2, 3] } else { &[2, 0x81, 2] };
    let associations = boxed(b"ipma", &[VERSION_0, &1u32.to_be_bytes(), ONE, places]);

    let brands = boxed(b"ftyp", &[b"heic", VERSION_0, b"mif1heic"]);
    let extent = [brands.len() + 8, tile.data.len()].map(|value| (value as u32).to_be_bytes());
    let tables = [
        boxed(b"hdlr", &[VERSION_0, &[0; 4], b"pict", &[0; 13]]),
        boxed(b"pitm", &[VERSION_0, ONE]),
        boxed(b"iloc", &[VERSION_0, &[0x44, 0], ONE, ONE, &[0; 2], ONE, extent.as_flattened()]),
        boxed(b"iinf", &[VERSION_0, ONE, &boxed(b"infe", &[&[2, 0, 0, 0], ONE, &[0; 2], b"hvc1\0"])]),
        boxed(b"iprp", &[&boxed(b"ipco", &[&properties.concat()]), &associations]),
    ];

    // libheif before 1.16 drops a last box that ends with the file.
    [brands, boxed(b"mdat", &[&tile.data]), boxed(b"meta", &[VERSION_0, &tables.concat()]), boxed(b"free", &[])]
        .concat()
}

struct Decoded<'a> {
    heif: &'a Heif,
    image: Owned<c_void>,
}

impl Decoded<'_> {
    fn rows(&self, size: Size, pixel_bytes: usize) -> Result<impl Iterator<Item = &[u8]>> {
        let image = self.image.as_ptr();
        let mut stride = 0;

        // SAFETY: the image is live. A plane has `stride` bytes for each row until it is released.
        let (sides, plane) = unsafe {
            let sides =
                [self.heif.image_get_width, self.heif.image_get_height].map(|side| side(image, CHANNEL_INTERLEAVED));
            let plane = (self.heif.image_get_plane)(image, CHANNEL_INTERLEAVED, &mut stride);
            (sides, c_bytes(plane, stride.max(0) as usize * sides[1].max(0) as usize))
        };

        let row_bytes = size.width as usize * pixel_bytes;
        if sides != size.sides().map(|side| side as c_int) || plane.is_empty() || row_bytes > stride as usize {
            return Err(corrupt("the picture does not have the size that its header gives"));
        }
        Ok(plane.chunks_exact(stride as usize).map(move |row| &row[..row_bytes]))
    }
}

/// Samples that span the whole 16-bit range.
fn widened(row: &[u8], bits: u32) -> Vec<u16> {
    let repeated = |value: u32| (value << (16 - bits) | value >> (2 * bits - 16)) as u16;
    match bits {
        8 => row.iter().map(|value| repeated((*value).into())).collect(),
        _ => row.as_chunks().0.iter().map(|pair| repeated(u16::from_le_bytes(*pair).into())).collect(),
    }
}
