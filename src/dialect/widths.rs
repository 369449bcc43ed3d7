//! Holding a recipe to a list of widths.

use crate::error::{Error, Result};
use crate::recipe::{Length, Recipe, Resize, Shape, Step, Thumbnail};

/// Every step that resizes must ask for a width, and that width must be listed.
pub fn check(recipe: &Recipe, allowed: &[u32]) -> Result<()> {
    for width in recipe.steps.iter().filter_map(requested_width) {
        match width {
            Width::Pixels(width) if allowed.contains(&(width.round() as u32)) => {}
            Width::Pixels(width) => return refuse(&format!("{} is not allowed", width.round()), allowed),
            Width::Derived => return refuse("the URL must give one in pixels", allowed),
        }
    }
    check_crops(recipe, allowed)
}

/// Nor may a crop come after the last of them, and so choose the width by itself.
fn check_crops(recipe: &Recipe, allowed: &[u32]) -> Result<()> {
    let last_steps = recipe.steps.iter().rev().take_while(|step| requested_width(step).is_none());

    for step in last_steps {
        let width = match step {
            Step::CropByGravity([Some(width), _], _) | Step::Crop { sides: [Some(width), _], .. } => *width,
            Step::Region(region) => Length::Pixels(region.sides[0]),
            _ => continue,
        };
        if !matches!(width, Length::Pixels(pixels) if allowed.contains(&(pixels.round() as u32))) {
            return refuse("a crop must be resized afterwards", allowed);
        }
    }
    Ok(())
}

fn refuse(what: &str, allowed: &[u32]) -> Result<()> {
    let list = allowed.iter().map(u32::to_string).collect::<Vec<_>>().join(", ");
    Err(Error::bad_request(format_args!("width: {what}; sx_image_widths allows {list}")))
}

enum Width {
    Pixels(f64),
    /// It follows from a height, a factor or a margin, so it could be anything.
    Derived,
}

/// `None` for a step that leaves the size alone, or that only fills a box which has been checked.
fn requested_width(step: &Step) -> Option<Width> {
    let of_sides = |sides: &[Option<Length>; 2]| match sides {
        [None, None] => None,
        [Some(Length::Pixels(width)), _] => Some(Width::Pixels(*width)),
        _ => Some(Width::Derived),
    };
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
