//! Putting one image on another: canvases, fills and watermarks.

use std::ops::Range;

use super::blur::blurred;
use super::effect::laid_over;
use super::picture::Mean;
use super::{Layout, Picture};
use crate::error::Result;
use crate::geometry::{Rect, Size};
use crate::plan::Stamp;
use crate::recipe::{Colour, Fill};

/// Calls `mix` with each pixel of `canvas` that `picture` covers when its corner is `at`.
pub fn draw(canvas: &mut Picture, picture: &Picture, at: [i64; 2], mix: impl Fn(Colour, Colour) -> Colour) {
    let overlap = |at: i64, inner: u32, outer: u32| -> Range<usize> {
        (-at).clamp(0, inner.into()) as usize..(i64::from(outer) - at).clamp(0, inner.into()) as usize
    };
    let columns = overlap(at[0], picture.size().width, canvas.size().width);

    let top = picture.layout();
    let bottom = canvas.layout();
    if columns.is_empty() {
        return;
    }

    for y in overlap(at[1], picture.size().height, canvas.size().height) {
        let from = &picture.row(y)[columns.start * top.channels()..columns.end * top.channels()];
        let to = &mut canvas.row_mut((y as i64 + at[1]) as usize)[at[0].max(0) as usize * bottom.channels()..];

        // Loops over a known number of channels take a third of the time.
        match (top, bottom) {
            (Layout::Rgba, Layout::Rgb) => mix_row(Layout::Rgba, from, Layout::Rgb, to, &mix),
            (Layout::Rgba, Layout::Rgba) => mix_row(Layout::Rgba, from, Layout::Rgba, to, &mix),
            _ => mix_row(top, from, bottom, to, &mix),
        }
    }
}

#[inline(always)]
fn mix_row(top: Layout, from: &[u8], bottom: Layout, to: &mut [u8], mix: impl Fn(Colour, Colour) -> Colour) {
    for (to, from) in to.chunks_exact_mut(bottom.channels()).zip(from.chunks_exact(top.channels())) {
        let mixed = mix(top.read(from), bottom.read(to));
        to.copy_from_slice(&mixed.0[..bottom.channels()]);
    }
}

pub fn on_canvas(picture: &Picture, size: Size, at: Option<[u32; 2]>) -> Picture {
    let mut canvas = Picture::new(size, Layout::Rgba);
    if let Some(at) = at {
        canvas.paste(&picture.to_layout(Layout::Rgba), at.map(|v| v as usize));
    }
    canvas
}

/// As [`on_canvas`] and then an opaque background, without an alpha channel in between.
pub fn on_colour(picture: Picture, size: Size, at: Option<[u32; 2]>, colour: Colour) -> Picture {
    let mut canvas = Picture::from_samples(size, Layout::Rgb, colour.rgb().repeat(size.pixels() as usize));
    if let Some(at) = at {
        canvas.paste(&laid_over(picture, colour).into_layout(Layout::Rgb), at.map(|v| v as usize));
    }
    canvas
}

/// Paints the canvas around `inner`, and beneath it too if asked.
pub fn surrounded(mut canvas: Picture, inner: Rect, fill: Fill, beneath: bool) -> Result<Picture> {
    if !canvas.has_alpha() {
        return Ok(canvas);
    }

    let picture = || canvas.cut(inner.origin.map(|v| v as i64), Size::nearest(inner.sides));
    let (colour, backdrop) = match fill {
        Fill::Colour(colour) => (colour, None),
        // As in thumbor, what lies under clear pixels counts too.
        Fill::Average => {
            (picture().colours().map(|colour| Colour::opaque(colour.rgb())).collect::<Mean>().colour(), None)
        }
        Fill::Blur => (Colour::CLEAR, Some(backdrop(&picture(), canvas.size())?)),
    };

    let spared = [0, 1].map(|a| if beneath { 0..0 } else { inner.origin[a] as usize..inner.end()[a] as usize });
    for y in 0..canvas.size().height as usize {
        for (x, pixel) in canvas.row_mut(y).as_chunks_mut::<4>().0.iter_mut().enumerate() {
            if !(spared[0].contains(&x) && spared[1].contains(&y)) {
                *pixel = Colour(*pixel).over(backdrop.as_ref().map_or(colour, |under| under.colour_at(x, y))).0;
            }
        }
    }
    Ok(canvas)
}

/// The image stretched and blurred. It is blurred while small, which looks the same.
fn backdrop(picture: &Picture, size: Size) -> Result<Picture> {
    const SIGMA: f64 = 27.0;
    const SHRINK: f64 = 8.0;
    let small = picture.resized(Size::nearest(size.sides().map(|side| side / SHRINK)))?;
    blurred(small, SIGMA / SHRINK).resized(size)
}

/// `mark` already has the stamp's size.
pub fn stamped(canvas: Picture, mark: &Picture, stamp: &Stamp) -> Picture {
    let mut canvas = canvas.into_colour();
    let opacity = (stamp.opacity * 256.0).round() as u32;
    let faded =
        |Colour([red, green, blue, alpha])| Colour([red, green, blue, ((u32::from(alpha) * opacity) >> 8) as u8]);

    for y in stamp.runs[1].positions() {
        for x in stamp.runs[0].positions() {
            draw(&mut canvas, mark, [x, y], |top, bottom| faded(top).over(bottom));
        }
    }
    canvas
}
