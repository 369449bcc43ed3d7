//! Plain values that more than one dialect reads.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::error::{Error, Result, must_be};
use crate::format::Format;
use crate::geometry::Orientation;
use crate::recipe::{Answer, Colour, Placeholder, Tolerance, Trim, TrimBackground};

pub fn whole<T: FromStr>(what: &str, text: &str) -> Result<T> {
    let is_digits = !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    text.parse().map_err(|_| must_be(what, if is_digits { "smaller" } else { "a whole number" }, text))
}

/// NaN lies in no range, and infinity in none that is used.
pub fn within<T: FromStr + PartialOrd + Display>(what: &str, text: &str, range: RangeInclusive<T>) -> Result<T> {
    let value = text.parse().ok().filter(|value| range.contains(value));
    value.ok_or_else(|| must_be(what, format_args!("a number from {} to {}", range.start(), range.end()), text))
}

/// A CSS colour. Hex digits need no `#`.
pub fn css_colour(text: &str) -> Option<Colour> {
    let colour = text.is_ascii().then(|| csscolorparser::parse(text).ok())??;
    Some(Colour(colour.to_rgba8()))
}

/// What a format's name asks for.
pub fn answer(name: &str) -> Result<Answer> {
    match (name, Format::from_name(name)) {
        ("json", _) => Ok(Answer::Facts),
        ("blurhash", _) => Ok(Answer::Placeholder(Placeholder::BlurHash)),
        ("thumbhash", _) => Ok(Answer::Placeholder(Placeholder::ThumbHash)),
        ("pdf" | "mp4" | "webm", _) => Err(not_supported(format_args!("{name} output"))),
        (_, Some(format)) => Ok(Answer::PictureAs(format)),
        (_, None) => Err(must_be("format", "jpg, png, webp, avif, gif, bmp, ico, tiff or heic", name)),
    }
}

pub fn not_supported(what: impl Display) -> Error {
    Error::bad_request(format_args!("{what} is not supported"))
}

/// For a service whose one quality stands for a look, whatever the format. AVIF has that look at a lower number.
pub fn quality_in_each_format(quality: u8) -> Vec<(Format, u8)> {
    let avif = (f32::from(quality) * 0.8).round().max(1.0) as u8;
    vec![(Format::Jpeg, quality), (Format::Webp, quality), (Format::Avif, avif)]
}

/// Cuts a uniform border of this colour, or else of that of the top left corner.
pub fn border_trim(colour: Option<Colour>, tolerance: f64) -> Trim {
    Trim {
        background: colour.map_or(TrimBackground::TopLeft, TrimBackground::Colour),
        tolerance: Tolerance::PerChannel(tolerance),
        equal: [false; 2],
    }
}

/// `h`, `v` or both.
pub fn mirroring(text: &str) -> Option<Orientation> {
    matches!(text, "h" | "v" | "hv" | "vh").then(|| Orientation::flipped(text.contains('h'), text.contains('v')))
}
