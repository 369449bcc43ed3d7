//! From CSS's basic shapes, as in `clip-path: circle(50%)`, to the elements of a `clipPath`.

use std::f64::consts::SQRT_2;

use super::css::split;
use super::units::{pixels, position};
use crate::geometry::{Rect, per_axis};

const NAMES: [&str; 6] = ["circle", "ellipse", "inset", "xywh", "polygon", "path"];

/// The shape's name and its arguments.
pub fn find(value: &str) -> Option<(&str, &str)> {
    let call = |word| str::strip_suffix(word, ')')?.split_once('(');
    split(value, ' ').filter_map(call).find(|(name, _)| NAMES.contains(name))
}

/// `area` is the reference box.
pub fn element(name: &str, arguments: &str, area: Rect) -> Option<String> {
    let words: Vec<_> = arguments.split_whitespace().collect();
    let around = |keyword| match words.iter().position(|word| *word == keyword) {
        Some(at) => (&words[..at], &words[at + 1..]),
        None => (&words[..], &[][..]),
    };

    match name {
        "circle" => circle(around("at"), area),
        "ellipse" => ellipse(around("at"), area),
        "inset" => rectangle(inset(around("round").0, area)?, around("round").1, area),
        "xywh" => rectangle(placed(around("round").0, area)?, around("round").1, area),
        "polygon" => polygon(arguments, area),
        _ => path(arguments, area),
    }
}

/// `reaches` are the distances from the centre to the box's sides.
fn radius(word: Option<&&str>, reaches: &[f64], whole: f64) -> Option<f64> {
    match word.copied().unwrap_or("closest-side") {
        "closest-side" => reaches.iter().copied().reduce(f64::min),
        "farthest-side" => reaches.iter().copied().reduce(f64::max),
        length => pixels(length, whole),
    }
}

fn reaches(centre: [f64; 2], area: Rect) -> [[f64; 2]; 2] {
    per_axis(|a| [area.origin[a], area.end()[a]].map(|edge| (edge - centre[a]).abs()))
}

fn circle((size, at): (&[&str], &[&str]), area: Rect) -> Option<String> {
    let centre @ [x, y] = position(at, area)?;
    let r = radius(size.first(), reaches(centre, area).as_flattened(), area.sides[0].hypot(area.sides[1]) / SQRT_2)?;

    Some(format!("<circle cx='{x}' cy='{y}' r='{r}'/>"))
}

fn ellipse((size, at): (&[&str], &[&str]), area: Rect) -> Option<String> {
    let centre @ [x, y] = position(at, area)?;
    let [rx, ry] = per_axis(|a| radius(size.get(a), &reaches(centre, area)[a], area.sides[a]));

    Some(format!("<ellipse cx='{x}' cy='{y}' rx='{}' ry='{}'/>", rx?, ry?))
}

fn inset(words: &[&str], area: Rect) -> Option<Rect> {
    let top = words.first()?;
    let right = words.get(1).unwrap_or(top);
    let bottom = words.get(2).unwrap_or(top);
    let left = words.get(3).unwrap_or(right);

    let [width, height] = area.sides;
    let before = [pixels(left, width)?, pixels(top, height)?];
    let after = [pixels(right, width)?, pixels(bottom, height)?];
    Some(Rect {
        origin: per_axis(|a| area.origin[a] + before[a]),
        sides: per_axis(|a| (area.sides[a] - before[a] - after[a]).max(0.0)),
    })
}

fn placed(words: &[&str], area: Rect) -> Option<Rect> {
    let length = |n: usize| pixels(words.get(n)?, area.sides[n % 2]);
    Some(Rect::new(area.origin[0] + length(0)?, area.origin[1] + length(1)?, length(2)?, length(3)?))
}

/// Every corner gets the first radius.
fn rectangle(Rect { origin: [x, y], sides }: Rect, radii: &[&str], area: Rect) -> Option<String> {
    let [rx, ry] = per_axis(|a| pixels(radii.first().unwrap_or(&"0"), area.sides[a]));
    let radii = [rx?, ry?];

    // Radii that do not fit shrink together, so that a pill keeps round ends.
    let fitting = (0..2).map(|a| sides[a] / (2.0 * radii[a])).fold(1.0, f64::min);
    let [rx, ry] = radii.map(|radius| radius * fitting);
    let [width, height] = sides;
    Some(format!("<rect x='{x}' y='{y}' width='{width}' height='{height}' rx='{rx}' ry='{ry}'/>"))
}

fn fill_rule_and_rest(arguments: &str) -> (&str, &str) {
    match arguments.trim().split_once(',') {
        Some((rule, rest)) if matches!(rule.trim(), "nonzero" | "evenodd") => (rule.trim(), rest.trim()),
        _ => ("nonzero", arguments.trim()),
    }
}

fn polygon(arguments: &str, area: Rect) -> Option<String> {
    let (rule, corners) = fill_rule_and_rest(arguments);
    let point = |corner: &str| {
        let [x, y] = position(&corner.split_whitespace().collect::<Vec<_>>(), area)?;
        Some(format!("{x},{y} "))
    };

    let points = corners.split(',').map(point).collect::<Option<String>>()?;
    Some(format!("<polygon clip-rule='{rule}' points='{points}'/>"))
}

fn path(arguments: &str, Rect { origin: [x, y], .. }: Rect) -> Option<String> {
    let (rule, quoted) = fill_rule_and_rest(arguments);
    let data = quoted.trim_matches(['"', '\'']);

    let is_plain = !data.contains(['"', '\'', '<', '&']);
    is_plain.then(|| format!("<path clip-rule='{rule}' transform='translate({x} {y})' d='{data}'/>"))
}
