//! Cloudflare Images: `name=value,name=value/source`. The options may come in any order, and that of the steps is fixed.

mod effects;
mod group;
mod output;
mod size;
mod trim;

use super::value::{self, not_supported};
use super::{FullRequest, Hints, Source, url};
use crate::error::{Error, Result, must_be};
use crate::geometry::Orientation;
use crate::recipe::{AddedStep, Colour, Effect, Fill, FullRecipe, Length, SizingMode, Step};
use group::Group;

pub fn parse(path: &str, query: &str, hints: &Hints) -> Result<FullRequest> {
    let (options, Some(name)) = url::split_outside_parentheses(path, b'/') else {
        return Err(Error::bad_request("the URL must have options, such as width=400, and then a source"));
    };
    let mut options = Group::new(&url::decode_text(options))?;

    options.take(&["segment"], |_| Err::<(), _>(not_supported("background removal")))?;
    options.take(&["draw"], |_| Err::<(), _>(not_supported("drawing an overlay")))?;
    let redirects_on_error = options.take(&["onerror"], |text| match text {
        "redirect" => Ok(()),
        _ => Err(must_be("the value", "redirect", text)),
    })?;

    let mut recipe = FullRecipe::default();
    add_steps(&mut options, &mut recipe, hints)?;
    output::read(&mut options, &mut recipe, hints)?;
    options.finish()?;

    let request = FullRequest::new(source(name, query)?, recipe);
    Ok(FullRequest { redirects_on_error: redirects_on_error.is_some(), ..request })
}

fn add_steps(options: &mut Group, recipe: &mut FullRecipe, hints: &Hints) -> Result<()> {
    let sizing = size::read(options, hints)?;
    if let Some(trim) = trim::read(options)? {
        recipe.push_added(trim);
    }

    let flip = options
        .take(&["flip"], |text| value::mirroring(text).ok_or_else(|| must_be("the axis", "h, v or hv", text)))?;
    let turn = options.take(&["rotate"], rotation)?;
    recipe.push(Step::Orient(flip.unwrap_or_default().then(turn.unwrap_or_default())));
    recipe.push_added(AddedStep::Sizing(sizing));

    match options.take(&["background"], colour)? {
        Some(colour) => recipe.push(Step::Effect(Effect::Background(colour))),
        None if sizing.mode == SizingMode::Pad => recipe.push(surround(Colour::WHITE)),
        None => {}
    }
    recipe.base.steps.extend(effects::read(options)?);

    if let Some((margins, colour)) = options.take(&["border"], |text| border(text, sizing.density))? {
        recipe.push_added(AddedStep::Pad(margins));
        recipe.push(surround(colour));
    }
    Ok(())
}

fn surround(colour: Colour) -> Step {
    Step::Surround { fill: Fill::Colour(colour), beneath: false }
}

fn source(name: &str, query: &str) -> Result<Source> {
    if !url::starts_with_web_scheme(name) {
        let decoded = url::decode_text(name);
        let reference = if url::is_web_address(&decoded) { &decoded } else { name };
        return Ok(Source::from_reference(reference.as_bytes())?.with_query(query));
    }

    // unpic escapes the question mark of a URL, which may also be part of a name.
    let literal = Source::from_reference(name.as_bytes())?.with_query(query);
    if query.is_empty() && name.contains("%3F") {
        return Ok(Source::from_reference(name.replacen("%3F", "?", 1).as_bytes())?.or(literal));
    }
    Ok(literal)
}

fn rotation(text: &str) -> Result<Orientation> {
    let turns = ["0", "90", "180", "270", "360"].iter().position(|angle| *angle == text);
    turns.map(|turns| Orientation::clockwise(turns as i64)).ok_or_else(|| must_be("the angle", "90, 180 or 270", text))
}

fn border(text: &str, density: f64) -> Result<([Length; 4], Colour)> {
    let mut group = Group::of_value(text, "width")?;
    let colour = group.take(&["color"], colour)?.unwrap_or(Colour::BLACK);
    let mut margins = [group.take(&["width"], length)?.unwrap_or(Length::ZERO); 4];

    for (margin, side) in margins.iter_mut().zip(["top", "right", "bottom", "left"]) {
        *margin = match group.take(&[side], length)?.unwrap_or(*margin) {
            Length::Pixels(pixels) => Length::Pixels(pixels * density),
            share => share,
        };
    }
    group.finish()?;
    Ok((margins, colour))
}

fn colour(text: &str) -> Result<Colour> {
    value::css_colour(text).ok_or_else(|| must_be("the colour", "a CSS colour, with %23 for #", text))
}

/// Pixels, a percentage such as `10p`, or a share below 1.
fn length(text: &str) -> Result<Length> {
    if let Some(percent) = text.strip_suffix('p') {
        return value::within("a percentage", percent, 0.0..=100.0).map(|percent: f64| Length::Share(percent / 100.0));
    }

    let number = value::within("a length", text, 0.0..=1e9)?;
    Ok(if number < 1.0 { Length::Share(number) } else { Length::Pixels(number) })
}
