//! `refit-cover` and `refit-inside`: a size, a ratio or `auto`, then `@anchor` and `(padding)` in either order.

use super::parameters;
use crate::dialect::url;
use crate::error::{Result, must_be};
use crate::recipe::{Align, Length, Refit, Tolerance, Trim, TrimBackground};

/// Enough for a JPEG's noise and a studio's uneven light.
const BACKGROUND: Trim =
    Trim { background: TrimBackground::TopLeft, tolerance: Tolerance::PerChannel(12.0), equal: [false; 2] };

pub fn parse(value: &str, may_extend: bool) -> Result<Refit> {
    let (rest, last_padding) = split_padding(value);
    let (rest, anchor) = rest.split_once('@').unwrap_or((rest, "center"));
    let (shape, first_padding) = split_padding(rest);

    let align: Option<[Align; 2]> = parameters::anchor(anchor);
    Ok(Refit {
        background: BACKGROUND,
        shape: if matches!(shape, "auto" | "") { None } else { Some(parameters::shape(shape)?) },
        align: align.ok_or_else(|| must_be("the anchor", "such as top or bottom-left", anchor))?,
        padding: last_padding.or(first_padding).map_or(Ok([Length::ZERO; 4]), padding)?,
        may_extend,
    })
}

/// Parentheses that follow a whole value hold a padding. Any others hold arithmetic.
fn split_padding(text: &str) -> (&str, Option<&str>) {
    let mut depth = 0;
    let opening = text.bytes().rposition(|byte| {
        depth += i32::from(byte == b')') - i32::from(byte == b'(');
        depth == 0
    });

    match (opening, text.strip_suffix(')')) {
        (Some(at @ 1..), Some(inner)) if !text[..at].ends_with(['x', ':']) => (&text[..at], Some(&inner[at + 1..])),
        _ => (text, None),
    }
}

/// One to four lengths, as in CSS.
fn padding(text: &str) -> Result<[Length; 4]> {
    let lengths = url::parts_outside_parentheses(text, b',').map(parameters::length).collect::<Result<Vec<_>>>()?;
    if lengths.iter().any(|length| length.along(1.0) < 0.0) {
        return Err(must_be("the padding", "0 or more", text));
    }

    match lengths[..] {
        [all] => Ok([all; 4]),
        [vertical, horizontal] => Ok([vertical, horizontal, vertical, horizontal]),
        [top, horizontal, bottom] => Ok([top, horizontal, bottom, horizontal]),
        [top, right, bottom, left] => Ok([top, right, bottom, left]),
        _ => Err(must_be("the padding", "one to four lengths", text)),
    }
}
