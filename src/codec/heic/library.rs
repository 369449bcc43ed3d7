//! The system's libheif, 1.13 or later.

use std::ffi::{CStr, c_char, c_int};
use std::sync::OnceLock;

use super::dynamic::{Object, functions};
use crate::error::{Kind, Result};

pub const COLORSPACE_RGB: c_int = 1;
pub const CHANNEL_INTERLEAVED: c_int = 10;
pub const CHROMA_RGB: c_int = 10;
pub const CHROMA_RGBA: c_int = 11;
pub const CHROMA_RRGGBB_LE: c_int = 14;
pub const COMPRESSION_HEVC: c_int = 1;

#[repr(C)]
#[must_use]
pub struct Status {
    code: c_int,
    subcode: c_int,
    message: *const c_char,
}

impl Status {
    pub const OK: Self = Self { code: 0, subcode: 0, message: c"".as_ptr() };

    pub fn check(self) -> std::result::Result<(), String> {
        match (self.code, self.message.is_null()) {
            (0, _) => Ok(()),
            (code, true) => Err(format!("libheif error {code}")),
            // SAFETY: libheif's message lasts until its object is next used.
            _ => Err(unsafe { CStr::from_ptr(self.message) }.to_string_lossy().into_owned()),
        }
    }
}

#[repr(C)]
pub struct Writer {
    pub version: c_int,
    pub write: unsafe extern "C" fn(Object, *const u8, usize, *mut Vec<u8>) -> Status,
}

functions! {
    Heif from "libheif.so.1", prefix "heif_";

    init(Object) -> Status;
    context_alloc() -> Object;
    context_free(Object);
    context_set_max_decoding_threads(Object, c_int);
    context_read_from_memory_without_copy(Object, *const u8, usize, Object) -> Status;
    context_get_primary_image_handle(Object, *mut Object) -> Status;
    image_handle_release(Object);
    decode_image(Object, *mut Object, c_int, c_int, Object) -> Status;
    image_release(Object);
    image_get_width(Object, c_int) -> c_int;
    image_get_height(Object, c_int) -> c_int;
    image_get_plane(Object, c_int, *mut c_int) -> *mut u8;
    image_create(c_int, c_int, c_int, c_int, *mut Object) -> Status;
    image_add_plane(Object, c_int, c_int, c_int, c_int) -> Status;
    context_get_encoder_for_format(Object, c_int, *mut Object) -> Status;
    encoder_release(Object);
    encoder_set_lossy_quality(Object, c_int) -> Status;
    encoder_set_parameter(Object, *const c_char, *const c_char) -> Status;
    context_encode_image(Object, Object, Object, Object, *mut Object) -> Status;
    context_write(Object, *const Writer, *mut Vec<u8>) -> Status;
}

/// `kind` is the error to give where libheif is not installed.
pub fn library(kind: Kind) -> Result<&'static Heif> {
    static LIBRARY: OnceLock<Option<Heif>> = OnceLock::new();
    // SAFETY: null asks for the default parameters.
    let initialised = || Heif::load().filter(|heif| unsafe { (heif.init)(std::ptr::null_mut()) }.check().is_ok());
    let missing = || kind.because("heic needs libheif 1.13 or later; install the package libheif1 and reload nginx");
    LIBRARY.get_or_init(initialised).as_ref().ok_or_else(missing)
}
