//! `width`, `height`, `dpr`, `fit` and `gravity`.

use super::group::{Group, inside_parentheses};
use crate::dialect::Hints;
use crate::dialect::value::within;
use crate::error::{Result, must_be};
use crate::recipe::{Direction, FaceFraming, Length, Placement, Sizing, SizingMode};

const BREAKPOINTS: [f64; 4] = [320.0, 768.0, 960.0, 1200.0];
const MOBILE_WIDTH: f64 = 768.0;
const DESKTOP_WIDTH: f64 = 1200.0;
/// A face's box ends at the forehead, so the tightest frame is this many times as large.
const FACE_PADDING: f64 = 1.5;

pub fn read(options: &mut Group, hints: &Hints) -> Result<Sizing> {
    let width = options.take(&["width", "w"], |text| width(text, hints))?;
    let height = options.take(&["height", "h"], side)?;
    let density = options.take(&["dpr"], |text| within("the ratio", text, 0.01..=100.0))?;
    let (mode, direction) = options.take(&["fit"], fit)?.unwrap_or((SizingMode::Contain, Direction::Down));

    let mut sizing = Sizing {
        sides: [width, height].map(|side| side.map(Length::Pixels)),
        density: density.unwrap_or(1.0),
        mode,
        direction,
        ..Sizing::default()
    };

    let tightness = options.take(&["zoom", "face-zoom"], |text| within("the zoom", text, 0.0..=1.0))?;
    options.take(&["gravity", "g"], |text| {
        if text == "face" {
            sizing.faces = Some(FaceFraming { tightness: tightness.unwrap_or(0.0), padding: FACE_PADDING, only: None });
        } else {
            sizing.placement = placement(text)?;
        }
        Ok(())
    })?;
    Ok(sizing)
}

fn side(text: &str) -> Result<f64> {
    within("a side", text, 1.0..=1e9).map(f64::round)
}

fn width(text: &str, hints: &Hints) -> Result<f64> {
    if text != "auto" && inside_parentheses(text).is_none() {
        return side(text);
    }

    let mut group = Group::of_value(text, "mode")?;
    group.take(&["mode", "m"], |mode| if mode == "auto" { Ok(()) } else { Err(must_be("the mode", "auto", mode)) })?;
    let breakpoints = group.take(&["breakpoints", "b", "bp"], breakpoints)?.unwrap_or(BREAKPOINTS.into());
    let mobile = group.take(&["mobile", "mb"], side)?.unwrap_or(MOBILE_WIDTH);
    let desktop = group.take(&["desktop", "dt"], side)?.unwrap_or(DESKTOP_WIDTH);
    group.finish()?;

    if let Some(viewport) = hints.number("Sec-CH-Viewport-Width") {
        let widest = breakpoints.iter().copied().fold(1.0, f64::max);
        return Ok(breakpoints.into_iter().filter(|width| *width >= viewport).fold(widest, f64::min));
    }

    let agent = hints.text("User-Agent").unwrap_or_default();
    Ok(if agent.contains("iPhone") || agent.contains("Android") { mobile } else { desktop })
}

fn breakpoints(text: &str) -> Result<Vec<f64>> {
    inside_parentheses(text).unwrap_or(text).split([',', ';']).map(side).collect()
}

fn fit(text: &str) -> Result<(SizingMode, Direction)> {
    let mut group = Group::of_value(text, "mode")?;
    let mode = group.take(&["mode"], |mode| Ok(mode.to_owned()))?;

    group.take(&["upscale"], |text| match text {
        "interpolate" | "generate" => Ok(()),
        _ => Err(must_be("the method", "interpolate or generate", text)),
    })?;

    group.finish()?;

    Ok(match mode.as_deref().unwrap_or("scale-down") {
        "scale-down" => (SizingMode::Contain, Direction::Down),
        "contain" => (SizingMode::Contain, Direction::Any),
        "scale-up" => (SizingMode::Contain, Direction::Up),
        "cover" => (SizingMode::Cover, Direction::Any),
        "crop" => (SizingMode::Cover, Direction::Down),
        "aspect-crop" => (SizingMode::CoverRatio, Direction::Down),
        "pad" => (SizingMode::Pad, Direction::Down),
        "squeeze" => (SizingMode::Stretch, Direction::Any),
        other => {
            return Err(must_be(
                "the mode",
                "scale-down, contain, scale-up, cover, crop, aspect-crop, pad or squeeze",
                other,
            ));
        }
    })
}

fn placement(text: &str) -> Result<Placement> {
    let share = |text: &str| within("a coordinate", text, 0.0..=1.0);

    if let Some(inner) = inside_parentheses(text) {
        let mut group = Group::new(inner)?;
        let shares = [group.take(&["x"], share)?, group.take(&["y"], share)?];
        group.finish()?;
        return Ok(Placement::Position(shares.map(|share| share.unwrap_or(0.5))));
    }

    Ok(Placement::Position(match (text, text.split_once('x')) {
        ("auto", _) => return Ok(Placement::Subject),
        ("center", _) => [0.5, 0.5],
        ("left", _) => [0.0, 0.5],
        ("right", _) => [1.0, 0.5],
        ("top", _) => [0.5, 0.0],
        ("bottom", _) => [0.5, 1.0],
        (_, Some((x, y))) => [share(x)?, share(y)?],
        _ => return Err(must_be("the value", "auto, face, a side, or coordinates such as 0.5x0.2", text)),
    }))
}
