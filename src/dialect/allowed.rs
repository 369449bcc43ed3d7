//! Holding a recipe to lists of widths and qualities.

use crate::error::{Error, Result};
use crate::format::Format;
use crate::recipe::{AddedStep, AnyStep, FullRecipe, Length, Quality, Refit, Resize, Shape, Step, Thumbnail};

/// With `derives_avif`, the dialect has worked AVIF's quality out from the one in the URL.
pub fn check_qualities(quality: &Quality, allowed: &[u8], derives_avif: bool) -> Result<()> {
    let by_format = quality.by_format.iter().filter(|(format, _)| !derives_avif || *format != Format::Avif);
    let bounds = [(quality.at_least, 1), (quality.at_most, 100)].into_iter().filter(|(bound, open)| bound != open);
    let mut named = by_format.map(|(_, quality)| *quality).chain(quality.all).chain(bounds.map(|(bound, _)| bound));

    match named.find(|quality| !allowed.contains(quality)) {
        Some(quality) => Err(Error::bad_request(format_args!(
            "quality: {quality} is not allowed; sx_image_qualities allows {}",
            listed(allowed)
        ))),
        None => Ok(()),
    }
}

fn listed(numbers: &[impl ToString]) -> String {
    numbers.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

/// Every step that resizes must ask for a width, and that width must be listed.
pub fn check_widths(recipe: &FullRecipe, allowed: &[u32]) -> Result<()> {
    let steps = recipe.additions.steps_with(&recipe.base);

    for width in steps.iter().filter_map(requested_width) {
        match width {
            Width::Pixels(width) if allowed.contains(&(width.round() as u32)) => {}
            Width::Pixels(width) => return refuse(&format!("{} is not allowed", width.round()), allowed),
            Width::Derived => return refuse("the URL must give one in pixels", allowed),
        }
    }
    check_crops(&steps, allowed)
}

/// Nor may a crop come after the last of them, and so choose the width by itself.
fn check_crops(steps: &[AnyStep], allowed: &[u32]) -> Result<()> {
    let last_steps = steps.iter().rev().take_while(|step| requested_width(step).is_none());

    for step in last_steps {
        let width = match step {
            AnyStep::Base(Step::CropByGravity([Some(width), _], _) | Step::Crop { sides: [Some(width), _], .. }) => {
                *width
            }
            AnyStep::Base(Step::Region(region)) => Length::Pixels(region.sides[0]),
            AnyStep::Added(AddedStep::Cut(_) | AddedStep::Refit(_)) => Length::Share(1.0),
            _ => continue,
        };
        if !matches!(width, Length::Pixels(pixels) if allowed.contains(&(pixels.round() as u32))) {
            return refuse("a crop must be resized afterwards", allowed);
        }
    }
    Ok(())
}

fn refuse(what: &str, allowed: &[u32]) -> Result<()> {
    let list = listed(allowed);
    Err(Error::bad_request(format_args!("width: {what}; sx_image_widths allows {list}")))
}

enum Width {
    Pixels(f64),
    /// It follows from a height, a factor or a margin, so it could be anything.
    Derived,
}

/// `None` for a step that leaves the size alone, or that only fills a box which has been checked.
fn requested_width(step: &AnyStep) -> Option<Width> {
    match step {
        AnyStep::Base(step) => width_of(step),
        AnyStep::Added(step) => width_of_added(step),
    }
}

fn of_sides(sides: &[Option<Length>; 2]) -> Option<Width> {
    match sides {
        [None, None] => None,
        [Some(Length::Pixels(width)), _] => Some(Width::Pixels(*width)),
        _ => Some(Width::Derived),
    }
}

fn width_of_added(step: &AddedStep) -> Option<Width> {
    match step {
        AddedStep::Sizing(sizing) => match of_sides(&sizing.sides) {
            Some(Width::Pixels(width)) => Some(Width::Pixels(width * sizing.density)),
            None if sizing.changes_size_unasked() => Some(Width::Derived),
            other => other,
        },
        AddedStep::Refit(Refit { shape: Some(Shape::Sides(sides)), .. }) => of_sides(sides),
        AddedStep::Pad(_) => Some(Width::Derived),
        _ => None,
    }
}

fn width_of(step: &Step) -> Option<Width> {
    match step {
        Step::Scale(scale) => match (scale.target, scale.density * scale.zoom[0]) {
            _ if scale.minimum != [0, 0] => Some(Width::Derived),
            ([0, 0], 1.0) => None,
            ([0, _], _) => Some(Width::Derived),
            ([width, _], factor) => Some(Width::Pixels(f64::from(width) * factor)),
        },
        Step::Thumbnail(Thumbnail { sides, .. }) | Step::Resize(Resize { shape: Shape::Sides(sides), .. }) => {
            of_sides(sides)
        }
        Step::Fit(fit) => of_sides(&fit.sides.map(|side| side.map(|side| Length::Pixels(side.into())))),
        Step::Shrink(_) | Step::Snap(_) => Some(Width::Derived),
        Step::Pad([_, right, _, left]) if (right, left) != (&0, &0) => Some(Width::Derived),
        _ => None,
    }
}
