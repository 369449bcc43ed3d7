//! HEIC, through the system's libheif, which applies the turns and crops itself.

mod encode;
#[allow(non_snake_case)]
mod library;

pub use encode::encode;

use std::ffi::{CStr, c_int, c_void};
use std::marker::PhantomData;
use std::ptr::null_mut;

use super::owned::Owned;
use super::{Cost, Decoder, Frame, Header, Metadata, Opened, c_bytes};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::colour::{Cicp, ColourSpace, ToneMap};
use crate::pixels::{Layout, Need, Patch, Picture, Raster};
use crate::supervisor::Supervisor;
use library::*;

struct Heic<'a> {
    heif: &'static Heif,
    handle: Owned<c_void>,
    context: Owned<c_void>,
    size: Size,
    layout: Layout,
    bits: u32,
    tone_map: Option<ToneMap>,
    file: PhantomData<&'a [u8]>,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Heic, cause)
}

pub fn open(file: &[u8]) -> Result<Opened<'_>> {
    let heif = library(Kind::Unsupported).map_err(|error| error.within("source"))?;
    // SAFETY: the objects are new, and the context borrows the file for `Heic`'s lifetime.
    let mut heic = unsafe {
        let (context, mut raw) = (Owned::new((heif.context_alloc)(), heif.context_free)?, null_mut());
        (heif.context_set_max_decoding_threads)(context.as_ptr(), 0);
        let read =
            (heif.context_read_from_memory_without_copy)(context.as_ptr(), file.as_ptr(), file.len(), null_mut());
        read.check().map_err(corrupt)?;
        (heif.context_get_primary_image_handle)(context.as_ptr(), &mut raw).check().map_err(corrupt)?;
        Heic {
            heif,
            handle: Owned::new(raw, heif.image_handle_release)?,
            context,
            size: Size::new(
                (heif.image_handle_get_width)(raw).max(0) as u32,
                (heif.image_handle_get_height)(raw).max(0) as u32,
            ),
            layout: Layout::colour((heif.image_handle_has_alpha_channel)(raw) != 0),
            bits: (heif.image_handle_get_luma_bits_per_pixel)(raw).clamp(8, 16) as u32,
            tone_map: None,
            file: PhantomData,
        }
    };
    let cicp = heic.cicp();
    heic.tone_map = cicp.and_then(ToneMap::new);
    let header = Header {
        alpha: heic.layout == Layout::Rgba,
        colour: ColourSpace::declared(heic.profile().as_deref(), cicp),
        metadata: Metadata::new(heic.block(c"Exif").as_deref(), heic.block(c"mime").as_deref()),
        ..Header::new(Format::Heic, heic.size)
    };
    Ok((header, Box::new(heic)))
}

impl Heic<'_> {
    fn profile(&self) -> Option<Vec<u8>> {
        let (heif, handle) = (self.heif, self.handle.as_ptr());
        // SAFETY: the handle is live, and the buffer has the size that libheif names.
        unsafe {
            let mut icc =
                Some(vec![0; (heif.image_handle_get_raw_color_profile_size)(handle)]).filter(|icc| !icc.is_empty())?;
            (heif.image_handle_get_raw_color_profile)(handle, icc.as_mut_ptr()).check().ok().map(|()| icc)
        }
    }

    fn cicp(&self) -> Option<Cicp> {
        let mut raw = null_mut();
        // SAFETY: the handle is live, and the profile is ours to free.
        unsafe {
            (self.heif.image_handle_get_nclx_color_profile)(self.handle.as_ptr(), &mut raw).check().ok()?;
            let nclx = Owned::new(raw, self.heif.nclx_color_profile_free).ok()?;
            Some(Cicp { primaries: (*nclx.as_ptr()).primaries as u8, transfer: (*nclx.as_ptr()).transfer as u8 })
        }
    }

    /// The first metadata block of a type.
    fn block(&self, kind: &CStr) -> Option<Vec<u8>> {
        let (heif, handle, mut id) = (self.heif, self.handle.as_ptr(), 0);
        // SAFETY: the handle is live, there is room for one id, and the buffer has the size that libheif names.
        unsafe {
            let found = (heif.image_handle_get_list_of_metadata_block_IDs)(handle, kind.as_ptr(), &mut id, 1);
            let mut block = (found > 0).then(|| vec![0; (heif.image_handle_get_metadata_size)(handle, id)])?;
            (heif.image_handle_get_metadata)(handle, id, block.as_mut_ptr()).check().ok().map(|()| block)
        }
    }

    fn row(&self, bytes: &[u8], width: u32) -> Picture {
        let wide: Vec<u16> = match self.bits {
            8 => bytes.iter().map(|value| u16::from(*value) * 257).collect(),
            bits => {
                let samples = bytes.as_chunks().0.iter().map(|pair| u32::from(u16::from_le_bytes(*pair)));
                samples.map(|value| (value * 65_535 / ((1 << bits) - 1)).min(65_535) as u16).collect()
            }
        };
        Picture::from_wide(Size::new(width, 1), self.layout, &wide, self.tone_map.as_ref())
    }
}

impl Decoder for Heic<'_> {
    fn cost(&self, _: &Need) -> Cost {
        Cost::per_pixel(self.size, if self.bits > 8 { 28 } else { 16 })
    }

    fn frame(&mut self, _: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let (heif, is_wide) = (self.heif, self.bits > 8);
        let chroma = match (is_wide, self.layout) {
            (false, Layout::Rgba) => CHROMA_RGBA,
            (false, _) => CHROMA_RGB,
            (true, Layout::Rgba) => CHROMA_RRGGBBAA_LE,
            (true, _) => CHROMA_RRGGBB_LE,
        };
        let (mut raw, mut stride) = (null_mut(), 0);
        // SAFETY: the objects are live, and the plane has `stride` bytes for each row until the image is released.
        let (_image, size, plane) = unsafe {
            (heif.context_set_maximum_image_size_limit)(
                self.context.as_ptr(),
                (self.size.longest().min(45_000) + 1024) as c_int,
            );
            (heif.decode_image)(self.handle.as_ptr(), &mut raw, COLORSPACE_RGB, chroma, null_mut())
                .check()
                .map_err(corrupt)?;
            let image = Owned::new(raw, heif.image_release)?;
            let [width, height] =
                [heif.image_get_width, heif.image_get_height].map(|side| side(raw, CHANNEL_INTERLEAVED).max(0));
            let plane = (heif.image_get_plane)(raw, CHANNEL_INTERLEAVED, &mut stride);
            (image, Size::new(width as u32, height as u32), c_bytes(plane, stride.max(0) as usize * height as usize))
        };
        let row_bytes = size.width as usize * self.layout.channels() * if is_wide { 2 } else { 1 };
        if plane.is_empty() || row_bytes > stride as usize || !(1..=2 * self.size.pixels()).contains(&size.pixels()) {
            return Err(corrupt("the picture does not have the size that its header gives"));
        }
        let mut picture = Picture::new(size, self.layout);
        for (y, row) in plane.chunks_exact(stride as usize).map(|row| &row[..row_bytes]).enumerate() {
            if is_wide || self.tone_map.is_some() {
                picture.row_mut(y).copy_from_slice(self.row(row, size.width).samples());
            } else {
                picture.row_mut(y).copy_from_slice(row);
            }
        }
        Ok(Some(Raster::Packed(Patch { picture, covers: self.size.into() }).into()))
    }
}
