//! imgix: `source?name=value&name=value`. The parameters may come in any order, and that of the steps is fixed.

mod effects;
mod mark;
mod output;
mod parameters;
mod size;
mod unbuilt;

use super::value::{self, not_supported};
use super::{Delivery, FullRequest, Hints, Source, url};
use crate::error::Result;
use crate::geometry::Orientation;
use crate::recipe::{AddedStep, Align, Answer, Effect, Fill, FullRecipe, Length, SizingMode, Span, Step, Trim};
use parameters::{Parameters, number};

/// Stands in for imgix's measures of a border's mean and spread.
const AUTO_TRIM_TOLERANCE: f64 = 11.0;

pub fn parse(path: &str, query: &str, hints: &Hints) -> Result<FullRequest> {
    let parameters = Parameters::new(query)?;
    unbuilt::refuse(&parameters)?;

    let mut request = FullRequest::new(source(path)?, FullRecipe::default());
    add_steps(&parameters, &mut request.recipe, hints)?;
    mark::read(&parameters, &mut request).map_err(|error| error.within("mark"))?;
    output::read(&parameters, &mut request.recipe, hints)?;

    if !parameters.is_any_known() {
        request.recipe = FullRecipe::default();
        request.recipe.base.output.answer = Answer::Source;
    }
    request.delivery = delivery(&parameters);
    Ok(request)
}

/// A path, or for a web proxy a whole URL, escaped or not.
fn source(path: &str) -> Result<Source> {
    if url::starts_with_web_scheme(path) {
        return Source::from_reference(path.as_bytes());
    }
    Source::from_name(&url::decode(path))
}

fn add_steps(parameters: &Parameters, recipe: &mut FullRecipe, hints: &Hints) -> Result<()> {
    if let Some(orientation) = orientation(parameters) {
        recipe.base.ignore_orientation = true;
        recipe.push(Step::Orient(orientation));
    }
    if let Some(trim) = trim(parameters) {
        recipe.push_added(trim);
    }
    if let Some(spans) = rectangle(parameters) {
        recipe.push_added(AddedStep::Cut(spans));
    }

    let flip = parameters.text("flip").and_then(value::mirroring).unwrap_or_default();
    recipe.push(Step::Orient(flip.then(rotation(parameters)?)));

    let sizing = size::read(parameters, hints)?;
    recipe.push_added(AddedStep::Sizing(sizing));
    recipe.base.steps.extend(effects::read(parameters).into_iter().map(Step::Effect));

    if matches!(sizing.mode, SizingMode::Pad | SizingMode::PadWithinSource) {
        recipe.base.steps.extend(fill(parameters)?.map(|fill| Step::Surround { fill, beneath: false }));
    }
    if let Some(colour) = parameters.colour("bg") {
        recipe.push(Step::Effect(Effect::Background(colour)));
    }
    Ok(())
}

/// It takes the place of the EXIF orientation.
fn orientation(parameters: &Parameters) -> Option<Orientation> {
    match parameters.text("orient")?.parse().ok()? {
        tag @ 0..=8 => Some(Orientation::from_exif(tag)),
        angle @ (90 | 180 | 270) => Some(Orientation::clockwise((angle / 90).into())),
        _ => None,
    }
}

fn rotation(parameters: &Parameters) -> Result<Orientation> {
    let angle = parameters.number("rot", -360.0..=360.0).unwrap_or(0.0);
    if angle % 90.0 != 0.0 {
        return Err(not_supported("an angle that is not a multiple of 90").within("rot"));
    }
    Ok(Orientation::clockwise((-angle / 90.0) as i64))
}

fn trim(parameters: &Parameters) -> Option<AddedStep> {
    let tolerance = parameters.number("trim-tol", 0.0..=255.0).unwrap_or(0.0);

    let trim = match parameters.text("trim")? {
        "auto" => value::border_trim(None, parameters.number("trim-md", 0.0..=255.0).unwrap_or(AUTO_TRIM_TOLERANCE)),
        "color" | "colorunlessalpha" => value::border_trim(parameters.colour("trim-color"), tolerance),
        "alpha" => value::border_trim(Some(Trim::TRANSPARENCY), tolerance),
        _ => return None,
    };
    Some(AddedStep::Trim { trim, margin: parameters.number("trim-pad", 0.0..=8192.0).unwrap_or(0.0) })
}

fn rectangle(parameters: &Parameters) -> Option<[Span; 2]> {
    let [x, y, width, height] = parameters.list("rect")[..] else { return None };
    Some([span(x, width)?, span(y, height)?])
}

fn span(start: &str, side: &str) -> Option<Span> {
    let side = if side == "full" { Length::Share(1.0) } else { length(side)? };
    if side.along(1.0) <= 0.0 {
        return None;
    }

    Some(match start {
        "left" | "top" => Span::Aligned(Align::Start, side),
        "center" | "middle" => Span::Aligned(Align::Centre, side),
        "right" | "bottom" => Span::Aligned(Align::End, side),
        _ => Span::From(length(start)?, side),
    })
}

/// Pixels, or a share that is written as a decimal.
fn length(text: &str) -> Option<Length> {
    let value = number(text)?.clamp(-1e9, 1e9);
    let is_share = value.abs() <= 1.0 && text.contains('.');
    Some(if is_share { Length::Share(value) } else { Length::Pixels(value) })
}

fn fill(parameters: &Parameters) -> Result<Option<Fill>> {
    match parameters.text("fill") {
        Some("solid") => Ok(parameters.colour("fill-color").map(Fill::Colour)),
        Some("blur") => Ok(Some(Fill::Blur)),
        Some(mode @ ("gen" | "generative" | "gradient")) => Err(not_supported(mode).within("fill")),
        _ => Ok(None),
    }
}

fn delivery(parameters: &Parameters) -> Delivery {
    let download = parameters.text("dl");

    Delivery {
        expires: parameters.text("expires").and_then(|time| time.parse().ok()),
        attachment: download.is_some(),
        filename: download.filter(|name| !name.is_empty()).map(String::from),
        max_age: None,
    }
}
