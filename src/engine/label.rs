//! A box that shows its own size, for pages whose images are not there yet.

use super::placeholder::svg;
use crate::error::Result;
use crate::geometry::Size;
use crate::plan::{self, Input};
use crate::recipe::{Colour, FullRecipe};

/// An SVG of the size that `recipe` would give an image of `size`.
pub(crate) fn labelled_box(
    size: Size,
    [text, background]: [Colour; 2],
    recipe: &FullRecipe,
    max_pixels: u64,
) -> Result<String> {
    let input = Input { scalable: true, ..Input::new(size, max_pixels) };
    let size = plan::plan_with(&recipe.base, &recipe.additions, &input)?.size;

    let label = size.to_string();
    let [width, height] = size.sides();
    let font_size = (width / label.len() as f64).min(height / 3.0);

    let content = format!(
        "<rect width=\"100%\" height=\"100%\" fill=\"#{}\"/>\
         <text x=\"50%\" y=\"50%\" dy=\".35em\" text-anchor=\"middle\" font-family=\"sans-serif\" \
         font-size=\"{font_size:.1}\" fill=\"#{}\">{label}</text>",
        hex::encode(background.0),
        hex::encode(text.0),
    );
    Ok(svg(size, &content))
}
