//! Sizing by scale factors and gravity. The rounding is imgproxy's, to the pixel.

use super::{CanvasLayout, TargetBox};
use crate::geometry::{Pair, Rect, per_axis};
use crate::recipe::{Align, Bound, Gravity, Length, Scale, ScaleMode};

pub fn crop(layout: &mut CanvasLayout, sides: [Option<Length>; 2], gravity: Gravity) {
    let canvas = layout.canvas();
    let sides = per_axis(|a| match sides[a] {
        None => 0.0,
        Some(Length::Pixels(pixels)) => pixels.trunc(),
        Some(Length::Share(share)) => (share * canvas[a]).round().max(1.0),
    });
    cut(layout, sides, gravity, 1.0);
}

pub fn scale(layout: &mut CanvasLayout, scale: &Scale, scalable: bool) -> TargetBox {
    let source = layout.canvas();
    let (factors, density) = factors(source, scale, scale.enlarge || scalable);
    let mut sizes = Sizes::new(source, scale, factors, density);

    if let Some(share) = scale.bound.map(|bound| sizes.share_within(bound, scale)).filter(|share| *share < 1.0) {
        sizes = Sizes::new(source, scale, factors.map(|factor| factor * share), density * share);
    }

    let Sizes { scaled, target, kept, density } = sizes;
    layout.resize(scaled);
    cut(layout, kept, scale.gravity, density);
    TargetBox { target, ratio_canvas: grown_to_ratio(layout.canvas(), target), density }
}

struct Sizes {
    scaled: Pair,
    target: Pair,
    /// What the scaled image is cut down to; 0 keeps a side.
    kept: Pair,
    density: f64,
}

impl Sizes {
    fn new(source: Pair, scale: &Scale, factors: Pair, density: f64) -> Self {
        // libvips divides by the inverse, which decides how a half rounds.
        let scaled = per_axis(|a| (source[a] / (1.0 / factors[a])).round().max(1.0));
        let target = per_axis(|a| (f64::from(scale.target[a]) * density * scale.zoom[a]).round());
        let fills_down = scale.mode == ScaleMode::FillDown && !scale.enlarge;
        Self { scaled, target, kept: if fills_down { largest_of_ratio(target, scaled) } else { target }, density }
    }

    /// The bound as a share of the longest side that the canvas would have, once it is extended and padded.
    fn share_within(&self, bound: Bound, scale: &Scale) -> f64 {
        let cut = per_axis(|a| if self.kept[a] > 0.0 { self.kept[a].min(self.scaled[a]) } else { self.scaled[a] });
        let extended = match (scale.will_extend, bound.will_extend_to_ratio) {
            (true, _) => self.target,
            (false, true) => grown_to_ratio(cut, self.target),
            (false, false) => cut,
        };

        let [top, right, bottom, left] = dense_margins(bound.margins, self.density);
        let [width, height] = per_axis(|a| cut[a].max(extended[a]));
        f64::from(bound.longest) / (left + width + right).max(top + height + bottom)
    }
}

/// The factor for each axis, and the density that the source can really supply.
fn factors(source: Pair, scale: &Scale, enlarge: bool) -> (Pair, f64) {
    let open = scale.target.map(|side| side == 0);
    let wanted = per_axis(|a| if open[a] { source[a] } else { f64::from(scale.target[a]) });

    // Shrinks rather than factors, because the order of the divisions decides how halves round.
    let mut shrink = per_axis(|a| source[a] / wanted[a]);
    let is_landscape = |sides: Pair| sides[0] >= sides[1];
    let fits =
        scale.mode == ScaleMode::Fit || (scale.mode == ScaleMode::Auto && is_landscape(source) != is_landscape(wanted));

    if scale.mode != ScaleMode::Force {
        shrink = [match open {
            [true, _] => shrink[1],
            [_, true] => shrink[0],
            _ if fits => shrink[0].max(shrink[1]),
            _ => shrink[0].min(shrink[1]),
        }; 2];
    }

    shrink = per_axis(|a| shrink[a] / scale.zoom[a]);

    let mut density = scale.density;
    if !enlarge {
        let least = shrink[0].min(shrink[1]);
        if least < 1.0 {
            shrink = shrink.map(|s| s / least);
            if !scale.will_extend {
                density /= least;
            }
        }
        density = density.min(shrink[0].min(shrink[1]));
    }

    for a in 0..2 {
        let most = source[a] / f64::from(scale.minimum[a]);
        if most < shrink[a] {
            shrink[1 - a] /= shrink[a] / most;
            shrink[a] = most;
        }
    }
    (per_axis(|a| 1.0 / (shrink[a] / density).min(source[a])), density)
}

/// `target`, or where the image is smaller, the largest box of its ratio that the image holds.
fn largest_of_ratio(target: Pair, picture: Pair) -> Pair {
    let excess = per_axis(|a| target[a] / picture[a]);
    let tight = usize::from(excess[1] > excess[0]);
    if excess[tight] <= 1.0 {
        return target;
    }
    per_axis(|a| if a == tight { picture[a] } else { (picture[tight] * (target[a] / target[tight])).round() })
}

fn grown_to_ratio(picture: Pair, target: Pair) -> Pair {
    if target.contains(&0.0) {
        return picture;
    }
    let short = usize::from(target[1] / picture[1] > target[0] / picture[0]);
    per_axis(|a| if a == short { (picture[1 - a] * (target[a] / target[1 - a])).round() } else { picture[a] })
}

/// Cuts the canvas down to `sides`, where 0 keeps a side.
fn cut(layout: &mut CanvasLayout, sides: Pair, gravity: Gravity, density: f64) {
    let canvas = layout.canvas();
    let sides = per_axis(|a| if sides[a] > 0.0 { sides[a].min(canvas[a]) } else { canvas[a] });
    let origin = match gravity {
        Gravity::Subject => {
            let focus = layout.subject_for(sides);
            layout.corner_around(focus, sides).map(f64::round)
        }
        _ => position(canvas, sides, gravity, density),
    };
    layout.reframe(Rect { origin, sides });
}

pub fn extend(layout: &mut CanvasLayout, target: Pair, gravity: Gravity, density: f64) {
    let inner = layout.canvas();
    let outer = per_axis(|a| target[a].max(inner[a]));
    layout.embed(outer, position(outer, inner, gravity, density));
}

pub fn pad(layout: &mut CanvasLayout, margins: [u32; 4], density: f64) {
    let [top, right, bottom, left] = dense_margins(margins, density);
    let [width, height] = layout.canvas();
    layout.embed([left + width + right, top + height + bottom], [left, top]);
}

fn dense_margins(margins: [u32; 4], density: f64) -> [f64; 4] {
    margins.map(|margin| (f64::from(margin) * density).round_ties_even())
}

/// The corner of an inner box, kept inside the outer one.
fn position(outer: Pair, inner: Pair, gravity: Gravity, density: f64) -> Pair {
    per_axis(|a| {
        let at = match gravity {
            Gravity::Edge { align, offset } => aligned(outer[a], inner[a], align[a], offset[a], density),
            Gravity::Point(point) => (outer[a] * point[a]).round_ties_even() - (inner[a] / 2.0).floor(),
            Gravity::Subject => aligned(outer[a], inner[a], Align::Centre, Length::ZERO, density),
        };
        at.min(outer[a] - inner[a]).max(0.0)
    })
}

pub fn aligned(outer: f64, inner: f64, align: Align, offset: Length, density: f64) -> f64 {
    let offset = offset_pixels(offset, outer, density);
    match align {
        Align::Start => offset,
        Align::Centre => ((outer - inner + 1.0) / 2.0).round_ties_even() + offset,
        Align::End => outer - inner - offset,
    }
}

pub fn offset_pixels(offset: Length, outer: f64, density: f64) -> f64 {
    match offset {
        Length::Pixels(pixels) => (pixels * density).round_ties_even(),
        Length::Share(share) => (share * outer).round_ties_even(),
    }
}
