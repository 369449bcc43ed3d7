//! From CSS's `transform`, with its units and its own functions, to the attribute's syntax.

use super::units::{degrees, dimension, pixels};
use crate::geometry::Pair;

/// A percentage is of `sides`. `None` if it is not valid CSS, or has depth.
pub fn in_svg_syntax(value: &str, sides: Pair) -> Option<String> {
    if value == "none" {
        return Some("scale(1)".into());
    }

    let mut functions = Vec::new();
    let mut rest = value.trim();
    while !rest.is_empty() {
        let (name, after) = rest.split_once('(')?;
        let (arguments, after) = after.split_once(')')?;

        let arguments: Vec<_> = arguments.split(',').map(str::trim).collect();
        functions.push(function(&name.to_ascii_lowercase(), &arguments, sides)?);
        rest = after.trim_start();
    }
    Some(functions.join(" "))
}

fn function(name: &str, arguments: &[&str], [width, height]: Pair) -> Option<String> {
    let translate = |x, y| Some(format!("translate({} {})", pixels(x, width)?, pixels(y, height)?));
    let scale = |x, y| Some(format!("scale({} {})", factor(x)?, factor(y)?));
    let skew = |x, y| Some(format!("matrix(1 {} {} 1 0 0)", slope(y)?, slope(x)?));

    match (name, arguments) {
        ("translate" | "translatex", [x]) => translate(x, "0"),
        ("translatey", [y]) => translate("0", y),
        ("translate", [x, y]) | ("translate3d", [x, y, _]) => translate(x, y),
        ("translatez", [_]) => translate("0", "0"),

        ("scale", [both]) => scale(both, both),
        ("scalex", [x]) => scale(x, "1"),
        ("scaley", [y]) => scale("1", y),
        ("scale", [x, y]) | ("scale3d", [x, y, _]) => scale(x, y),

        ("rotate" | "rotatez", [angle]) => Some(format!("rotate({})", degrees(angle)?)),
        ("rotatex", [angle]) => Some(format!("scale(1 {})", degrees(angle)?.to_radians().cos())),
        ("rotatey", [angle]) => Some(format!("scale({} 1)", degrees(angle)?.to_radians().cos())),

        ("skew" | "skewx", [x]) => skew(x, "0"),
        ("skewy", [y]) => skew("0", y),
        ("skew", [x, y]) => skew(x, y),

        ("matrix", [_, _, _, _, _, _]) => Some(format!("matrix({})", arguments.join(" "))),
        _ => None,
    }
}

fn factor(text: &str) -> Option<f64> {
    match dimension(text)? {
        (value, unit) if unit == "%" => Some(value / 100.0),
        (value, unit) => unit.is_empty().then_some(value),
    }
}

fn slope(angle: &str) -> Option<f64> {
    Some(degrees(angle)?.to_radians().tan())
}
