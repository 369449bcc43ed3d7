//! What the viewer of a lossy animation has on screen.
//!
//! libwebp leaves out whatever is nearly as it was in the last frame that it was given. So in a slow fade it leaves a
//! block out every time, and the block never fades. Given the screen instead of each frame, it compares with what is
//! really shown, and draws a block as soon as that is off by more than its tolerance.

use crate::geometry::{Rect, Size};
use crate::pixels::Picture;

/// libwebp leaves out whole blocks of this side, and all outside the least rectangle around the changes.
const BLOCK: usize = 8;

pub struct Screen {
    shown: Option<Picture>,
    tolerance: u32,
}

impl Screen {
    pub fn new(quality: f32) -> Self {
        // As libwebp works it out.
        let share = (quality / 100.0).sqrt();
        let tolerance = if quality < 100.0 { (31.0 * (1.0 - share) + share).round() as u32 } else { 0 };

        Self { shown: None, tolerance }
    }

    /// Draws the parts of `frame` that differ enough.
    pub fn update(&mut self, frame: Picture) -> &Picture {
        let earlier = self.shown.take().filter(|shown| self.tolerance > 0 && shown.layout() == frame.layout());
        let Some(mut shown) = earlier else { return self.shown.insert(frame) };

        let (blocks, around) = self.changes(&shown, &frame);
        for block in blocks {
            let part = block.intersection(around);
            let corner = part.origin.map(|v| v as usize);
            shown.paste(&frame.cut(corner.map(|v| v as i64), Size::nearest(part.sides)), corner);
        }
        self.shown.insert(shown)
    }

    /// The blocks that have a changed pixel, and the least rectangle around those pixels.
    fn changes(&self, shown: &Picture, frame: &Picture) -> (Vec<Rect>, Rect) {
        let [width, height] = frame.size().sides().map(|side| side as usize);
        let channels = frame.layout().channels();
        let columns = width.div_ceil(BLOCK);

        let mut is_changed = vec![false; columns * height.div_ceil(BLOCK)];
        let mut left = width;
        let mut top = height;
        let mut right = 0;
        let mut bottom = 0;
        for y in 0..height {
            let pairs = shown.row(y).chunks_exact(channels).zip(frame.row(y).chunks_exact(channels));
            for (x, _) in pairs.enumerate().filter(|(_, (old, new))| self.differ(old, new)) {
                is_changed[y / BLOCK * columns + x / BLOCK] = true;
                left = left.min(x);
                right = right.max(x + 1);
                top = top.min(y);
                bottom = y + 1;
            }
        }

        let side = BLOCK as f64;
        let block = |n: usize| Rect::new((n % columns) as f64 * side, (n / columns) as f64 * side, side, side);
        let blocks = (0..is_changed.len()).filter(|n| is_changed[*n]).map(block).collect();
        (blocks, Rect::new(left as f64, top as f64, right as f64 - left as f64, bottom as f64 - top as f64))
    }

    /// Colour counts as much as it is opaque.
    fn differ(&self, old: &[u8], new: &[u8]) -> bool {
        let alpha = new.get(3).map_or(255, |alpha| u32::from(*alpha));
        let is_far = |(old, new): (&u8, &u8)| u32::from(old.abs_diff(*new)) * alpha > self.tolerance * 255;

        old.get(3) != new.get(3) || old.iter().zip(new).any(is_far)
    }
}
