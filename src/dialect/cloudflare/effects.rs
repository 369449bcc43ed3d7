//! The filters. Cloudflare publishes no formula for any of them.

use super::group::Group;
use crate::dialect::value::{not_supported, within};
use crate::error::{Result, must_be};
use crate::recipe::{Colour, ColourMatrix, Effect, Filter, Step};

pub fn read(options: &mut Group) -> Result<Vec<Step>> {
    let recolour = |matrix| Step::Effect(Effect::Recolour(matrix));
    let mut steps = Vec::new();

    if let Some(factor) = factor(options, "brightness")? {
        steps.push(recolour(ColourMatrix::towards(Colour::BLACK, [1.0 - factor; 3])));
    }
    if let Some(factor) = factor(options, "contrast")? {
        steps.push(recolour(ColourMatrix::contrast(factor)));
    }
    if let Some(power) = factor(options, "gamma")? {
        let curve = std::array::from_fn(|level| ((level as f32 / 255.0).powf(power) * 255.0).round() as u8);
        steps.push(Step::Filter(Filter::Curves(Box::new([curve; 3]))));
    }

    if let Some(factor) = options.take(&["saturation"], |text| within("the factor", text, 0.0..=100.0))?
        && factor != 1.0
    {
        steps.push(recolour(ColourMatrix::saturation(factor)));
    }

    if let Some(radius) = options.take(&["blur"], |text| within("the radius", text, 0.0..=250.0))?
        && radius > 0.0
    {
        steps.push(Step::Effect(Effect::Blur { sigma: radius / 2.0 }));
    }

    steps.extend(options.take(&["sharpen"], sharpening)?.flatten().map(Step::Effect));
    Ok(steps)
}

/// `None` for 0 and 1, which change nothing.
fn factor(options: &mut Group, name: &str) -> Result<Option<f32>> {
    let factor = options.take(&[name], |text| within("the factor", text, 0.0..=100.0))?;
    Ok(factor.filter(|factor| *factor != 0.0 && *factor != 1.0))
}

fn sharpening(text: &str) -> Result<Option<Effect>> {
    let mut group = Group::of_value(text, "amount")?;
    let amount: f64 = group.take(&["amount"], |text| within("the amount", text, 0.0..=10.0))?.unwrap_or(1.0);
    let sigma = group.take(&["sigma"], |text| within("sigma", text, 0.0..=5.0))?.unwrap_or(1.0);

    group.take(&["mode"], |mode| match mode {
        "box" | "gaussian" => Ok(()),
        _ => Err(must_be("the mode", "box or gaussian", mode)),
    })?;
    group.take(&["threshold"], |text| if text == "0" { Ok(()) } else { Err(not_supported("any but 0")) })?;
    group.finish()?;

    Ok((amount > 0.0 && sigma > 0.0).then_some(Effect::Sharpen { sigma, amount: amount / 2.0, luma_only: true }))
}
