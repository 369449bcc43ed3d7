//! Framing the content of an image that has a plain background.

use super::CanvasLayout;
use crate::geometry::{Pair, Rect, per_axis};
use crate::recipe::{Length, Refit, Shape};

/// Padding leaves the content at least this share of each side.
const LEAST_SHARE: f64 = 0.05;

/// `content` is in the upright source.
pub fn refit(layout: &mut CanvasLayout, refit: &Refit, content: Option<Rect>) {
    let canvas = Rect::of(layout.canvas());
    let in_view = content.map(|content| layout.source_to_canvas(content).intersection(canvas));
    let content = in_view.filter(|content| content.area() > 0.0).unwrap_or(canvas);

    let result = match refit.shape {
        Some(Shape::Sides(sides)) => Some(result_sides(sides, canvas.sides, content.sides)),
        _ => None,
    };
    let ratio = match refit.shape {
        Some(Shape::Ratio(ratio)) => Some(ratio),
        _ => result.map(|[width, height]| width / height),
    };

    let window = window_around(content, refit, ratio, result);
    let window = if refit.may_extend { window } else { within_canvas(layout, window, content) };
    layout.reframe(window);

    if let Some(result) = result {
        layout.resize(result);
    }
}

fn result_sides(sides: [Option<Length>; 2], canvas: Pair, content: Pair) -> Pair {
    let given = per_axis(|a| sides[a].map(|side| side.along(canvas[a])));
    super::chain::in_proportion(given, content)
}

/// The smallest window of this ratio that holds the content and its padding.
fn window_around(content: Rect, refit: &Refit, ratio: Option<f64>, result: Option<Pair>) -> Rect {
    let [top, right, bottom, left] = refit.padding;
    let padding = [[left, right], [top, bottom]];

    // Each margin as a share of the window's side and as pixels of the canvas, one of which is 0.
    let split = |a: usize, margin: Length| match (margin, result) {
        (Length::Share(share), _) => (share, 0.0),
        (Length::Pixels(pixels), Some(result)) => (pixels / result[a], 0.0),
        (Length::Pixels(pixels), None) => (0.0, pixels),
    };
    let [width, height] = per_axis(|a| {
        let [before, after] = padding[a].map(|margin| split(a, margin));
        (content.sides[a] + before.1 + after.1) / (1.0 - before.0 - after.0).max(LEAST_SHARE)
    });
    let sides = ratio.map_or([width, height], |ratio| [width.max(height * ratio), height.max(width / ratio)]);

    let origin = per_axis(|a| {
        let [before, after] =
            padding[a].map(|margin| split(a, margin)).map(|(share, pixels)| share * sides[a] + pixels);
        let room = sides[a] - content.sides[a];
        let offset = before + (room - before - after) * refit.align[a].share();
        content.origin[a] - offset.min(room).max(0.0)
    });
    Rect { origin, sides }
}

/// Gives up the anchor and the padding, and at last some of the content, to use only pixels that there are.
fn within_canvas(layout: &mut CanvasLayout, window: Rect, content: Rect) -> Rect {
    let canvas = layout.canvas();
    let share = (canvas[0] / window.sides[0]).min(canvas[1] / window.sides[1]).min(1.0);
    let sides = window.sides.map(|side| side * share);

    let holds_content = (0..2).all(|a| sides[a] + 0.5 >= content.sides[a]);
    let focus = if share == 1.0 {
        window.centre()
    } else if holds_content || content.sides != canvas {
        content.centre()
    } else {
        // There is no plain background, so this is an ordinary photo.
        layout.subject_for(sides)
    };
    Rect { origin: layout.corner_around(focus, sides), sides }
}
