//! Hands the library a codestream up to its first frame, and bounds what its allocation tracker does not count.

use jxl_bitstream::Bitstream;
use jxl_oxide::color::{ColourEncoding, ColourSpace, EnumColourEncoding, TransferFunction};
use jxl_oxide::{AllocTracker, ImageHeader, InitializeResult, JxlImage, JxlThreadPool};
use jxl_oxide_common::Bundle;

use super::corrupt;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::supervisor::Supervisor;

/// The library recurses through a frame's layers, to render them and to free them.
const MAX_LAYERS: usize = 256;
const MAX_PROFILE_BYTES: u64 = 4 << 20;
/// One byte of a coded profile can stand for three tags of twelve bytes.
const PROFILE_GROWTH: u64 = 40;
/// What the library keeps for each entry of a layer's table of contents.
const BYTES_PER_SECTION: u64 = 128;
/// Little enough that the layers in one step cannot go far past the limit.
const STEP_BYTES: usize = 8 << 10;

fn unsupported(what: &str) -> Error {
    Error::unsupported(Format::Jxl, format_args!("{what} is not supported"))
}

/// The library panics when it is asked for a profile of these.
fn check_colours(colours: &EnumColourEncoding) -> Result<()> {
    match (colours.colour_space, colours.tf) {
        (ColourSpace::Xyb | ColourSpace::Unknown, _) => Err(unsupported("a colour space other than RGB or grey")),
        (_, TransferFunction::Unknown | TransferFunction::Gamma { g: 0, .. }) => {
            Err(unsupported("an unknown transfer function"))
        }
        _ => Ok(()),
    }
}

fn check_profile_length(bytes: u64) -> Result<()> {
    if bytes > MAX_PROFILE_BYTES {
        return Err(corrupt(format_args!("its colour profile is larger than {} MB", MAX_PROFILE_BYTES >> 20)));
    }
    Ok(())
}

/// A profile has a coded length and declares a decoded one. The library allocates both.
fn check_profile(mut bits: Bitstream, supervisor: &dyn Supervisor) -> Result<()> {
    let coded_bytes = bits.clone().read_u64().map_err(corrupt)?;
    check_profile_length(coded_bytes)?;
    supervisor.reserve(coded_bytes * PROFILE_GROWTH)?;

    let coded = jxl_color::icc::read_icc(&mut bits).map_err(corrupt)?;
    // Seven bits to a byte, lowest first, up to a byte without its top bit.
    let digits = coded.split_inclusive(|byte| *byte < 0x80).next().unwrap_or_default();
    let declared = digits.iter().rev().fold(0u64, |sum, byte| sum.saturating_mul(0x80) | u64::from(byte & 0x7f));
    check_profile_length(declared)
}

fn check_header(codestream: &[u8], supervisor: &dyn Supervisor) -> Result<()> {
    let mut bits = Bitstream::new(codestream);
    match &ImageHeader::parse(&mut bits, ()).map_err(corrupt)?.metadata.colour_encoding {
        ColourEncoding::Enum(colours) => check_colours(colours),
        ColourEncoding::IccProfile(_) => check_profile(bits, supervisor),
    }
}

/// Checks each layer that has arrived since `checked`. Says whether they make a frame.
fn check_layers(image: &JxlImage, checked: &mut usize, supervisor: &dyn Supervisor) -> Result<bool> {
    while let Some(layer) = image.frame(*checked).filter(|layer| layer.is_loading_done()) {
        *checked += 1;
        if *checked > MAX_LAYERS {
            return Err(corrupt(format_args!("it has more than {MAX_LAYERS} layers")));
        }

        supervisor.reserve(layer.toc().iter_bitstream_order().count() as u64 * BYTES_PER_SECTION)?;
        if layer.header().is_keyframe() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// If the codestream ends within the first frame, the image has its header and no keyframe.
pub fn first_frame(codestream: &[u8], tracker: AllocTracker, supervisor: &dyn Supervisor) -> Result<JxlImage> {
    check_header(codestream, supervisor)?;
    let mut steps = codestream.chunks(STEP_BYTES);
    let mut pending = JxlImage::builder().pool(JxlThreadPool::none()).alloc_tracker(tracker).build_uninit();

    let mut image = loop {
        supervisor.proceed()?;
        pending.feed_bytes(steps.next().ok_or_else(|| corrupt("it is cut short"))?).map_err(corrupt)?;
        match pending.try_init().map_err(corrupt)? {
            InitializeResult::NeedMoreData(still_pending) => pending = still_pending,
            InitializeResult::Initialized(image) => break image,
        }
    };

    // A profile can decode to more than it declared.
    check_profile_length(image.original_icc().unwrap_or_default().len() as u64)?;
    let mut layers = 0;

    while !check_layers(&image, &mut layers, supervisor)?
        && let Some(step) = steps.next()
    {
        image.feed_bytes(step).map_err(corrupt)?;
    }
    Ok(image)
}
