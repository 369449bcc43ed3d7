//! `background`, `border` and `colorize`.
//!
//! They may stand anywhere among the geometry but keep their order among themselves, so they are
//! gathered here and painted once, at the end.

use super::parameters::colour;
use crate::dialect::url;
use crate::dialect::value::not_supported;
use crate::error::Result;
use crate::recipe::{Colour, ColourMatrix, Effect, Fill, Step};

const SEPIA: Colour = Colour::opaque([0x70, 0x42, 0x14]);

#[derive(Default)]
pub struct Paint {
    tint: Option<ColourMatrix>,
    background: Option<Colour>,
    border: Option<Colour>,
}

impl Paint {
    pub fn background(&mut self, colours: &str) -> Result<()> {
        stack(&mut self.background, colours)
    }

    pub fn border(&mut self, colours: &str) -> Result<()> {
        stack(&mut self.border, colours)
    }

    pub fn colorize(&mut self, text: &str) -> Result<()> {
        let (dark, light) = match (text, text.split_once(':')) {
            ("monochrome", _) => (Colour::BLACK, Colour::WHITE),
            ("sepia", _) => (SEPIA, Colour::WHITE),
            (_, Some((dark, light))) => (colour(dark)?, colour(light)?),
            (_, None) => (colour(text)?, Colour::WHITE),
        };

        let gradient = ColourMatrix::gradient(dark, light);
        self.tint = Some(self.tint.map_or(gradient, |earlier| earlier.then(gradient)));
        for earlier in [&mut self.background, &mut self.border].into_iter().flatten() {
            *earlier = gradient.recolour(*earlier);
        }
        Ok(())
    }

    pub fn steps(self) -> impl Iterator<Item = Step> {
        let steps = [
            self.tint.map(|matrix| Step::Effect(Effect::Recolour(matrix))),
            self.border.map(|colour| Step::Surround { fill: Fill::Colour(colour), beneath: false }),
            self.background.map(|colour| Step::Effect(Effect::Background(colour))),
        ];
        steps.into_iter().flatten()
    }
}

/// Each further colour shows only through those before it.
fn stack(layers: &mut Option<Colour>, colours: &str) -> Result<()> {
    for text in url::parts_outside_parentheses(colours, b'+') {
        if text == "remove" {
            return Err(not_supported("background removal"));
        }
        *layers = Some(layers.unwrap_or(Colour::CLEAR).over(colour(text)?));
    }
    Ok(())
}
