use std::ffi::{CStr, c_int};
use std::ptr;

use libwebp_sys::*;

use super::data;
use super::screen::Screen;
use crate::codec::encoding::{Encoder, Expense, Frames, Image, Params, Reel, along, with_colour_bled};
use crate::codec::owned::Owned;
use crate::codec::{Metadata, c_bytes, encoder_failed};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::{Layout, Picture};

fn failed(cause: impl std::fmt::Debug) -> Error {
    encoder_failed(Format::Webp, format_args!("{cause:?}"))
}

/// What libwebp's slowest and its default method do in about a second.
const MOST_PIXELS_AT_METHOD_6: u64 = 2_500_000;
const MOST_PIXELS_AT_METHOD_4: u64 = 5_000_000;
/// The slower methods look better at one number, so they are given a lower one.
const HIGH_EFFORT_QUALITIES: [(u8, f32); 5] = [(0, 0.0), (50, 49.5), (70, 68.5), (90, 87.5), (100, 97.5)];
/// WebP smooths film grain away too, which leaves bands.
const FAINT_CONTRAST: u8 = 20;
const SOFT_QUALITIES: [(u8, f32); 4] = [(0, 0.0), (50, 70.0), (80, 91.0), (100, 100.0)];

pub struct WebpEncoder;

impl Encoder for WebpEncoder {
    fn expense(&self, size: Size, params: &Params) -> Expense {
        let (bytes_per_pixel, nanos_per_pixel) = match is_lossless(params) {
            true if params.is_graphic() => (48, 80),
            true => (48, 400),
            false if params.affords(size, MOST_PIXELS_AT_METHOD_4) => (36, 350),
            false => (20, 50),
        };
        Expense { fixed_bytes: 1 << 20, bytes_per_pixel, nanos_per_pixel }
    }

    fn takes_planes(&self, size: Size, params: &Params) -> bool {
        !is_lossless(params) && !params.affords(size, MOST_PIXELS_AT_METHOD_4)
    }

    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>> {
        let has_alpha = matches!(image, Image::Packed(picture) if picture.has_alpha());
        let usual = config(image.size(), has_alpha, params)?;

        let config = if is_lossless(params) {
            // A lossless image may be data, whose colours count even where it is clear.
            WebPConfig { exact: 1, ..usual }
        } else if image.bands_easily(params, FAINT_CONTRAST) {
            // The slower methods drop faint detail, and sharp YUV speckles what is left.
            let quality = along(&SOFT_QUALITIES, params.quality);
            WebPConfig { quality, method: usual.method.min(4), use_sharp_yuv: 0, filter_strength: 100, ..usual }
        } else {
            usual
        };
        with_metadata(encode(image, &config)?, params.metadata, params.profile)
    }

    fn animation(&self, reel: Reel, frames: &mut Frames, params: &Params) -> Result<Vec<u8>> {
        with_metadata(encode_animation(reel, frames, params)?, params.metadata, params.profile)
    }
}

fn is_lossless(params: &Params) -> bool {
    params.quality == 100
}

fn config(size: Size, has_alpha: bool, params: &Params) -> Result<WebPConfig> {
    let defaults = WebPConfig::new().map_err(failed)?;
    if is_lossless(params) {
        // Here the quality is how hard to search.
        let (method, quality) = match (params.affords(size, 1_500_000), params.is_graphic()) {
            (true, _) => (4, 75.0),
            (false, true) => (2, 75.0),
            (false, false) => (1, 20.0),
        };
        return Ok(WebPConfig { lossless: 1, method, quality, ..defaults });
    }
    if params.affords(size, MOST_PIXELS_AT_METHOD_4) {
        // At method 6, alpha gets the lossless coder's exhaustive search, which can take fifty times as long.
        let slowest = if has_alpha { 5 } else { 6 };
        let method = if params.affords(size, MOST_PIXELS_AT_METHOD_6) { slowest } else { 4 };
        return Ok(WebPConfig {
            quality: along(&HIGH_EFFORT_QUALITIES, params.quality),
            method,
            use_sharp_yuv: 1,
            filter_strength: 30,
            ..defaults
        });
    }

    // Method 2 takes a third of the time of the default. With the rest, its files stay near the default's in size and score.
    let quality = (f32::from(params.quality) - 0.3).max(0.0);
    Ok(WebPConfig { quality, method: 2, sns_strength: 60, filter_strength: 100, ..defaults })
}

/// A libwebp image, which frees whatever libwebp allocates for it.
struct Input(WebPPicture);

impl Input {
    fn empty(size: Size) -> Result<Self> {
        Ok(Self(WebPPicture {
            width: size.width as c_int,
            height: size.height as c_int,
            ..WebPPicture::new().map_err(failed)?
        }))
    }

    fn copy_of(picture: &Picture, as_argb: bool) -> Result<Self> {
        if picture.layout() == Layout::Grey {
            return Self::copy_of(&picture.to_layout(Layout::Rgb), as_argb);
        }

        let mut input = Self::empty(picture.size())?;
        input.0.use_argb = as_argb.into();

        let import = if picture.has_alpha() { WebPPictureImportRGBA } else { WebPPictureImportRGB };
        // SAFETY: the samples have this size, stride and layout, and are copied.
        let imported = unsafe { import(&mut input.0, picture.samples().as_ptr(), picture.stride() as c_int) };
        if imported == 0 { Err(failed(input.0.error_code)) } else { Ok(input) }
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        // SAFETY: this frees only what libwebp allocated, not planes that were lent.
        unsafe { WebPPictureFree(&mut self.0) }
    }
}

fn encode(image: &Image, config: &WebPConfig) -> Result<Vec<u8>> {
    let mut lent = None;
    let mut input = match image {
        Image::Packed(picture) if config.lossless != 0 => Input::copy_of(picture, true)?,
        Image::Packed(picture) => Input::copy_of(&with_colour_bled(picture), config.use_sharp_yuv != 0)?,
        Image::Planar(planes) => {
            let mut input = Input::empty(planes.size())?;
            let lent = lent.insert(planes.to_limited_range());
            input.0.y_stride = lent[0].stride() as c_int;
            input.0.uv_stride = lent[1].stride() as c_int;
            [input.0.y, input.0.u, input.0.v] = lent.each_mut().map(|plane| plane.samples_mut().as_mut_ptr());
            input
        }
    };

    let mut writer = WebPMemoryWriter { mem: ptr::null_mut(), size: 0, max_size: 0, pad: [0] };
    input.0.writer = Some(WebPMemoryWrite);
    input.0.custom_ptr = (&raw mut writer).cast();

    // SAFETY: the writer and any lent planes outlive the call, after which the writer's memory is ours.
    let (encoded, file) =
        unsafe { (WebPEncode(config, &mut input.0), taken(WebPData { bytes: writer.mem, size: writer.size })) };
    if encoded == 0 { Err(failed(input.0.error_code)) } else { Ok(file) }
}

fn encode_animation(reel: Reel, frames: &mut Frames, params: &Params) -> Result<Vec<u8>> {
    let all_frames = Size::new(reel.size.width, reel.size.height.saturating_mul(reel.frames));
    // Even in an opaque animation, what has not changed is left clear.
    let config = config(all_frames, true, params)?;
    let abi = WebPGetMuxABIVersion();

    // SAFETY: the options are plain data, which libwebp fills in and then copies. The encoder is new.
    let encoder = unsafe {
        let mut options: WebPAnimEncoderOptions = std::mem::zeroed();
        WebPAnimEncoderOptionsInitInternal(&mut options, abi);

        // Each frame of a graphic is then tried without loss too.
        options.allow_mixed = (params.is_graphic() && !is_lossless(params)).into();
        options.anim_params = WebPMuxAnimParams { bgcolor: 0, loop_count: reel.plays.min(65_535) as c_int };

        let width = reel.size.width as c_int;
        let height = reel.size.height as c_int;
        Owned::new(WebPAnimEncoderNewInternal(width, height, &options, abi), WebPAnimEncoderDelete)?
    };

    // SAFETY: the encoder is live, and so is its message.
    let last_error = || failed(unsafe { CStr::from_ptr(WebPAnimEncoderGetError(encoder.as_ptr())) });
    let mut time: c_int = 0;
    let mut screen = Screen::new(if is_lossless(params) { 100.0 } else { config.quality });

    for frame in frames {
        let (picture, delay_ms) = frame?;
        let mut input = Input::copy_of(screen.update(picture), true)?;

        // SAFETY: the encoder is live, and copies the image.
        if unsafe { WebPAnimEncoderAdd(encoder.as_ptr(), &mut input.0, time, &config) } == 0 {
            return Err(last_error());
        }
        time = time.saturating_add_unsigned(delay_ms);
    }

    let mut file = WebPData::default();
    // SAFETY: a null image gives the last frame its end. The assembled bytes are ours.
    unsafe {
        WebPAnimEncoderAdd(encoder.as_ptr(), ptr::null_mut(), time, ptr::null());
        if WebPAnimEncoderAssemble(encoder.as_ptr(), &mut file) == 0 {
            return Err(last_error());
        }
        Ok(taken(file))
    }
}

pub fn with_only(metadata: &Metadata, file: &[u8]) -> Option<Vec<u8>> {
    let mut assembled = WebPData::default();
    // SAFETY: the mux borrows the file, which outlives it. The assembled bytes are ours.
    let bare = unsafe {
        let mux = Owned::new(WebPMuxCreateInternal(&data(file), 0, WebPGetMuxABIVersion()), WebPMuxDelete).ok()?;
        for name in [c"EXIF", c"XMP "] {
            WebPMuxDeleteChunk(mux.as_ptr(), name.as_ptr());
        }
        (WebPMuxAssemble(mux.as_ptr(), &mut assembled) == WebPMuxError::WEBP_MUX_OK).then(|| taken(assembled))
    };
    with_metadata(bare?, metadata, None).ok()
}

fn with_metadata(file: Vec<u8>, metadata: &Metadata, profile: Option<&[u8]>) -> Result<Vec<u8>> {
    let chunks = [(c"ICCP", profile), (c"EXIF", metadata.exif.as_deref()), (c"XMP ", metadata.xmp.as_deref())];
    if chunks.iter().all(|(_, chunk)| chunk.is_none()) {
        return Ok(file);
    }

    let mut assembled = WebPData::default();
    // SAFETY: the mux borrows the file and the chunks, which outlive it. The assembled bytes are ours.
    unsafe {
        let mux = Owned::new(WebPMuxCreateInternal(&data(&file), 0, WebPGetMuxABIVersion()), WebPMuxDelete)?;
        for (name, chunk) in chunks {
            chunk.map(|chunk| WebPMuxSetChunk(mux.as_ptr(), name.as_ptr(), &data(chunk), 0));
        }

        match WebPMuxAssemble(mux.as_ptr(), &mut assembled) {
            WebPMuxError::WEBP_MUX_OK => Ok(taken(assembled)),
            error => Err(failed(error)),
        }
    }
}

/// # Safety
/// libwebp must have allocated the bytes for the caller. They are freed.
unsafe fn taken(data: WebPData) -> Vec<u8> {
    // SAFETY: the caller's promise.
    unsafe {
        let bytes = c_bytes(data.bytes, data.size).to_vec();
        WebPFree(data.bytes.cast_mut().cast());
        bytes
    }
}
