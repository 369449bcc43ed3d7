//! `monochrome`, `duotone` and `colorize`.

use super::arguments::{Arguments, boolean, hex_colour};
use crate::dialect::value::within;
use crate::error::Result;
use crate::recipe::{Colour, ColourMatrix, Effect, Filter, Step};

pub struct Tints {
    monochrome: f32,
    base: Colour,

    duotone: f32,
    dark: Colour,
    light: Colour,

    overlay: f32,
    overlay_colour: Colour,
    overlay_keeps_alpha: bool,
}

impl Default for Tints {
    fn default() -> Self {
        Self {
            monochrome: 0.0,
            base: Colour::opaque([0xb3; 3]),
            duotone: 0.0,
            dark: Colour::BLACK,
            light: Colour::WHITE,
            overlay: 0.0,
            overlay_colour: Colour::BLACK,
            overlay_keeps_alpha: false,
        }
    }
}

impl Tints {
    /// Says whether the option is one of these.
    pub fn set(&mut self, name: &str, args: &mut Arguments) -> Result<bool> {
        match name {
            "mc" | "monochrome" => {
                self.monochrome = within("intensity", args.required(), 0.0..=1.0)?;
                args.update(&mut self.base, hex_colour)?;
            }
            "dt" | "duotone" => {
                self.duotone = within("intensity", args.required(), 0.0..=1.0)?;
                args.update(&mut self.dark, hex_colour)?;
                args.update(&mut self.light, hex_colour)?;
            }
            "col" | "colorize" => {
                self.overlay = within("opacity", args.required(), 0.0..=1.0)?;
                args.update(&mut self.overlay_colour, hex_colour)?;
                args.update(&mut self.overlay_keeps_alpha, |text| Ok(boolean(text)))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn tones(&self) -> Vec<Step> {
        let recolour = |matrix| Step::Effect(Effect::Recolour(matrix));
        let mut steps = Vec::new();

        if self.monochrome > 0.0 {
            let curves = self.base.rgb().map(|middle| curve_through(middle, self.monochrome));
            steps.push(recolour(ColourMatrix::saturation(1.0 - self.monochrome)));
            steps.push(Step::Filter(Filter::Curves(curves.into())));
        }
        if self.duotone > 0.0 {
            steps.push(recolour(ColourMatrix::gradient(self.dark, self.light).in_part(self.duotone)));
        }
        steps
    }

    pub fn overlay(&self) -> Vec<Effect> {
        if self.overlay == 0.0 {
            return Vec::new();
        }
        let mut effects = vec![Effect::Recolour(ColourMatrix::towards(self.overlay_colour, [self.overlay; 3]))];

        // Where the image is clear, the overlay is all that shows.
        if !self.overlay_keeps_alpha {
            effects.push(Effect::Background(self.overlay_colour.with_opacity(self.overlay)));
        }
        effects
    }
}

/// Keeps black and white, and moves mid-grey by this share of the way to `middle`.
fn curve_through(middle: u8, share: f32) -> [u8; 256] {
    let shift = (f32::from(middle) - 127.5) * share;

    std::array::from_fn(|level| {
        let nearness = 1.0 - (level as f32 - 127.5).abs() / 127.5;
        (level as f32 + shift * nearness).round() as u8
    })
}
