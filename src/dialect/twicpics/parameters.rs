//! The types of TwicPics' parameters.

use super::number;
use crate::dialect::{url, value};
use crate::error::{Result, must_be};
use crate::geometry::Orientation;
use crate::recipe::{Align, Colour, Length, Shape};

pub fn length(text: &str) -> Result<Length> {
    match number::leading(text)? {
        (pixels, "") => Ok(Length::Pixels(pixels)),
        (scale, "s") => Ok(Length::Share(scale)),
        (percent, "p") => Ok(Length::Share(percent / 100.0)),
        _ => Err(must_be("a length", "a number, with s or p for a unit if any", text)),
    }
}

/// `AxB`, `Ax-`, `-xB` or `A`, with pixels rounded to no less than `least`.
fn pair(text: &str, allowed: impl Fn(f64) -> bool, expected: &str, least: f64) -> Result<[Option<Length>; 2]> {
    let (first, second) = text.split_once('x').unwrap_or((text, "-"));
    let side = |part: &str| match (part != "-").then(|| length(part)).transpose()? {
        Some(length) if !allowed(length.along(1.0)) => Err(must_be("each length", expected, text)),
        Some(Length::Pixels(pixels)) => Ok(Some(Length::Pixels(pixels.round().max(least)))),
        other => Ok(other),
    };

    match [side(first)?, side(second)?] {
        [None, None] => Err(must_be("at least one length", "given", text)),
        sides => Ok(sides),
    }
}

pub fn size(text: &str) -> Result<[Option<Length>; 2]> {
    pair(text, |value| value > 0.0, "above 0", 1.0)
}

pub fn coordinates(text: &str, missing: Length) -> Result<[Length; 2]> {
    Ok(pair(text, |value| value >= 0.0, "0 or more", 0.0)?.map(|length| length.unwrap_or(missing)))
}

pub fn shape(text: &str) -> Result<Shape> {
    let Some((width, height)) = text.split_once(':') else { return size(text).map(Shape::Sides) };
    match (number::whole_text(width)?, number::whole_text(height)?) {
        (width, height) if width > 0.0 && height > 0.0 => Ok(Shape::Ratio(width / height)),
        _ => Err(must_be("both numbers of a ratio", "above 0", text)),
    }
}

pub fn anchor(text: &str) -> Option<[Align; 2]> {
    use Align::{Centre, End, Start};
    Some(match text {
        "center" => [Centre, Centre],
        "top" => [Centre, Start],
        "bottom" => [Centre, End],
        "left" => [Start, Centre],
        "right" => [End, Centre],
        "top-left" => [Start, Start],
        "top-right" => [End, Start],
        "bottom-left" => [Start, End],
        "bottom-right" => [End, End],
        _ => return None,
    })
}

pub fn angle(text: &str) -> Result<Orientation> {
    Ok(Orientation::clockwise(match text {
        "right" | "clockwise" => 1,
        "left" | "anticlockwise" | "counterclockwise" => -1,
        "flip" | "reverse" => 2,
        _ => (number::whole_text(text)? % 360.0 / 90.0).round() as i64,
    }))
}

pub fn axis(text: &str) -> Result<Orientation> {
    match text {
        "x" | "h" | "horizontal" => Ok(Orientation::flipped(true, false)),
        "y" | "v" | "vertical" => Ok(Orientation::flipped(false, true)),
        "both" => Ok(Orientation::flipped(true, true)),
        _ => Err(must_be("the axis", "x, y or both", text)),
    }
}

/// A bare item means true.
pub fn boolean(text: &str) -> Result<bool> {
    match text {
        "" | "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(must_be("the value", "true or false", text)),
    }
}

pub fn quality(text: &str) -> Result<u8> {
    match number::whole_text(text)?.round() {
        quality @ 1.0..=100.0 => Ok(quality as u8),
        _ => Err(must_be("quality", "from 1 to 100", text)),
    }
}

/// A CSS colour, whose name may have hyphens. A name or hex digits may end in an alpha: `violet.25`.
pub fn colour(text: &str) -> Result<Colour> {
    let read = || {
        let (base, alpha) = url::split_outside_parentheses(text, b'.');
        let mut colour = value::css_colour(&if base.contains('(') { base.into() } else { base.replace('-', "") })?;

        if let Some(digits) = alpha {
            if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
                return None;
            }
            let share: f64 = format!(".{digits}").parse().ok()?;
            colour.0[3] = (share * f64::from(colour.0[3])).round() as u8;
        }
        Some(colour)
    };
    read().ok_or_else(|| must_be("a colour", "a name, hex digits, rgb() or hsl()", text))
}
