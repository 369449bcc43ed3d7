//! Sizing by the least crop, and by fitting in. The rounding is thumbor's, to the pixel.

use super::CanvasLayout;
use crate::geometry::{Pair, Rect, per_axis};
use crate::recipe::{Thumbnail, ThumbnailMode};

/// Returns the requested box, with 0 for a side that stays open.
pub fn thumbnail(layout: &mut CanvasLayout, thumbnail: &Thumbnail) -> Pair {
    let source = layout.canvas();
    let original = layout.input().sides();
    let mut requested = per_axis(|a| {
        let side = thumbnail.sides[a].map_or(0.0, |side| side.along(source[a]));
        if thumbnail.within_source { side.min(original[a]) } else { side }
    });

    let mut target = per_axis(|a| match (requested[a] > 0.0, requested[1 - a] > 0.0) {
        (true, _) => requested[a],
        (false, true) => (requested[1 - a] * source[a] / source[1 - a]).round_ties_even().max(1.0),
        (false, false) => source[a],
    });

    match thumbnail.mode {
        ThumbnailMode::Stretch => layout.resize(target),
        ThumbnailMode::Crop => {
            least_crop(layout, target);
            layout.resize(target);
        }
        ThumbnailMode::Fit { cover, adaptive } => {
            if adaptive && (source[0] - source[1]) * (target[0] - target[1]) < 0.0 {
                requested.reverse();
                target.reverse();
            }
            if cover || (0..2).any(|a| target[a] < source[a]) {
                let shrink = per_axis(|a| source[a] / target[a]);
                let exact = usize::from(if cover { shrink[0] > shrink[1] } else { shrink[0] < shrink[1] });
                let fitted = source.map(|side| (side * target[exact] / source[exact] + 1e-5).round().max(1.0));
                layout.resize(fitted);
                requested = per_axis(|a| requested[a].max(fitted[a]));
            }
        }
    }
    requested
}

fn least_crop(layout: &mut CanvasLayout, target: Pair) {
    let source = layout.canvas();
    let two_decimals = |sides: Pair| format!("{:.2}", sides[0] / sides[1]);
    if two_decimals(source) == two_decimals(target) {
        return;
    }

    let sides = if target[0] / source[0] > target[1] / source[1] {
        [source[0], (source[0] * target[1] / target[0]).round_ties_even().max(1.0)]
    } else {
        [(target[0] * source[1] / target[1]).ceil().min(source[0]), source[1]]
    };

    let focus = layout.focus_for(sides).map(f64::floor);
    layout.reframe(Rect { origin: layout.corner_around(focus, sides).map(f64::round_ties_even), sides });
}

pub fn enlarge(layout: &mut CanvasLayout, target: Pair) {
    let source = layout.canvas();
    if (0..2).all(|a| source[a] < target[a]) {
        let exact = usize::from(source[0] / target[0] < source[1] / target[1]);
        layout.resize(source.map(|side| (side * target[exact] / source[exact]).floor()));
    }
}

pub fn letterbox(layout: &mut CanvasLayout, target: Pair) {
    let inner = layout.canvas();
    let outer = per_axis(|a| target[a].max(inner[a]));
    layout.embed(outer, per_axis(|a| ((outer[a] - inner[a]) / 2.0).floor()));
}

pub fn shrink(layout: &mut CanvasLayout, factor: f64) {
    let sides = layout.canvas().map(|side| (side * factor).floor());
    if !sides.contains(&0.0) {
        layout.resize(sides);
    }
}
