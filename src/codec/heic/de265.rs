//! The system's libde265, which libheif decodes with. Asked for planes, libheif before 1.19 goes to RGB and back, which
//! takes a fifth of the time and blurs the chroma.

use std::ffi::c_int;
use std::ptr::null_mut;
use std::sync::OnceLock;

use super::dynamic::{Object, functions};
use crate::codec::c_bytes;
use crate::codec::owned::Owned;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture, Planes};

const OK: c_int = 0;

functions! {
    De265 from "libde265.so.0", prefix "de265_";

    init() -> c_int;
    new_decoder() -> Object;
    free_decoder(Object);
    push_NAL(Object, *const u8, c_int, i64, Object) -> c_int;
    flush_data(Object) -> c_int;
    decode(Object, *mut c_int) -> c_int;
    peek_next_picture(Object) -> Object;
    get_image_width(Object, c_int) -> c_int;
    get_image_height(Object, c_int) -> c_int;
    get_image_plane(Object, c_int, *mut c_int) -> *const u8;
    get_image_matrix_coefficients(Object) -> c_int;
    get_image_full_range_flag(Object) -> c_int;
}

/// How to get from YCbCr to RGB.
#[derive(Clone, Copy)]
pub struct Coding {
    pub matrix: c_int,
    pub is_full_range: bool,
}

pub fn library() -> Option<&'static De265> {
    static LIBRARY: OnceLock<Option<De265>> = OnceLock::new();
    // SAFETY: it takes nothing. Without this, each decoder would build the library's tables and free them.
    let initialised = || De265::load().filter(|de265| unsafe { (de265.init)() } == OK);
    LIBRARY.get_or_init(initialised).as_ref()
}

impl De265 {
    /// The planes of an 8-bit 4:2:0 image. `None` if anything is wrong, and libheif will then say what.
    pub fn planes<'a>(&self, units: impl Iterator<Item = &'a [u8]>, size: Size) -> Option<([Picture; 3], Coding)> {
        // SAFETY: the decoder is new, and copies each unit.
        let decoder = unsafe {
            let decoder = Owned::new((self.new_decoder)(), self.free_decoder).ok()?;
            for unit in units {
                check((self.push_NAL)(decoder.as_ptr(), unit.as_ptr(), unit.len().try_into().ok()?, 0, null_mut()))?;
            }
            check((self.flush_data)(decoder.as_ptr()))?;
            decoder
        };

        // SAFETY: the decoder is live, and its image lasts until it is next used.
        unsafe {
            let mut has_more = 1;
            while has_more != 0 && (self.peek_next_picture)(decoder.as_ptr()).is_null() {
                check((self.decode)(decoder.as_ptr(), &mut has_more))?;
            }

            let image = (self.peek_next_picture)(decoder.as_ptr());
            if image.is_null() {
                return None;
            }

            let half = Planes::chroma_size(size);
            let planes = [self.plane(image, 0, size)?, self.plane(image, 1, half)?, self.plane(image, 2, half)?];
            let coding = Coding {
                matrix: (self.get_image_matrix_coefficients)(image),
                is_full_range: (self.get_image_full_range_flag)(image) != 0,
            };
            Some((planes, coding))
        }
    }

    /// # Safety
    /// `image` must be a live image of this library.
    unsafe fn plane(&self, image: Object, channel: c_int, size: Size) -> Option<Picture> {
        let mut stride = 0;

        // SAFETY: the caller's promise.
        let (sides, samples) = unsafe {
            let sides = [self.get_image_width, self.get_image_height].map(|side| side(image, channel));
            (sides, (self.get_image_plane)(image, channel, &mut stride))
        };
        if samples.is_null() || sides != size.sides().map(|side| side as c_int) || stride < sides[0] {
            return None;
        }

        let mut plane = Picture::new(size, Layout::Grey);
        for y in 0..size.height as usize {
            // SAFETY: the plane has this size, and its rows lie `stride` bytes apart.
            let row = unsafe { c_bytes(samples.add(y * stride as usize), size.width as usize) };
            plane.row_mut(y).copy_from_slice(row);
        }
        Some(plane)
    }
}

fn check(status: c_int) -> Option<()> {
    (status == OK).then_some(())
}
