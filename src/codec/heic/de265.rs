//! The system's libde265, which libheif would decode with. It is called directly for two reasons: before 1.19, libheif
//! takes planes to RGB and back, and it offers no way to [clear the decoder's buffers](De265::use_cleared_buffers).

use std::ffi::c_int;
use std::ptr::null_mut;
use std::sync::OnceLock;

use super::corrupt;
use super::dynamic::{Object, functions};
use super::hevc::Shape;
use super::ycbcr::{Coding, Plane, YCbCr};
use crate::codec::c_bytes;
use crate::codec::owned::Owned;
use crate::error::Result;
use crate::geometry::Size;

const OK: c_int = 0;
const DISABLE_SAO: c_int = 8;
/// 1.0.16, in binary-coded decimal.
const FIRST_THAT_CLEARS: u32 = 0x0100_1600;

const CHROMA_NONE: c_int = 0;
const CHROMA_420: c_int = 1;
const CHROMA_422: c_int = 2;

/// The start of `de265_image_spec`.
#[repr(C)]
pub struct ImageSpec {
    _format: c_int,
    width: c_int,
    height: c_int,
    alignment: c_int,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Allocation {
    get_buffer: unsafe extern "C" fn(Object, *const ImageSpec, Object, *const De265) -> c_int,
    release_buffer: unsafe extern "C" fn(Object, Object, Object),
}

functions! {
    De265 from "libde265.so.0", prefix "de265_";

    init() -> c_int;
    get_version_number() -> u32;
    new_decoder() -> Object;
    free_decoder(Object);
    set_parameter_bool(Object, c_int, c_int);
    get_default_image_allocation_functions() -> *const Allocation;
    set_image_allocation_functions(Object, *const Allocation, *const De265);
    set_image_plane(Object, c_int, Object, c_int, Object);
    push_NAL(Object, *const u8, c_int, i64, Object) -> c_int;
    flush_data(Object) -> c_int;
    decode(Object, *mut c_int) -> c_int;
    peek_next_picture(Object) -> Object;
    get_chroma_format(Object) -> c_int;
    get_bits_per_pixel(Object, c_int) -> c_int;
    get_image_width(Object, c_int) -> c_int;
    get_image_height(Object, c_int) -> c_int;
    get_image_plane(Object, c_int, *mut c_int) -> *const u8;
    get_image_plane_user_data(Object, c_int) -> Object;
    get_image_matrix_coefficients(Object) -> c_int;
    get_image_full_range_flag(Object) -> c_int;
}

pub fn library() -> Option<&'static De265> {
    static LIBRARY: OnceLock<Option<De265>> = OnceLock::new();
    // SAFETY: it takes nothing. Without this, each decoder would build the library's tables and free them.
    let initialised = || De265::load().filter(|de265| unsafe { (de265.init)() } == OK);
    LIBRARY.get_or_init(initialised).as_ref()
}

/// A decoded image, which lasts as long as its decoder.
pub struct Image {
    de265: &'static De265,
    raw: Object,
    _decoder: Owned<std::ffi::c_void>,
}

fn check(status: c_int) -> Result<()> {
    if status == OK { Ok(()) } else { Err(corrupt(format_args!("bad HEVC stream (libde265's error {status})"))) }
}

/// Luma samples for each of a channel's, across and down. `None` if there is no such channel.
fn steps(chroma_format: c_int, channel: c_int) -> Option<[u32; 2]> {
    match chroma_format {
        _ if channel == 0 => Some([1, 1]),
        CHROMA_NONE => None,
        CHROMA_420 => Some([2, 2]),
        CHROMA_422 => Some([2, 1]),
        _ => Some([1, 1]),
    }
}

impl De265 {
    pub fn image<'a>(&'static self, units: impl Iterator<Item = &'a [u8]>) -> Result<Image> {
        // SAFETY: the decoder is new, and copies each unit. It keeps an image that has only been peeked at.
        unsafe {
            let decoder = Owned::new((self.new_decoder)(), self.free_decoder)?;
            let needs_clearing = (self.get_version_number)() < FIRST_THAT_CLEARS;
            if needs_clearing {
                self.use_cleared_buffers(decoder.as_ptr());
            }

            for unit in units {
                let length = unit.len().try_into().map_err(corrupt)?;
                check((self.push_NAL)(decoder.as_ptr(), unit.as_ptr(), length, 0, null_mut()))?;
            }
            check((self.flush_data)(decoder.as_ptr()))?;

            let mut has_more = 1;
            while has_more != 0 && (self.peek_next_picture)(decoder.as_ptr()).is_null() {
                check((self.decode)(decoder.as_ptr(), &mut has_more))?;
            }

            let raw = (self.peek_next_picture)(decoder.as_ptr());
            if raw.is_null() || (needs_clearing && (self.get_image_plane_user_data)(raw, 0).is_null()) {
                return Err(corrupt("bad HEVC stream"));
            }
            Ok(Image { de265: self, raw, _decoder: decoder })
        }
    }

    /// Where a stream ends early, an old libde265 shows what its buffer held before, such as another user's image.
    ///
    /// # Safety
    /// `decoder` must be live, and must not have begun.
    unsafe fn use_cleared_buffers(&'static self, decoder: Object) {
        // SAFETY: the caller's promise. The functions are copied, and the library's own releases a plane with `free`.
        unsafe {
            let usual = *(self.get_default_image_allocation_functions)();
            (self.set_image_allocation_functions)(decoder, &Allocation { get_buffer: cleared_buffer, ..usual }, self);
            // It asks for a buffer only if that filter is off, so it is off until then.
            (self.set_parameter_bool)(decoder, DISABLE_SAO, 1);
        }
    }
}

/// Gives 1 for success. Each plane is marked as ours by its user data.
unsafe extern "C" fn cleared_buffer(
    decoder: Object,
    spec: *const ImageSpec,
    image: Object,
    de265: *const De265,
) -> c_int {
    /// The library's SIMD code reads a little past a plane's end.
    const SPARE_ROWS: usize = 4;

    // SAFETY: libde265 passes its live objects, and the pointer that `use_cleared_buffers` gave it.
    unsafe {
        let de265 = &*de265;
        let spec = &*spec;
        (de265.set_parameter_bool)(decoder, DISABLE_SAO, 0);

        for channel in 0..3 {
            let Some([across, down]) = steps((de265.get_chroma_format)(image), channel) else {
                (de265.set_image_plane)(image, channel, null_mut(), 0, null_mut());
                continue;
            };

            let sample_bytes = ((de265.get_bits_per_pixel)(image, channel) as usize).div_ceil(8);
            let columns = (spec.width as usize).div_ceil(across as usize);
            let rows = (spec.height as usize).div_ceil(down as usize);
            let stride = columns.next_multiple_of(spec.alignment.max(16) as usize) * sample_bytes;

            let samples = libc::calloc(rows + SPARE_ROWS, stride);
            if samples.is_null() {
                return 0;
            }
            (de265.set_image_plane)(image, channel, samples, stride as c_int, samples);
        }
        1
    }
}

impl Image {
    /// `declared` is what the container says, which outranks the stream.
    pub fn samples(&self, shape: Shape, declared: Option<Coding>) -> Result<YCbCr<'_>> {
        // SAFETY: the image is live.
        let own = unsafe {
            Coding {
                matrix: (self.de265.get_image_matrix_coefficients)(self.raw) as u16,
                is_full_range: (self.de265.get_image_full_range_flag)(self.raw) != 0,
            }
        };
        // SAFETY: as above.
        let chroma_format = unsafe { (self.de265.get_chroma_format)(self.raw) };

        let chroma = match steps(chroma_format, 1) {
            Some(steps) => Some([self.plane(1, steps, shape)?, self.plane(2, steps, shape)?]),
            None => None,
        };
        Ok(YCbCr { luma: self.plane(0, [1, 1], shape)?, chroma, bits: shape.bits, coding: declared.unwrap_or(own) })
    }

    fn plane(&self, channel: c_int, steps: [u32; 2], shape: Shape) -> Result<Plane<'_>> {
        let de265 = self.de265;
        let size = Size::new(shape.size.width.div_ceil(steps[0]), shape.size.height.div_ceil(steps[1]));
        let row_bytes = size.width as usize * shape.bits.div_ceil(8) as usize;
        let mut stride = 0;

        let getters = [de265.get_image_width, de265.get_image_height, de265.get_bits_per_pixel];
        // SAFETY: the image is live.
        let found = getters.map(|get| unsafe { get(self.raw, channel) } as u32);
        // SAFETY: as above.
        let samples = unsafe { (de265.get_image_plane)(self.raw, channel, &mut stride) };

        let stride = stride.max(0) as usize;
        if found != [size.width, size.height, shape.bits] || samples.is_null() || stride < row_bytes {
            return Err(corrupt("the picture does not have the size that its header gives"));
        }

        // SAFETY: the plane has this size, and its rows lie `stride` bytes apart.
        let rows = (0..size.height as usize).map(|y| unsafe { c_bytes(samples.add(y * stride), row_bytes) });
        Ok(Plane { rows: rows.collect(), size, steps })
    }
}
