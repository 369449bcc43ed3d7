//! The source `placeholder:[WxH:][text/]background`.

use super::parameters;
use crate::dialect::{LabelledBox, url, value};
use crate::error::Result;
use crate::geometry::Size;
use crate::recipe::{Answer, Colour, ColourMatrix, FullRecipe};

const DEFAULT_SIZE: Size = Size::new(1920, 1080);
const GREY: Colour = Colour::opaque([0xcc; 3]);

pub fn parse(text: &str, recipe: FullRecipe) -> Result<LabelledBox> {
    if !matches!(recipe.base.output.answer, Answer::Picture | Answer::Placeholder(_)) {
        return Err(value::not_supported("any output but SVG").within("placeholder"));
    }

    let (first, rest) = text.split_once(':').unwrap_or((text, ""));
    let (size, colours) = size(first).map_or((DEFAULT_SIZE, text), |size| (size, rest));

    let (text, background) = match url::split_outside_parentheses(colours, b'/') {
        (text, Some(background)) => (text, background),
        (background, None) => ("auto", background),
    };
    let background = colour_or(background, GREY)?;
    Ok(LabelledBox { size, colours: [colour_or(text, contrasting(background))?, background], recipe })
}

fn size(text: &str) -> Option<Size> {
    let (width, height) = text.split_once('x')?;
    let size = Size::new(width.parse().ok()?, height.parse().ok()?);
    (size.pixels() > 0).then_some(size)
}

fn colour_or(text: &str, default: Colour) -> Result<Colour> {
    match text {
        "" | "auto" => Ok(default),
        _ => parameters::colour(text).map_err(|error| error.within("placeholder")),
    }
}

fn contrasting(background: Colour) -> Colour {
    let is_light = ColourMatrix::saturation(0.0).apply(background.rgb())[0] >= 128;
    let shade = if is_light { Colour::BLACK } else { Colour::WHITE };
    ColourMatrix::towards(shade, [0.65; 3]).recolour(Colour::opaque(background.rgb()))
}
