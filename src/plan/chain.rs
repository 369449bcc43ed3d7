//! Steps that chain freely. Sizes stay fractional, so a small step in the middle distorts nothing.

use super::CanvasLayout;
use crate::error::{Error, Result};
use crate::geometry::{Pair, Rect, Size, per_axis};
use crate::recipe::{Condition, Length, Resize, ResizeMode, Shape};

pub fn resize(layout: &mut CanvasLayout, resize: &Resize) {
    let current = layout.canvas();
    let target = match resize.shape {
        Shape::Ratio(ratio) => of_ratio(ratio, current, resize.mode),
        Shape::Sides(sides) => {
            let given = per_axis(|a| sides[a].map(|side| side.along(current[a])));
            let holds = |condition| {
                given.iter().zip(current).any(|(side, now)| match condition {
                    Condition::Smaller => side.is_some_and(|side| side < now),
                    Condition::Larger => side.is_some_and(|side| side > now),
                })
            };
            if !resize.only_if.is_none_or(holds) {
                return;
            }
            in_proportion(given, current)
        }
    };

    let factors = per_axis(|a| target[a] / current[a]);
    let contained = current.map(|side| side * factors[0].min(factors[1]));

    match resize.mode {
        ResizeMode::Stretch => layout.resize(target),
        ResizeMode::Contain => layout.resize(contained),
        ResizeMode::Cover => cover(layout, target),
        ResizeMode::Inside(align) => {
            layout.resize(contained);
            layout.embed(target, per_axis(|a| (target[a] - contained[a]) * align[a].share()));
        }
    }
}

/// The size that gives the image a ratio with no more change of scale than the mode needs.
fn of_ratio(ratio: f64, [width, height]: Pair, mode: ResizeMode) -> Pair {
    let new_height = match mode {
        ResizeMode::Stretch => (width * height / ratio).sqrt(),
        ResizeMode::Cover => height.min(width / ratio),
        ResizeMode::Contain | ResizeMode::Inside(_) => height.max(width / ratio),
    };
    [new_height * ratio, new_height]
}

pub fn in_proportion(given: [Option<f64>; 2], current: Pair) -> Pair {
    per_axis(|a| given[a].or(given[1 - a].map(|other| other * current[a] / current[1 - a])).unwrap_or(current[a]))
}

fn cover(layout: &mut CanvasLayout, target: Pair) {
    let current = layout.canvas();
    let factor = (target[0] / current[0]).max(target[1] / current[1]);
    around_focus(layout, target.map(|side| side / factor));
    layout.resize(target);
}

fn around_focus(layout: &mut CanvasLayout, sides: Pair) {
    let focus = layout.focus_for(sides);
    layout.reframe(Rect { origin: layout.corner_around(focus, sides), sides });
}

pub fn crop(layout: &mut CanvasLayout, sides: [Option<Length>; 2], corner: Option<[Length; 2]>) -> Result<()> {
    let current = layout.canvas();
    let sides = per_axis(|a| sides[a].map_or(current[a], |side| side.along(current[a]).min(current[a])));
    let Some(corner) = corner else {
        around_focus(layout, sides);
        return Ok(());
    };

    let kept = Rect { origin: per_axis(|a| corner[a].along(current[a])), sides }.intersection(Rect::of(current));
    if kept.area() <= 0.0 {
        let size = Size::nearest(current);
        return Err(Error::bad_request(format_args!("crop: the corner lies outside the {size} picture")));
    }

    layout.reframe(kept);
    Ok(())
}

pub fn zoom(layout: &mut CanvasLayout, factor: f64) {
    let current = layout.canvas();
    around_focus(layout, current.map(|side| side / factor));
    layout.resize(current);
}

pub fn snap(layout: &mut CanvasLayout, multiples: [Option<Length>; 2]) {
    let current = layout.canvas();
    let snapped = per_axis(|a| {
        let multiple = multiples[a]?.along(current[a]);
        Some((current[a].round() / multiple).floor() * multiple).filter(|side| *side > 0.0)
    });
    cover(layout, in_proportion(snapped, current));
}
