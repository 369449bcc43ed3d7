//! The rare kinds of JPEG, from scanners and medicine: 12-bit and lossless. They are decoded whole.

use std::ffi::{CStr, c_int};

use turbojpeg_sys::*;

use crate::codec::owned::Owned;
use crate::codec::{Cost, Decoder, Frame};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Need, Picture};
use crate::supervisor::Supervisor;

pub struct WideJpeg<'a> {
    pub file: &'a [u8],
    pub size: Size,
}

impl Decoder for WideJpeg<'_> {
    fn cost(&self, _: &Need) -> Cost {
        Cost::per_pixel(self.size, 16)
    }

    fn frame(&mut self, _: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let data = self.file.as_ptr();
        let length = self.file.len() as size_t;

        // SAFETY: the handle is new. The buffers hold the image of this file's header, in the layout that is asked for.
        unsafe {
            let owned = Owned::new(tj3Init(TJINIT_TJINIT_DECOMPRESS as c_int), tj3Destroy)?;
            let handle = owned.as_ptr();
            let check = |status| match status == 0 || tj3GetErrorCode(handle) == TJERR_TJERR_WARNING as c_int {
                true => Ok(()),
                false => Err(Error::corrupt(Format::Jpeg, CStr::from_ptr(tj3GetErrorStr(handle)).to_string_lossy())),
            };

            tj3Set(handle, TJPARAM_TJPARAM_SCANLIMIT as c_int, 100);
            check(tj3DecompressHeader(handle, data, length))?;

            let [width, height, bits, model] = [
                TJPARAM_TJPARAM_JPEGWIDTH,
                TJPARAM_TJPARAM_JPEGHEIGHT,
                TJPARAM_TJPARAM_PRECISION,
                TJPARAM_TJPARAM_COLORSPACE,
            ]
            .map(|parameter| tj3Get(handle, parameter as c_int));
            if Size::new(width as u32, height as u32) != self.size || !(2..=16).contains(&bits) {
                return Err(Error::corrupt(Format::Jpeg, "its header cannot be read"));
            }

            let is_grey = model == TJCS_TJCS_GRAY as c_int;
            let (layout, order) = if is_grey { (Layout::Grey, TJPF_TJPF_GRAY) } else { (Layout::Rgb, TJPF_TJPF_RGB) };
            let mut picture = Picture::new(self.size, layout);
            let most = (1u32 << bits) - 1;

            let mut wide = vec![0u16; picture.samples().len()];
            check(match bits {
                ..=8 => tj3Decompress8(handle, data, length, picture.samples_mut().as_mut_ptr(), 0, order),
                9..=12 => tj3Decompress12(handle, data, length, wide.as_mut_ptr().cast(), 0, order),
                _ => tj3Decompress16(handle, data, length, wide.as_mut_ptr(), 0, order),
            })?;

            for (sample, wide) in picture.samples_mut().iter_mut().zip(wide) {
                let value = if bits <= 8 { u32::from(*sample) } else { wide.into() };
                *sample = ((value.min(most) * 255 + most / 2) / most) as u8;
            }
            Ok(Some(picture.into()))
        }
    }
}
