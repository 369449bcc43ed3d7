//! GIF.

use std::num::NonZeroU64;

use gif::{ColorOutput, DecodeOptions, DisposalMethod, MemoryLimit, Repeat};

use super::animation::{Cel, Disposal, Screen};
use super::{Cost, Decoder, Frame, Frames, Header, Opened, Reel, encoder_failed};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Rect, Size};
use crate::pixels::{Indexed, Layout, Need, Picture};
use crate::recipe::Colour;
use crate::supervisor::Supervisor;

struct Gif<'a> {
    decoder: gif::Decoder<&'a [u8]>,
    screen: Screen,
    largest_cel: u64,
}

fn corrupt(cause: impl std::fmt::Display) -> Error {
    Error::corrupt(Format::Gif, cause)
}

fn reader(file: &[u8], skip_pixels: bool) -> Result<gif::Decoder<&[u8]>> {
    let mut options = DecodeOptions::new();
    options.set_color_output(ColorOutput::RGBA);
    options.set_memory_limit(NonZeroU64::new(file.len() as u64).map_or(MemoryLimit::Unlimited, MemoryLimit::Bytes));
    options.allow_unknown_blocks(true);
    options.skip_frame_decoding(skip_pixels);
    options.read_info(file).map_err(corrupt)
}

fn cel_size(frame: &gif::Frame) -> Size {
    Size::new(frame.width.into(), frame.height.into())
}

pub fn open(file: &[u8]) -> Result<Opened<'_>> {
    let mut scout = reader(file, true)?;
    let screen = Size::new(scout.width().into(), scout.height().into());
    let mut header = Header { frames: 0, paletted: true, ..Header::new(Format::Gif, screen) };
    let (mut largest_cel, mut uncovers) = (0, false);
    // Browsers play what they could read, so damage only ends the animation.
    while let Ok(Some(frame)) = scout.next_frame_info() {
        let cel = Rect { origin: [frame.left.into(), frame.top.into()], sides: cel_size(frame).sides() };
        // As in browsers, the screen grows to hold the first frame, and later ones are clipped.
        if header.frames == 0 {
            header.size = Size::nearest(cel.union(screen.into()).end());
        }
        let fills = frame.transparent.is_none() && cel.intersection(header.size.into()) == header.size.into();
        header.alpha |= (header.frames == 0 || uncovers) && !fills;
        uncovers = frame.dispose == DisposalMethod::Background
            || (frame.dispose == DisposalMethod::Previous && header.frames == 0);
        header.frames += 1;
        largest_cel = largest_cel.max(cel_size(frame).pixels());
    }
    // The file counts repeats, and has no count where there is none.
    header.plays = match scout.repeat() {
        Repeat::Infinite => 0,
        Repeat::Finite(repeats) => u32::from(repeats) + 1,
    };
    header.bare = scout.xmp_metadata().is_none() && file.ends_with(b"\0;");
    let screen = Screen::new(header.size, header.alpha);
    Ok((header, Box::new(Gif { decoder: reader(file, false)?, screen, largest_cel })))
}

impl Gif<'_> {
    fn cel(&mut self) -> Result<Cel> {
        let frame = self.decoder.next_frame_info().map_err(corrupt)?.ok_or_else(|| corrupt("it has no frame"))?;
        let mut cel = Cel {
            picture: Picture::new(cel_size(frame), Layout::Rgba),
            at: [frame.left.into(), frame.top.into()],
            blend: true,
            disposal: match frame.dispose {
                DisposalMethod::Background => Disposal::Clear,
                DisposalMethod::Previous => Disposal::Restore,
                DisposalMethod::Any | DisposalMethod::Keep => Disposal::Keep,
            },
            // Browsers show a frame that asks for no delay for a tenth of a second.
            delay_ms: if frame.delay < 2 { 100 } else { u32::from(frame.delay) * 10 },
        };
        if cel.picture.size().pixels() > 0 {
            self.decoder.read_into_buffer(cel.picture.samples_mut()).map_err(corrupt)?;
        }
        Ok(cel)
    }
}

impl Decoder for Gif<'_> {
    fn cost(&self, _: &Need) -> Cost {
        let screen = self.screen.cost();
        Cost { bytes: screen.bytes.max(screen.bytes / 2 + 5 * self.largest_cel), ..screen }
    }

    fn frame(&mut self, _: &Need, _: &dyn Supervisor) -> Result<Option<Frame>> {
        let cel = self.cel();
        self.screen.show(cel)
    }
}

pub fn encode(picture: &Picture) -> Result<Vec<u8>> {
    let reel = Reel { size: picture.size(), alpha: picture.has_alpha(), frames: 1, plays: 1 };
    encode_animation(reel, &mut std::iter::once(Ok((picture.clone(), 0))))
}

pub fn encode_animation(reel: Reel, frames: &mut Frames) -> Result<Vec<u8>> {
    let failed = |cause| encoder_failed(Format::Gif, cause);
    let (width, height) = (reel.size.width as u16, reel.size.height as u16);
    let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[]).map_err(failed)?;
    let repeats = reel.plays.checked_sub(1).map(|repeats| repeats.min(u16::MAX.into()) as u16);
    encoder.set_repeat(repeats.map_or(Repeat::Infinite, Repeat::Finite)).map_err(failed)?;

    let (mut previous, mut owed_ms) = (None, 0);
    for frame in frames {
        let (picture, delay_ms) = frame?;
        // GIF counts in hundredths, and browsers slow down anything under two of them.
        owed_ms = delay_ms.saturating_add(owed_ms % 10);
        let delay = (owed_ms / 10).clamp(if delay_ms > 10 { 2 } else { 0 }, u16::MAX.into()) as u16;
        let dispose = if reel.alpha { DisposalMethod::Background } else { DisposalMethod::Keep };
        let cel = indexed_frame(&to_draw(&picture, previous.as_ref()))?;
        encoder.write_frame(&gif::Frame { width, height, delay, dispose, ..cel }).map_err(failed)?;
        previous = Some(picture).filter(|_| !reel.alpha);
    }
    encoder.into_inner().map_err(failed)
}

/// A pixel is drawn whole or not at all, and not where the frame before already shows it.
fn to_draw(picture: &Picture, previous: Option<&Picture>) -> Picture {
    let (mut result, mut shown) = (picture.to_layout(Layout::Rgba), previous.map(Picture::colours));
    for pixel in result.samples_mut().as_chunks_mut::<4>().0 {
        let is_shown = shown.as_mut().and_then(Iterator::next) == Some(Colour(*pixel));
        *pixel = if is_shown || pixel[3] < 128 { Colour::CLEAR } else { Colour::opaque(Colour(*pixel).rgb()) }.0;
    }
    result
}

fn indexed_frame(picture: &Picture) -> Result<gif::Frame<'static>> {
    let is_opaque = picture.is_opaque();
    let mut indexed = Indexed::new(picture, if is_opaque { 256 } else { 255 })?;
    let transparent = (!is_opaque).then_some(indexed.palette.len() as u8);
    if let Some(clear) = transparent {
        indexed.palette.push(Colour::CLEAR);
        let pixels = indexed.indices.iter_mut().zip(picture.colours());
        pixels.filter(|(_, colour)| !colour.is_opaque()).for_each(|(index, _)| *index = clear);
    }
    Ok(gif::Frame {
        palette: Some(indexed.rgb_palette()),
        buffer: indexed.indices.into(),
        transparent,
        ..Default::default()
    })
}
