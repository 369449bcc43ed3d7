use std::ffi::{CStr, c_int};
use std::marker::PhantomData;
use std::ptr;

use libwebp_sys::*;

use crate::codec::animation::{Cel, Disposal, Screen};
use crate::codec::owned::Owned;
use crate::codec::{Cost, Decoder, Frame, Header, Metadata, Opened, c_bytes};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Rect, Size, per_axis};
use crate::pixels::colour::ColourSpace;
use crate::pixels::{Layout, Need, Patch, Picture, Planes, Raster};
use crate::supervisor::Supervisor;

/// libwebp's own scaling averages boxes, so this much shrinking is left to the real filter.
const LEFT_TO_THE_FILTER: f64 = 3.0;
const LEAST_SHRINK_IN_PLANES: f64 = 1.5;
const LEAST_SHRINK_UNFILTERED: f64 = 2.5;
/// What the demuxer keeps for each chunk, however short.
const BYTES_PER_CHUNK: u64 = 64;

struct Container<'a>(Owned<WebPDemuxer>, PhantomData<&'a [u8]>);

struct Webp<'a> {
    container: Container<'a>,
    size: Size,
    alpha: bool,
    screen: Option<Screen>,
    frames_read: c_int,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Webp, cause)
}

impl<'a> Container<'a> {
    fn new(file: &'a [u8]) -> Result<Self> {
        // SAFETY: the demuxer borrows the file, which the lifetime keeps alive.
        let demuxer = unsafe {
            Owned::new(
                WebPDemuxInternal(&super::data(file), 1, ptr::null_mut(), WebPGetDemuxABIVersion()),
                WebPDemuxDelete,
            )
        };
        demuxer.map(|demuxer| Self(demuxer, PhantomData)).map_err(|_| corrupt("bad container"))
    }

    fn feature(&self, feature: WebPFormatFeature) -> u32 {
        // SAFETY: the demuxer is live.
        unsafe { WebPDemuxGetI(self.0.as_ptr(), feature) }
    }

    fn chunk(&self, name: &CStr) -> Option<&'a [u8]> {
        // SAFETY: an iterator is plain data that needs no release, and its chunk lies in the file.
        unsafe {
            let mut found: WebPChunkIterator = std::mem::zeroed();
            (WebPDemuxGetChunk(self.0.as_ptr(), name.as_ptr(), 1, &mut found) != 0)
                .then(|| c_bytes(found.chunk.bytes, found.chunk.size))
        }
    }

    /// A frame's description and bitstream. The first is number 1.
    fn frame(&self, number: c_int) -> Option<(WebPIterator, &'a [u8])> {
        // SAFETY: as for a chunk.
        unsafe {
            let mut found: WebPIterator = std::mem::zeroed();
            (WebPDemuxGetFrame(self.0.as_ptr(), number, &mut found) != 0)
                .then(|| (found, c_bytes(found.fragment.bytes, found.fragment.size)))
        }
    }
}

/// A frame's own chunks count too, since the demuxer goes on from inside it.
fn chunk_count(file: &[u8]) -> usize {
    let after = |at: &usize| {
        let (name, rest) = file.get(*at..)?.split_first_chunk::<4>()?;
        let length = u32::from_le_bytes(*rest.first_chunk()?) as usize;
        Some(at + 8 + if name == b"ANMF" { 16 } else { length.next_multiple_of(2) })
    };
    std::iter::successors(Some(12), after).count()
}

pub fn open<'a>(file: &'a [u8], supervisor: &dyn Supervisor) -> Result<Opened<'a>> {
    use WebPFormatFeature::*;

    supervisor.reserve(chunk_count(file) as u64 * BYTES_PER_CHUNK)?;
    let container = Container::new(file)?;
    let size = Size::new(container.feature(WEBP_FF_CANVAS_WIDTH), container.feature(WEBP_FF_CANVAS_HEIGHT));
    let (first, _) = container.frame(1).ok_or_else(|| corrupt("it has no frame"))?;

    let has = |flag: WebPFeatureFlags| container.feature(WEBP_FF_FORMAT_FLAGS) & flag as u32 != 0;
    let is_animated = has(WebPFeatureFlags::ANIMATION_FLAG);
    let fills = Size::new(first.width as u32, first.height as u32) == size;

    // What a file that is cut short lacks is left clear, as in a browser.
    let alpha =
        first.has_alpha != 0 || first.complete == 0 || (is_animated && (has(WebPFeatureFlags::ALPHA_FLAG) || !fills));
    let metadata = Metadata::new(container.chunk(c"EXIF"), container.chunk(c"XMP "));

    let header = Header {
        orientation: metadata.orientation(),
        alpha,
        frames: container.feature(WEBP_FF_FRAME_COUNT),
        plays: container.feature(WEBP_FF_LOOP_COUNT),
        colour: ColourSpace::declared(container.chunk(c"ICCP"), None),
        bare: !has(WebPFeatureFlags::EXIF_FLAG) && !has(WebPFeatureFlags::XMP_FLAG),
        metadata,
        ..Header::new(Format::Webp, size)
    };

    let screen = is_animated.then(|| Screen::new(size, alpha));
    Ok((header, Box::new(Webp { container, size, alpha, screen, frames_read: 0 })))
}

/// For a region of whole pixels, whose corner is even, at `size`.
fn config(region: Rect, size: Size) -> Result<WebPDecoderConfig> {
    let mut config = WebPDecoderConfig::new().map_err(|()| Error::internal("libwebp has the wrong version"))?;
    let options = &mut config.options;
    options.use_cropping = 1;
    [options.crop_left, options.crop_top] = region.origin.map(|v| v as c_int);

    [options.crop_width, options.crop_height] = region.sides.map(|v| v as c_int);
    options.use_scaling = (region.sides != size.sides()).into();
    [options.scaled_width, options.scaled_height] = size.sides().map(|v| v as c_int);
    config.output.is_external_memory = 1;
    Ok(config)
}

fn check(status: VP8StatusCode) -> Result<()> {
    match status {
        VP8StatusCode::VP8_STATUS_OK => Ok(()),
        VP8StatusCode::VP8_STATUS_NOT_ENOUGH_DATA | VP8StatusCode::VP8_STATUS_SUSPENDED => {
            Err(corrupt("it is cut short"))
        }
        _ => Err(corrupt("bad bitstream")),
    }
}

fn decode(bitstream: &[u8], region: Rect, size: Size, layout: Layout, is_whole: bool) -> Result<Picture> {
    let mut picture = Picture::new(size, layout);
    let mut config = config(region, size)?;
    config.output.colorspace = if picture.has_alpha() { WEBP_CSP_MODE::MODE_RGBA } else { WEBP_CSP_MODE::MODE_RGB };

    let stride = picture.stride() as c_int;
    let samples = picture.samples_mut();
    config.output.u.RGBA = WebPRGBABuffer { rgba: samples.as_mut_ptr(), stride, size: samples.len() };

    // SAFETY: libwebp checks the buffer's stride and size against what it will write. The config outlives the decoder.
    unsafe {
        if is_whole {
            return check(WebPDecode(bitstream.as_ptr(), bitstream.len(), &mut config)).map(|()| picture);
        }

        let decoder = Owned::new(WebPIDecode(ptr::null(), 0, &mut config), WebPIDelete)?;
        let mut rows = 0;
        let status = WebPIUpdate(decoder.as_ptr(), bitstream.as_ptr(), bitstream.len());
        WebPIDecGetRGB(decoder.as_ptr(), &mut rows, ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
        if rows > 0 { Ok(picture) } else { check(status).map(|()| picture) }
    }
}

/// The fast path for lossy WebP with no alpha: its own planes, with no conversion to RGB at the full size.
fn decode_planes(bitstream: &[u8], region: Rect, need: &Need) -> Result<Raster> {
    let size = Size::nearest(region.sides);
    let half = Planes::chroma_size(size);
    let mut config = config(region, size)?;
    let mut planes = [size, half, half].map(|size| Picture::new(size, Layout::Grey));
    let [(y, y_size), (u, u_size), (v, v_size)] =
        planes.each_mut().map(|plane| (plane.samples_mut().as_mut_ptr(), plane.samples().len()));

    let y_stride = size.width as c_int;
    let u_stride = half.width as c_int;
    let v_stride = half.width as c_int;

    config.output.colorspace = WEBP_CSP_MODE::MODE_YUV;
    config.output.u.YUVA = WebPYUVABuffer {
        y,
        u,
        v,
        a: ptr::null_mut(),
        y_stride,
        u_stride,
        v_stride,
        a_stride: 0,
        y_size,
        u_size,
        v_size,
        a_size: 0,
    };

    // The loop filter hides the edges of blocks, which shrinking hides as well.
    config.options.bypass_filtering = (need.least_shrink() >= LEAST_SHRINK_UNFILTERED).into();
    // SAFETY: libwebp checks the planes' strides and sizes against what it will write.
    check(unsafe { WebPDecode(bitstream.as_ptr(), bitstream.len(), &mut config) })?;

    let chroma = Rect { sides: half.sides().map(|side| 2.0 * side), ..region };
    let [y, cb, cr] = Planes::from_limited_range(planes);
    Ok(Raster::YCbCr([(y, region), (cb, chroma), (cr, chroma)].map(|(picture, covers)| Patch { picture, covers })))
}

impl Webp<'_> {
    fn region(&self, need: &Need) -> (Rect, Size) {
        let needed = need.region(self.size);
        let region = Rect::between(needed.origin.map(|v| (v / 2.0).floor() * 2.0), needed.end());
        let shrink = (need.least_shrink() / LEFT_TO_THE_FILTER).floor().max(1.0);
        (region, Size::nearest(per_axis(|a| region.sides[a] / shrink)))
    }
}

impl Decoder for Webp<'_> {
    fn cost(&self, need: &Need) -> Cost {
        self.screen.as_ref().map(Screen::cost).unwrap_or_else(|| {
            // Lossless pixels and alpha are held whole, whatever is asked for.
            Cost::per_pixel(self.region(need).1, 4).plus(5 * self.size.pixels())
        })
    }

    fn decoding_key(&self, need: &Need) -> String {
        let shortcuts = [LEAST_SHRINK_IN_PLANES, LEAST_SHRINK_UNFILTERED].map(|least| need.least_shrink() >= least);
        format!("{:?} {shortcuts:?}", self.region(need))
    }

    fn frame(&mut self, need: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        self.frames_read += 1;
        let Some((frame, bitstream)) = self.container.frame(self.frames_read) else { return Ok(None) };
        let Some(screen) = &mut self.screen else {
            let (covers, size) = self.region(need);
            if !self.alpha && bitstream.starts_with(b"VP8 ") && need.least_shrink() >= LEAST_SHRINK_IN_PLANES {
                return decode_planes(bitstream, covers, need).map(|raster| Some(raster.into()));
            }
            let picture = decode(bitstream, covers, size, Layout::colour(self.alpha), frame.complete != 0)?;
            return Ok(Some(Raster::Packed(Patch { picture, covers }).into()));
        };

        let size = Size::new(frame.width as u32, frame.height as u32);
        let clears = frame.dispose_method == WebPMuxAnimDispose::WEBP_MUX_DISPOSE_BACKGROUND;
        screen.show(decode(bitstream, size.into(), size, Layout::Rgba, true).map(|picture| Cel {
            picture,
            at: [frame.x_offset as u32, frame.y_offset as u32],
            blend: frame.blend_method == WebPMuxAnimBlend::WEBP_MUX_BLEND,
            disposal: if clears { Disposal::Clear } else { Disposal::Keep },
            delay_ms: frame.duration as u32,
        }))
    }
}
