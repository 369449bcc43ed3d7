//! CSS lengths and angles, in the pixels and degrees that resvg reads.

use crate::geometry::{Rect, per_axis};

/// A browser's default font size, in pixels.
pub const MEDIUM_FONT: f64 = 16.0;

/// A number and its unit, in lower case.
pub fn dimension(text: &str) -> Option<(f64, String)> {
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic() || c == '%');
    let value = number.parse().ok().filter(|value: &f64| value.is_finite())?;

    Some((value, text[number.len()..].to_ascii_lowercase()))
}

/// A percentage is of `whole`.
pub fn pixels(text: &str, whole: f64) -> Option<f64> {
    let (value, unit) = dimension(text)?;
    let factor = match unit.as_str() {
        "" | "px" => 1.0,
        "%" => whole / 100.0,
        "em" | "rem" => MEDIUM_FONT,
        "in" => 96.0,
        "cm" => 96.0 / 2.54,
        "mm" => 96.0 / 25.4,
        "q" => 96.0 / 101.6,
        "pt" => 96.0 / 72.0,
        "pc" => 16.0,
        _ => return None,
    };
    Some(value * factor)
}

pub fn degrees(text: &str) -> Option<f64> {
    let (value, unit) = dimension(text)?;

    match unit.as_str() {
        "" | "deg" => Some(value),
        "rad" => Some(value.to_degrees()),
        "grad" => Some(value * 0.9),
        "turn" => Some(value * 360.0),
        _ => None,
    }
}

/// The point that one or two words such as `left 25%` name in `area`.
pub fn position(words: &[&str], area: Rect) -> Option<[f64; 2]> {
    let is_swapped =
        |first: &str, second: &str| matches!(first, "top" | "bottom") || matches!(second, "left" | "right");
    let words = match *words {
        [] => ["center"; 2],
        [first] if is_swapped(first, "") => ["center", first],
        [first] => [first, "center"],
        [first, second, ..] if is_swapped(first, second) => [second, first],
        [first, second, ..] => [first, second],
    };

    let [x, y] = per_axis(|a| {
        let length = match words[a] {
            "left" | "top" => "0",
            "center" => "50%",
            "right" | "bottom" => "100%",
            length => length,
        };
        pixels(length, area.sides[a]).map(|offset| area.origin[a] + offset)
    });
    Some([x?, y?])
}

/// What the units stand for that resvg does not know.
#[derive(Clone, Copy)]
pub struct RootUnits {
    pub font_size: f64,
    /// The root's width and height.
    pub viewport: [f64; 2],
}

impl RootUnits {
    const NAMES: [&str; 6] = ["rem", "q", "vw", "vh", "vmin", "vmax"];

    /// Writes each length in such a unit in pixels.
    pub fn replace_in(&self, value: &str) -> String {
        let is_separator = |c: char| c.is_whitespace() || "(),/".contains(c);
        let mut replaced = String::with_capacity(value.len());

        for part in value.split_inclusive(is_separator) {
            let word = part.trim_end_matches(is_separator);
            match self.pixels(word) {
                Some(pixels) => replaced += &format!("{pixels}px{}", &part[word.len()..]),
                None => replaced += part,
            }
        }
        replaced
    }

    fn pixels(&self, word: &str) -> Option<f64> {
        let unit = word.trim_start_matches(|c: char| !c.is_ascii_alphabetic());
        let index = Self::NAMES.iter().position(|name| unit.eq_ignore_ascii_case(name))?;

        let [width, height] = self.viewport.map(|side| side / 100.0);
        let factors = [self.font_size, 96.0 / 101.6, width, height, width.min(height), width.max(height)];
        Some(dimension(word)?.0 * factors[index])
    }
}
