//! The screen on which the partial frames of a GIF, WebP or APNG add up to whole images.

use super::{Cost, Frame};
use crate::error::Result;
use crate::geometry::Size;
use crate::pixels::compose::draw;
use crate::pixels::{Layout, Picture};
use crate::recipe::Colour;

/// What becomes of a frame's rectangle before the next frame is drawn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Disposal {
    Keep,
    Clear,
    Restore,
}

pub struct Cel {
    pub picture: Picture,
    pub at: [u32; 2],
    pub blend: bool,
    pub disposal: Disposal,
    pub delay_ms: u32,
}

pub struct Screen {
    size: Size,
    alpha: bool,
    /// Allocated with the first frame.
    canvas: Option<Picture>,
}

impl Screen {
    pub fn new(size: Size, alpha: bool) -> Self {
        Self { size, alpha, canvas: None }
    }

    /// The canvas, the image handed over, and a cel in two forms.
    pub fn cost(&self) -> Cost {
        Cost::per_pixel(self.size, 16)
    }

    /// A cel that reaches beyond the screen is clipped. Damage after the first one only ends the animation.
    pub fn show(&mut self, cel: Result<Cel>) -> Result<Option<Frame>> {
        let cel = match cel {
            Err(_) if self.canvas.is_some() => return Ok(None),
            cel => cel?,
        };

        let canvas = self.canvas.get_or_insert_with(|| Picture::new(self.size, Layout::colour(self.alpha)));
        let at = cel.at.map(i64::from);
        let mut shown = canvas.clone();
        draw(&mut shown, &cel.picture, at, |top, bottom| if cel.blend { top.over(bottom) } else { top });

        match cel.disposal {
            Disposal::Keep => canvas.samples_mut().copy_from_slice(shown.samples()),
            Disposal::Clear => draw(canvas, &cel.picture, at, |_, _| Colour::CLEAR),
            Disposal::Restore => {}
        }
        Ok(Some(Frame { raster: shown.into(), delay_ms: as_browsers_play(cel.delay_ms) }))
    }
}

/// Browsers give a tenth of a second to a frame that asks for 10 ms or less. An encoder that merges such frames must add that up.
pub fn as_browsers_play(delay_ms: u32) -> u32 {
    if delay_ms <= 10 { 100 } else { delay_ms }
}
