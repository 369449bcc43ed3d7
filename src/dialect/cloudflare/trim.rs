//! `trim`, in its present form and its older ones.

use super::group::Group;
use super::{colour, length};
use crate::dialect::value::{border_trim, within};
use crate::error::{Result, must_be};
use crate::recipe::{AddedStep, Length, Span};

const DEFAULT_TOLERANCE: f64 = 10.0;

pub fn read(options: &mut Group) -> Result<Option<AddedStep>> {
    let of_border = options.take_dotted("trim.border.");
    let implies_border = !of_border.is_empty();

    let mut group = options.take(&["trim"], as_group)?.unwrap_or_default();
    group.extend(of_border);
    group.extend(options.take_dotted("trim."));
    if group.is_empty() {
        return Ok(None);
    }
    step(group, implies_border).map(Some).map_err(|error| error.within("trim"))
}

fn as_group(text: &str) -> Result<Group> {
    match text.split(';').collect::<Vec<_>>()[..] {
        [top, right, bottom, left] => Group::new(&format!("top={top},right={right},bottom={bottom},left={left}")),
        _ => Group::of_value(text, "mode"),
    }
}

fn step(mut group: Group, implies_border: bool) -> Result<AddedStep> {
    let is_border = group.take(&["mode"], |mode| match mode {
        "color" | "border" => Ok(true),
        "area" => Ok(false),
        _ => Err(must_be("the value", "area, color or four lengths such as 10;0;10;0", mode)),
    })?;

    let step = if is_border.unwrap_or(implies_border) {
        let colour = group.take(&["color"], colour)?;
        let tolerance = group.take(&["tolerance"], |text| within("the tolerance", text, 0.0..=255.0))?;
        let margin = group.take(&["keep"], |text| within("the margin", text, 0.0..=1e9))?;
        AddedStep::Trim {
            trim: border_trim(colour, tolerance.unwrap_or(DEFAULT_TOLERANCE)),
            margin: margin.unwrap_or(0.0),
        }
    } else {
        AddedStep::Cut([span(&mut group, ["left", "right", "width"])?, span(&mut group, ["top", "bottom", "height"])?])
    };

    group.finish()?;
    Ok(step)
}

fn span(group: &mut Group, [before, after, side]: [&str; 3]) -> Result<Span> {
    let before = group.take(&[before], length)?.unwrap_or(Length::ZERO);
    let after = group.take(&[after], length)?.unwrap_or(Length::ZERO);

    Ok(match group.take(&[side], length)? {
        Some(side) => Span::From(before, side),
        None => Span::Between(before, after),
    })
}
