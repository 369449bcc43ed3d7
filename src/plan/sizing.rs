//! Sizing to a box by one factor, and cutting spans out. Sides are rounded to the nearest pixel.

use super::{CanvasLayout, TargetBox};
use crate::error::{Error, Result};
use crate::geometry::{Pair, Rect, Size, per_axis};
use crate::recipe::{Direction, FaceFraming, Length, Placement, Sizing, SizingMode, Span};

pub fn cut(layout: &mut CanvasLayout, spans: [Span; 2]) -> Result<()> {
    let canvas = layout.canvas();
    let [across, down] = per_axis(|a| ends(spans[a], canvas[a]).map(f64::round));
    let kept = Rect::between([across[0], down[0]], [across[1], down[1]]).intersection(Rect::of(canvas));

    if kept.area() <= 0.0 {
        let size = Size::nearest(canvas);
        return Err(Error::bad_request(format_args!("crop: nothing is left of the {size} picture")));
    }
    layout.reframe(kept);
    Ok(())
}

fn ends(span: Span, side: f64) -> [f64; 2] {
    match span {
        Span::Between(before, after) => [before.along(side), side - after.along(side)],
        Span::From(start, length) => [start.along(side), start.along(side) + length.along(side)],
        Span::Aligned(align, length) => {
            let start = (side - length.along(side)) * align.share();
            [start, start + length.along(side)]
        }
    }
}

pub fn pad(layout: &mut CanvasLayout, [top, right, bottom, left]: [Length; 4]) {
    let [width, height] = layout.canvas();
    add_margins(layout, [top.along(height), right.along(width), bottom.along(height), left.along(width)]);
}

fn add_margins(layout: &mut CanvasLayout, margins: [f64; 4]) {
    let [top, right, bottom, left] = margins.map(f64::round);
    let [width, height] = layout.canvas();
    layout.embed([left + width + right, top + height + bottom], [left, top]);
}

pub fn size(layout: &mut CanvasLayout, sizing: &Sizing, scalable: bool) -> TargetBox {
    let source = layout.canvas();
    let (target, density) = target(source, sizing);
    let direction = if scalable && sizing.direction == Direction::Down { Direction::Any } else { sizing.direction };

    let factors = per_axis(|a| target[a] / source[a]);
    let contained = whole(source.map(|side| side * bounded(factors[0].min(factors[1]), direction)));

    match sizing.mode {
        SizingMode::Stretch => layout.resize(whole(target)),
        SizingMode::Contain => layout.resize(contained),
        SizingMode::Pad => letterbox(layout, contained, whole(target)),
        SizingMode::PadWithinSource => letterbox(layout, contained, whole(per_axis(|a| target[a].min(source[a])))),
        SizingMode::Cover | SizingMode::CoverRatio => {
            let covering = factors[0].max(factors[1]);
            let factor = bounded(covering, direction);
            let shrunk_by = if sizing.mode == SizingMode::CoverRatio { factor / covering } else { 1.0 };

            let result = per_axis(|a| (target[a] * shrunk_by).min(source[a] * factor));
            crop(layout, result.map(|side| side / factor), whole(result), sizing);
        }
    }

    add_margins(layout, sizing.margins.map(|margin| margin * density));
    TargetBox { target: layout.canvas(), ratio_canvas: layout.canvas(), density }
}

/// The box inside the margins, and the density that it stands for.
fn target(source: Pair, sizing: &Sizing) -> (Pair, f64) {
    let [top, right, bottom, left] = sizing.margins;
    let margins = [left + right, top + bottom];
    let given = per_axis(|a| sizing.sides[a].map(|side| (side.along(source[a]) - margins[a]).max(1.0)));
    let ratio = sizing.ratio.unwrap_or(source[0] / source[1]);

    let sides = match given {
        [Some(width), Some(height)] => [width, height],
        [Some(width), None] => [width, width / ratio],
        [None, Some(height)] => [height * ratio, height],
        [None, None] if matches!(sizing.mode, SizingMode::Pad | SizingMode::PadWithinSource) => {
            [source[0].max(source[1] * ratio), source[1].max(source[0] / ratio)]
        }
        [None, None] => [source[0].min(source[1] * ratio), source[1].min(source[0] / ratio)],
    };
    let sides = per_axis(|a| {
        let [least, most] = sizing.bounds[a];
        given[a].unwrap_or(sides[a].min(most).max(least))
    });

    let density = if given == [None; 2] { 1.0 } else { sizing.density };
    let density = density.min(sizing.longest / (sides[0] + margins[0]).max(sides[1] + margins[1]));
    (sides.map(|side| side * density), density)
}

fn bounded(factor: f64, direction: Direction) -> f64 {
    match direction {
        Direction::Any => factor,
        Direction::Down => factor.min(1.0),
        Direction::Up => factor.max(1.0),
    }
}

fn whole(sides: Pair) -> Pair {
    sides.map(|side| side.round().max(1.0))
}

fn letterbox(layout: &mut CanvasLayout, inner: Pair, outer: Pair) {
    layout.resize(inner);
    layout.embed(outer, per_axis(|a| ((outer[a] - inner[a]) / 2.0).floor()));
}

/// Cuts out a window of at most `largest`, and scales it to `result`.
fn crop(layout: &mut CanvasLayout, largest: Pair, result: Pair, sizing: &Sizing) {
    let sides = largest.map(|side| side / sizing.zoom);
    let around_faces = sizing.faces.and_then(|framing| window_on_faces(layout, sides, result, framing));

    let window = around_faces.unwrap_or_else(|| Rect { origin: corner(layout, sides, sizing.placement), sides });
    layout.reframe(window);
    layout.resize(result);
}

fn corner(layout: &mut CanvasLayout, sides: Pair, placement: Placement) -> Pair {
    let canvas = layout.canvas();

    match placement {
        Placement::Position(shares) => per_axis(|a| (canvas[a] - sides[a]).max(0.0) * shares[a]),
        Placement::Around(point) => layout.corner_around(per_axis(|a| canvas[a] * point[a]), sides),
        Placement::Subject => {
            let focus = layout.subject_for(sides);
            layout.corner_around(focus, sides)
        }
    }
}

fn window_on_faces(layout: &mut CanvasLayout, largest: Pair, result: Pair, framing: FaceFraming) -> Option<Rect> {
    let Some(mut faces) = layout.faces() else {
        // This plan only tells how finely to decode, and a face may turn out to need every pixel.
        let finest = Rect::of(per_axis(|a| result[a].min(largest[a])));
        return (framing.tightness > 0.0).then_some(finest);
    };
    faces.sort_by(|a, b| a.origin[0].total_cmp(&b.origin[0]));

    let all = match framing.only {
        Some(index) => *faces.get(index).or(faces.last())?,
        None => faces.into_iter().reduce(Rect::union)?,
    };
    let needed = framing.padding * (all.sides[0] / largest[0]).max(all.sides[1] / largest[1]);
    let share = 1.0 + (needed.min(1.0) - 1.0) * framing.tightness;
    let sides = largest.map(|side| side * share);

    // Where they do not all fit, the smart crop knows which to keep.
    let focus = if needed > framing.padding { layout.subject_for(sides) } else { all.centre() };
    Some(Rect { origin: layout.corner_around(focus, sides), sides })
}
