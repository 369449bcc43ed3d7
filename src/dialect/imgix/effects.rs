//! The filters. imgix publishes no formula for any of them.

use super::parameters::Parameters;
use crate::recipe::{ColourMatrix, Effect};

const BLUR_PER_SIGMA: f64 = 8.0;
const DEFAULT_UNSHARP_RADIUS: f64 = 2.5;

pub fn read(parameters: &Parameters) -> Vec<Effect> {
    let mut effects: Vec<_> = recolourings(parameters).into_iter().map(Effect::Recolour).collect();

    if let Some(blur) = parameters.amount("blur", 0.0..=2000.0) {
        effects.push(Effect::Blur { sigma: blur / BLUR_PER_SIGMA });
    }
    if let Some(percent) = parameters.amount("sharp", 0.0..=100.0) {
        effects.push(Effect::Sharpen { sigma: 1.0, amount: percent / 25.0, luma_only: true });
    }
    if let Some(percent) = parameters.amount("usm", -100.0..=100.0) {
        let radius = parameters.amount("usmrad", 0.0..=500.0).unwrap_or(DEFAULT_UNSHARP_RADIUS);
        effects.push(Effect::Sharpen { sigma: radius / 2.0, amount: percent / 100.0, luma_only: false });
    }
    if let Some(block) = parameters.amount("px", 0.0..=100.0) {
        effects.push(Effect::Pixelate { block: block as u32 });
    }
    effects
}

fn recolourings(parameters: &Parameters) -> Vec<ColourMatrix> {
    let share = |name| parameters.amount(name, -100.0..=100.0).map(|percent| percent as f32 / 100.0);
    let mut matrices = Vec::new();

    if let Some(share) = share("bri") {
        matrices.push(ColourMatrix::offset([255.0 * share; 3]));
    }
    if let Some(share) = share("con") {
        matrices.push(ColourMatrix::contrast(1.0 + share));
    }
    if let Some(share) = share("sat") {
        matrices.push(ColourMatrix::saturation(1.0 + share));
    }
    if parameters.flag("invert") == Some(true) {
        matrices.push(ColourMatrix::contrast(-1.0).then(ColourMatrix::offset([-1.0; 3])));
    }
    matrices
}
