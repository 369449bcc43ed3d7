//! `w`, `h`, `dpr`, `ar`, `fit`, `crop` and `pad`.

use super::parameters::{Parameters, number};
use crate::dialect::Hints;
use crate::dialect::value::not_supported;
use crate::error::Result;
use crate::recipe::{Direction, FaceFraming, Length, Placement, Sizing, SizingMode};

const LONGEST_SIDE: f64 = 8192.0;
const HIGHEST_DENSITY: f64 = 5.0;

pub fn read(parameters: &Parameters, hints: &Hints) -> Result<Sizing> {
    let mut sizing = Sizing {
        sides: [side(parameters, "w"), side(parameters, "h")],
        density: parameters.amount("dpr", 0.0..=HIGHEST_DENSITY).unwrap_or(1.0),
        margins: margins(parameters),
        longest: LONGEST_SIDE,
        ..Sizing::default()
    };

    take_hints(parameters, hints, &mut sizing);

    let fit = parameters.list("fit").first().copied().unwrap_or("clip");
    let is_within_source = parameters.text("fill-max") == Some("source");
    (sizing.mode, sizing.direction) = match fit {
        "max" => (SizingMode::Contain, Direction::Down),
        "crop" | "facearea" => (SizingMode::Cover, Direction::Any),
        "min" => (SizingMode::CoverRatio, Direction::Down),
        "scale" => (SizingMode::Stretch, Direction::Any),
        "fill" => (SizingMode::Pad, Direction::Any),
        "fillmax" if is_within_source => (SizingMode::PadWithinSource, Direction::Down),
        "fillmax" => (SizingMode::Pad, Direction::Down),
        "clamp" => return Err(not_supported("clamp").within("fit")),
        _ => (SizingMode::Contain, Direction::Any),
    };

    if matches!(fit, "crop" | "fill") {
        sizing.ratio = parameters.text("ar").and_then(ratio);
    }
    if fit == "crop" {
        sizing.bounds = [bounds(parameters, "min-w", "max-w"), bounds(parameters, "min-h", "max-h")];
    }
    if matches!(fit, "crop" | "min") {
        place(parameters, &mut sizing);
    }

    if fit == "facearea" {
        sizing.faces = Some(FaceFraming {
            tightness: 1.0,
            padding: parameters.number("facepad", 1.0..=10.0).unwrap_or(1.0),
            only: parameters.number("faceindex", 1.0..=1000.0).map(|number| number as usize - 1),
        });
    }
    Ok(sizing)
}

/// Up to 1, it is a share.
pub fn side(parameters: &Parameters, name: &str) -> Option<Length> {
    let side = parameters.amount(name, 0.0..=1e9)?;
    Some(if side <= 1.0 { Length::Share(side) } else { Length::Pixels(side.round()) })
}

fn take_hints(parameters: &Parameters, hints: &Hints, sizing: &mut Sizing) {
    // The names without a prefix are the older ones.
    let hint = |name, older| hints.number(name).or(hints.number(older)).filter(|value| *value > 0.0);

    if parameters.allows_hint("dpr")
        && let Some(density) = hint("Sec-CH-DPR", "DPR")
    {
        sizing.density = density.min(HIGHEST_DENSITY);
    }

    // This width is in the screen's own pixels.
    if parameters.allows_hint("width")
        && let Some(width) = hint("Sec-CH-Width", "Width")
    {
        sizing.sides[0] = Some(Length::Pixels(width.min(LONGEST_SIDE) / sizing.density));
    }
}

fn margins(parameters: &Parameters) -> [f64; 4] {
    let margin = |name| parameters.number(name, 0.0..=LONGEST_SIDE);
    ["pad-top", "pad-right", "pad-bottom", "pad-left"].map(|name| margin(name).or(margin("pad")).unwrap_or(0.0))
}

fn ratio(text: &str) -> Option<f64> {
    let (width, height) = text.split_once(':').unwrap_or((text, "1"));
    Some(number(width)? / number(height)?).filter(|ratio| (1e-4..1e4).contains(ratio))
}

fn bounds(parameters: &Parameters, least: &str, most: &str) -> [f64; 2] {
    let bound = |name| parameters.amount(name, 0.0..=LONGEST_SIDE);
    [bound(least).unwrap_or(0.0), bound(most).unwrap_or(f64::INFINITY)]
}

fn place(parameters: &Parameters, sizing: &mut Sizing) {
    let mut position = [0.5; 2];

    for mode in parameters.list("crop") {
        match mode {
            "left" => position[0] = 0.0,
            "right" => position[0] = 1.0,
            "top" => position[1] = 0.0,
            "bottom" => position[1] = 1.0,
            "faces" => sizing.faces = Some(FaceFraming::LOOSE),
            "focalpoint" => {
                let point = ["fp-x", "fp-y"].map(|name| parameters.number(name, 0.0..=1.0).unwrap_or(0.5));
                sizing.placement = Placement::Around(point);
                sizing.zoom = parameters.number("fp-z", 1.0..=100.0).unwrap_or(1.0);
                return;
            }
            "entropy" | "edges" | "auto" => {
                sizing.placement = Placement::Subject;
                return;
            }
            _ => {}
        }
    }
    sizing.placement = Placement::Position(position);
}
