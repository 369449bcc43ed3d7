use std::ffi::c_int;
use std::ptr::null_mut;

use super::dynamic::Object;
use super::library::*;
use crate::codec::encoding::{Encoder, Expense, Image, Params, with_colour_bled};
use crate::codec::owned::Owned;
use crate::codec::{c_bytes, encoder_failed};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

unsafe extern "C" fn append(_: Object, data: *const u8, length: usize, file: *mut Vec<u8>) -> Status {
    // SAFETY: libheif passes its bytes, and the vector that `encode` gave it.
    unsafe { (*file).extend_from_slice(c_bytes(data, length)) };
    Status::OK
}

fn encode(picture: &Picture, quality: u8) -> Result<Vec<u8>> {
    let heif = library(Kind::BadRequest).map_err(|error| error.within("result"))?;
    let check = |status: Status| status.check().map_err(|cause| encoder_failed(Format::Heic, cause));
    let picture = picture.to_layout(Layout::colour(picture.has_alpha()));
    let width = picture.size().width as c_int;

    let height = picture.size().height as c_int;
    let chroma = if picture.has_alpha() { CHROMA_RGBA } else { CHROMA_RGB };
    let mut file = Vec::new();
    let mut raw = null_mut();

    let mut stride = 0;
    // SAFETY: each object is new and outlives its uses; the plane was made for rows of this size.
    unsafe {
        let context = Owned::new((heif.context_alloc)(), heif.context_free)?;
        let found = (heif.context_get_encoder_for_format)(context.as_ptr(), COMPRESSION_HEVC, &mut raw);
        found.check().map_err(|_| Error::bad_request("result: this libheif has no heic encoder"))?;

        let encoder = Owned::new(raw, heif.encoder_release)?;
        check((heif.encoder_set_lossy_quality)(encoder.as_ptr(), quality.into()))?;

        // These keep x265 quick and on this thread. Other encoders refuse them, which does no harm.
        for (name, value) in [(c"preset", c"superfast"), (c"x265:pools", c"none"), (c"x265:frame-threads", c"1")] {
            let _ = (heif.encoder_set_parameter)(encoder.as_ptr(), name.as_ptr(), value.as_ptr());
        }

        check((heif.image_create)(width, height, COLORSPACE_RGB, chroma, &mut raw))?;
        let image = Owned::new(raw, heif.image_release)?;
        check((heif.image_add_plane)(image.as_ptr(), CHANNEL_INTERLEAVED, width, height, 8))?;

        let plane = (heif.image_get_plane)(image.as_ptr(), CHANNEL_INTERLEAVED, &mut stride);
        for (y, row) in picture.samples().chunks_exact(picture.stride()).enumerate() {
            plane.add(y * stride as usize).copy_from_nonoverlapping(row.as_ptr(), row.len());
        }

        check((heif.context_encode_image)(context.as_ptr(), image.as_ptr(), encoder.as_ptr(), null_mut(), null_mut()))?;
        check((heif.context_write)(context.as_ptr(), &Writer { version: 1, write: append }, &mut file))?;
    }
    Ok(file)
}

pub struct HeicEncoder;

impl Encoder for HeicEncoder {
    fn expense(&self, _: Size, _: &Params) -> Expense {
        Expense { fixed_bytes: 32 << 20, bytes_per_pixel: 80, nanos_per_pixel: 1000 }
    }

    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>> {
        encode(&with_colour_bled(image.packed()?), params.quality)
    }
}
