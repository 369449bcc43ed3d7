//! Sizing to a box by `object-fit`. The rounding is that of IPX and sharp.

use super::CanvasLayout;
use crate::geometry::{Pair, Rect, per_axis};
use crate::recipe::{Align, Fit, FitMode, Gravity};

pub fn fit(layout: &mut CanvasLayout, fit: &Fit) {
    let source = layout.canvas();
    // sharp works out how much to shrink by, and the division decides how a half rounds.
    let factor = |a: usize, side: f64| 1.0 / (source[a] / side);
    let [Some(width), Some(height)] = fit.sides else {
        let factor = (0..2).find_map(|a| Some(factor(a, fit.sides[a]?.into()))).unwrap_or(1.0);
        return layout.resize(scaled(source, if fit.enlarge { factor } else { factor.min(1.0) }));
    };

    let asked = [width, height].map(f64::from);
    let target = if fit.enlarge { asked } else { shrunk_into(asked, source) };
    let [across, down] = per_axis(|a| factor(a, target[a]));

    let resized = match fit.mode {
        FitMode::Fill => target,
        FitMode::Inside | FitMode::Contain => scaled(source, across.min(down)),
        FitMode::Outside | FitMode::Cover => scaled(source, across.max(down)),
    };

    layout.resize(resized);
    let align = if let Gravity::Edge { align, .. } = fit.gravity { align } else { [Align::Centre; 2] };
    let slack = per_axis(|a| (resized[a] - target[a]).abs() * align[a].share());

    match (fit.mode, fit.gravity) {
        (FitMode::Cover, Gravity::Subject) => {
            let focus = layout.subject_for(target);
            layout.reframe(Rect { origin: layout.corner_around(focus, target).map(f64::round), sides: target });
        }
        (FitMode::Cover, _) => layout.reframe(Rect { origin: slack.map(f64::ceil), sides: target }),
        (FitMode::Contain, _) => layout.embed(target, slack.map(f64::floor)),
        _ => {}
    }
}

fn scaled(sides: Pair, factor: f64) -> Pair {
    // libvips turns the factor into a shrink again.
    sides.map(|side| (side / (1.0 / factor)).round().max(1.0))
}

fn shrunk_into(mut sides: Pair, bounds: Pair) -> Pair {
    let ratio = sides[0] / sides[1];
    if sides[0] > bounds[0] {
        sides = [bounds[0], (bounds[0] / ratio).round()];
    }
    if sides[1] > bounds[1] {
        sides = [(bounds[1] * ratio).round(), bounds[1]];
    }
    sides.map(|side| side.max(1.0))
}
