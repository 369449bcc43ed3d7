//! Baseline JPEG with optimised Huffman tables.

use std::ffi::{CStr, c_int};
use std::ptr;

use turbojpeg_sys::*;

use super::segments;
use crate::codec::{Encoding, Image, c_bytes, encoder_failed};
use crate::error::Result;
use crate::format::Format;
use crate::pixels::Layout;

/// A compressor, and the file that it has allocated.
struct Compressor {
    handle: tjhandle,
    file: *mut u8,
    length: size_t,
}

impl Drop for Compressor {
    fn drop(&mut self) {
        // SAFETY: both came from TurboJPEG or are null, and are freed only here.
        unsafe {
            tj3Free(self.file.cast());
            tj3Destroy(self.handle);
        }
    }
}

/// Alpha is ignored; the picture has been flattened.
pub fn encode(image: &Image, encoding: &Encoding) -> Result<Vec<u8>> {
    let subsampling = match image {
        Image::Packed(picture) if picture.layout() == Layout::Grey => TJSAMP_TJSAMP_GRAY,
        Image::Packed(_) if !encoding.halves_chroma() => TJSAMP_TJSAMP_444,
        _ => TJSAMP_TJSAMP_420,
    };
    let (width, height) = (image.size().width as c_int, image.size().height as c_int);
    // SAFETY: TurboJPEG refuses a null handle; pictures and planes hold all the samples that their sizes promise.
    unsafe {
        let mut out = Compressor { handle: tj3Init(TJINIT_TJINIT_COMPRESS as c_int), file: ptr::null_mut(), length: 0 };
        tj3Set(out.handle, TJPARAM_TJPARAM_QUALITY as c_int, encoding.quality.into());
        tj3Set(out.handle, TJPARAM_TJPARAM_SUBSAMP as c_int, subsampling);
        tj3Set(out.handle, TJPARAM_TJPARAM_OPTIMIZE as c_int, 1);
        let status = match image {
            Image::Planar(planes) => {
                // With an odd side, TurboJPEG reads a luma plane that is padded to an even one.
                let [luma, cb, cr] = planes.each();
                let even = crate::geometry::Size::new(cb.size().width * 2, cb.size().height * 2);
                let padded = (even != luma.size()).then(|| luma.cut([0, 0], even));
                let planes = [padded.as_ref().unwrap_or(luma), cb, cr].map(|plane| plane.samples().as_ptr());
                tj3CompressFromYUVPlanes8(
                    out.handle,
                    planes.as_ptr(),
                    width,
                    ptr::null(),
                    height,
                    &mut out.file,
                    &mut out.length,
                )
            }
            Image::Packed(picture) => {
                let layout = match picture.layout() {
                    Layout::Grey => TJPF_TJPF_GRAY,
                    Layout::Rgb => TJPF_TJPF_RGB,
                    Layout::Rgba | Layout::Cmyk => TJPF_TJPF_RGBX,
                };
                tj3Compress8(
                    out.handle,
                    picture.samples().as_ptr(),
                    width,
                    0,
                    height,
                    layout,
                    &mut out.file,
                    &mut out.length,
                )
            }
        };
        if status != 0 {
            return Err(encoder_failed(Format::Jpeg, CStr::from_ptr(tj3GetErrorStr(out.handle)).to_string_lossy()));
        }
        Ok(segments::with_metadata(c_bytes(out.file, out.length as usize), encoding))
    }
}
