//! Each frame holds only the pixels that have changed, in the least rectangle around them.

use gif::{DisposalMethod, Repeat};

use crate::codec::encoder_failed;
use crate::codec::encoding::{Encoder, Expense, Frames, Image, Params, Reel};
use crate::error::Result;
use crate::format::Format;
use crate::geometry::{Rect, Size};
use crate::pixels::{Indexed, Layout, Picture};
use crate::recipe::Colour;

/// A pixel stays as it is shown unless drawing it would bring it this much nearer, as a squared distance.
const SLACK: u32 = 24;
/// Text and flat colours look the same with these, and every bit of an index counts.
const COLOURS_OF_A_GRAPHIC: [u16; 1] = [64];
/// A small moving part need not be more exact than the photo that stands still around it.
const COLOURS_OF_A_SMALL_PART: [u16; 2] = [64, 128];
/// As a mean squared distance.
const UNSEEN_ERROR: u64 = 12;

pub struct GifEncoder;

impl Encoder for GifEncoder {
    fn expense(&self, _: Size, _: &Params) -> Expense {
        Expense { fixed_bytes: 1 << 20, bytes_per_pixel: 40, nanos_per_pixel: 80 }
    }

    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>> {
        let picture = image.packed()?;
        let reel = Reel { size: picture.size(), alpha: picture.has_alpha(), frames: 1, plays: 1 };
        self.animation(reel, &mut std::iter::once(Ok((picture.clone(), 0))), params)
    }

    fn animation(&self, reel: Reel, frames: &mut Frames, params: &Params) -> Result<Vec<u8>> {
        let failed = |cause| encoder_failed(Format::Gif, cause);
        let mut encoder =
            gif::Encoder::new(Vec::new(), reel.size.width as u16, reel.size.height as u16, &[]).map_err(failed)?;
        let repeats = reel.plays.checked_sub(1).map(|repeats| repeats.min(u16::MAX.into()) as u16);
        encoder.set_repeat(repeats.map_or(Repeat::Infinite, Repeat::Finite)).map_err(failed)?;

        let mut frames = frames.map(|frame| frame.map(|(picture, delay)| (with_hard_alpha(picture), delay))).peekable();
        let mut screen = Screen::new(reel.size);
        let mut owed_ms = 0;

        while let Some(frame) = frames.next() {
            let (picture, delay_ms) = frame?;
            // GIF counts in hundredths, and browsers slow down anything under two of them.
            owed_ms = delay_ms.saturating_add(owed_ms % 10);

            let delay = (owed_ms / 10).clamp(if delay_ms > 10 { 2 } else { 0 }, u16::MAX.into()) as u16;
            let to_clear = match frames.peek() {
                Some(Ok((next, _))) if reel.alpha => uncovered(&picture, next),
                _ => None,
            };

            encoder
                .write_frame(&gif::Frame {
                    delay,
                    ..screen.draw(picture, to_clear, params.is_graphic() && reel.frames > 1)?
                })
                .map_err(failed)?;
        }
        encoder.into_inner().map_err(failed)
    }
}

/// A pixel is drawn whole or not at all.
fn with_hard_alpha(picture: Picture) -> Picture {
    let had_alpha = picture.has_alpha();
    let mut picture = picture.into_layout(Layout::Rgba);
    for pixel in picture.samples_mut().as_chunks_mut::<4>().0.iter_mut().filter(|pixel| had_alpha && pixel[3] != 255) {
        *pixel = if pixel[3] < 128 { Colour::CLEAR } else { Colour::opaque(Colour(*pixel).rgb()) }.0;
    }
    picture
}

/// Around the pixels that turn clear. Drawing cannot do that, so the frame before must be wiped off them.
fn uncovered(now: &Picture, next: &Picture) -> Option<Rect> {
    let width = now.size().width as usize;
    let turning =
        now.colours().zip(next.colours()).enumerate().filter(|(_, (now, next))| now.is_opaque() && !next.is_opaque());
    turning.map(|(n, _)| Rect::new((n % width) as f64, (n / width) as f64, 1.0, 1.0)).reduce(Rect::union)
}

/// With the first of `fewer` numbers of colours that is within `tolerance`, or else with all. Also gives its error.
fn indexed(cel: &Picture, has_clear_entry: bool, fewer: &[u16], tolerance: u64) -> Result<(Indexed, u64)> {
    let with = |most| -> Result<_> {
        let indexed = if has_clear_entry { Indexed::with_clear_entry(cel, most) } else { Indexed::new(cel, most) }?;
        let error = mean_squared_distance(cel, &indexed);
        Ok((indexed, error))
    };

    for most in fewer {
        let (indexed, error) = with(*most)?;
        if error <= tolerance {
            return Ok((indexed, error));
        }
    }
    with(256)
}

fn mean_squared_distance(cel: &Picture, indexed: &Indexed) -> u64 {
    let drawn = indexed.indices.iter().zip(cel.colours()).filter(|(_, colour)| colour.is_opaque());
    let (total, count) = drawn.fold((0u64, 0), |(total, count), (index, colour)| {
        (total + u64::from(indexed.palette[usize::from(*index)].squared_distance(colour)), count + 1)
    });
    total.div_ceil(count.max(1))
}

/// What a viewer has before the next frame.
struct Screen {
    /// What it was meant to show.
    wanted: Picture,
    /// What the palettes made of that.
    shown: Picture,
    /// That of the first frame's palette.
    first_error: Option<u64>,
}

impl Screen {
    fn new(size: Size) -> Self {
        Self { wanted: Picture::new(size, Layout::Rgba), shown: Picture::new(size, Layout::Rgba), first_error: None }
    }

    fn draw(&mut self, picture: Picture, to_clear: Option<Rect>, is_graphic: bool) -> Result<gif::Frame<'static>> {
        // Some viewers take the first frame's size for the whole.
        let changed =
            if self.first_error.is_none() { Some(picture.size().into()) } else { picture.changes_from(&self.wanted) };
        let area = changed.into_iter().chain(to_clear).reduce(Rect::union).unwrap_or(Rect::UNIT);
        let [left, top] = area.origin.map(|v| v as usize);

        let size = Size::nearest(area.sides);
        let columns = 4 * left..4 * (left + size.width as usize);

        let mut cel = picture.cut([left as i64, top as i64], size);
        for y in 0..size.height as usize {
            let before = self.wanted.row(top + y)[columns.clone()].as_chunks::<4>().0;
            let pixels = cel.row_mut(y).as_chunks_mut::<4>().0.iter_mut().zip(before);
            for (pixel, _) in pixels.filter(|(pixel, before)| pixel == before) {
                *pixel = Colour::CLEAR.0;
            }
        }

        let (fewer, tolerance): (&[u16], _) = match self.first_error {
            _ if is_graphic => (&COLOURS_OF_A_GRAPHIC, UNSEEN_ERROR),
            Some(error) if 4 * size.pixels() <= picture.size().pixels() => (&COLOURS_OF_A_SMALL_PART, error),
            _ => (&[], 0),
        };

        // Some viewers wipe a frame to a colour, unless it has a clear one.
        let has_clear_entry = !cel.is_opaque() || to_clear.is_some();
        let (Indexed { palette, mut indices }, error) = indexed(&cel, has_clear_entry, fewer, tolerance)?;
        self.first_error.get_or_insert(error);

        let clear = palette.iter().position(|colour| !colour.is_opaque()).map(|index| index as u8);
        for (y, indices) in indices.chunks_mut(size.width as usize).enumerate() {
            let shown = self.shown.row_mut(top + y)[columns.clone()].as_chunks_mut::<4>().0;
            for ((index, shown), wanted) in indices.iter_mut().zip(shown).zip(cel.row(y).as_chunks::<4>().0) {
                let drawn = palette[usize::from(*index)];
                match clear {
                    // What is there already may be as near as the palette gets, and runs of clear pixels pack best.
                    Some(clear)
                        if !drawn.is_opaque()
                            || Colour(*shown).squared_distance(Colour(*wanted))
                                <= drawn.squared_distance(Colour(*wanted)) + SLACK =>
                    {
                        *index = clear
                    }
                    _ => *shown = drawn.0,
                }
            }
        }

        self.wanted = picture;
        if to_clear.is_some() {
            for y in top..top + size.height as usize {
                self.wanted.row_mut(y)[columns.clone()].fill(0);
                self.shown.row_mut(y)[columns.clone()].fill(0);
            }
        }

        Ok(gif::Frame {
            left: left as u16,
            top: top as u16,
            width: size.width as u16,
            height: size.height as u16,
            dispose: if to_clear.is_some() { DisposalMethod::Background } else { DisposalMethod::Keep },
            transparent: clear,
            palette: Some(palette.iter().flat_map(|colour| colour.rgb()).collect()),
            buffer: indices.into(),
            ..Default::default()
        })
    }
}
