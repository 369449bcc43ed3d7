use std::num::NonZeroU64;

use gif::{ColorOutput, DecodeOptions, DisposalMethod, MemoryLimit};

use super::looping;
use crate::codec::animation::{Cel, Disposal, Screen};
use crate::codec::{Cost, Decoder, Frame, Header, Opened};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::{Rect, Size};
use crate::pixels::{Layout, Need, Picture};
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

/// ffmpeg and others declare a transparent index for every frame, whether a pixel has it or not.
fn first_frame_is_opaque(file: &[u8]) -> bool {
    let look = || {
        let mut reader = reader(file, false).ok()?;
        let mut left = cel_size(reader.next_frame_info().ok()??).pixels();
        let mut pixels = [[0; 4]; 4096];

        while left > 0 {
            let part = &mut pixels[..left.min(4096) as usize];
            reader
                .fill_buffer(part.as_flattened_mut())
                .ok()
                .filter(|is_full| *is_full && part.iter().all(|pixel| pixel[3] == 255))?;
            left -= part.len() as u64;
        }
        Some(())
    };
    look().is_some()
}

pub fn open(file: &[u8]) -> Result<Opened<'_>> {
    let mut scout = reader(file, true)?;
    let screen = Size::new(scout.width().into(), scout.height().into());
    let mut header = Header { frames: 0, paletted: true, ..Header::new(Format::Gif, screen) };
    let mut largest_cel = 0;

    let mut uncovers = false;
    // Browsers play what they could read, so damage only ends the animation.
    while let Ok(Some(frame)) = scout.next_frame_info() {
        let cel = Rect { origin: [frame.left.into(), frame.top.into()], sides: cel_size(frame).sides() };
        // As in browsers, the screen grows to hold the first frame, and later ones are clipped.
        if header.frames == 0 {
            header.size = Size::nearest(cel.union(screen.into()).end());
        }

        let is_opaque = frame.transparent.is_none() || (header.frames == 0 && first_frame_is_opaque(file));
        let fills = is_opaque && cel.intersection(header.size.into()) == header.size.into();
        header.alpha |= (header.frames == 0 || uncovers) && !fills;
        uncovers = frame.dispose == DisposalMethod::Background
            || (frame.dispose == DisposalMethod::Previous && header.frames == 0);
        header.frames += 1;
        largest_cel = largest_cel.max(cel_size(frame).pixels());
    }

    header.plays = looping::plays(file);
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
            delay_ms: u32::from(frame.delay) * 10,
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
