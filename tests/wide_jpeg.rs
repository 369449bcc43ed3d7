//! 12-bit and lossless JPEG, which Debian's tools cannot write, so the bundled library writes them here.

mod support;

use std::ffi::c_int;

use support::{decode, difference, waves};
use sx_image::geometry::Size;
use sx_image::pixels::Picture;
use turbojpeg_sys::*;

fn jpeg(picture: &Picture, bits: c_int, is_lossless: bool) -> Vec<u8> {
    let wide: Vec<u16> = picture.samples().iter().map(|value| (u16::from(*value) * 257) >> (16 - bits)).collect();
    let (width, height) = (picture.size().width as c_int, picture.size().height as c_int);
    // SAFETY: the samples have this size and layout, and the file is copied before it is freed.
    unsafe {
        let (handle, mut file, mut length) = (tj3Init(TJINIT_TJINIT_COMPRESS as c_int), std::ptr::null_mut(), 0);
        tj3Set(handle, TJPARAM_TJPARAM_QUALITY as c_int, 98);
        tj3Set(handle, TJPARAM_TJPARAM_SUBSAMP as c_int, TJSAMP_TJSAMP_444);
        tj3Set(handle, TJPARAM_TJPARAM_LOSSLESS as c_int, is_lossless.into());
        let status = match bits {
            8 => tj3Compress8(
                handle,
                picture.samples().as_ptr(),
                width,
                0,
                height,
                TJPF_TJPF_RGB,
                &mut file,
                &mut length,
            ),
            12 => tj3Compress12(handle, wide.as_ptr().cast(), width, 0, height, TJPF_TJPF_RGB, &mut file, &mut length),
            _ => tj3Compress16(handle, wide.as_ptr(), width, 0, height, TJPF_TJPF_RGB, &mut file, &mut length),
        };
        assert_eq!(status, 0);
        let copy = std::slice::from_raw_parts(file, length as usize).to_vec();
        tj3Free(file.cast());
        tj3Destroy(handle);
        copy
    }
}

#[test]
fn each_kind_shows_its_picture() {
    let picture = waves(Size::new(61, 43), 30.0);
    for (bits, is_lossless, tolerance) in [(12, false, 0.5), (8, true, 0.0), (12, true, 0.0), (16, true, 0.0)] {
        assert!(difference(&decode(&jpeg(&picture, bits, is_lossless)), &picture) <= tolerance, "{bits} bits");
    }
}
