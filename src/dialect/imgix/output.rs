//! `fm`, `auto`, `q`, and the parameters of the encoders.

use super::parameters::Parameters;
use crate::dialect::Hints;
use crate::dialect::value::{not_supported, quality_in_each_format};
use crate::error::Result;
use crate::format::Format;
use crate::recipe::{Answer, FactsForm, FormatFallback, FullRecipe, Palette, Placeholder};

/// That of `auto=compress`.
const LOW_QUALITY: u8 = 45;

pub fn read(parameters: &Parameters, recipe: &mut FullRecipe, hints: &Hints) -> Result<()> {
    let automatic = parameters.list("auto");
    if let Some(mode) = automatic.iter().find(|mode| matches!(**mode, "enhance" | "redeye" | "true")) {
        return Err(not_supported(mode).within("auto"));
    }
    let compresses = automatic.contains(&"compress");
    let negotiates = automatic.contains(&"format");

    recipe.base.output.keeps_format = !negotiates;
    recipe.base.output.skip = vec![Format::Svg];
    if compresses {
        recipe.base.output.opaque_png_as_jpeg = true;
        recipe.base.output.palette = Palette::Always;
        recipe.additions.encoding.fallback = FormatFallback::Classic;
    }
    if let Some(name) = parameters.text("fm") {
        set_format(recipe, name, negotiates)?;
    }

    let named = parameters.number("q", 1.0..=100.0).map(|quality| quality.round() as u8);
    let quality = if parameters.allows_hint("save-data") && hints.saves_data() {
        Some(named.unwrap_or(LOW_QUALITY).min(LOW_QUALITY))
    } else {
        named.or(compresses.then_some(LOW_QUALITY))
    };
    recipe.base.output.quality.by_format = quality.map(quality_in_each_format).unwrap_or_default();

    set_encoder_options(parameters, recipe)
}

fn set_format(recipe: &mut FullRecipe, name: &str, negotiates: bool) -> Result<()> {
    let FullRecipe { base, additions } = recipe;

    let format = match name {
        "json" => {
            base.output.answer = Answer::Facts;
            additions.facts = FactsForm::Properties;
            return Ok(());
        }
        "blurhash" => {
            base.output.answer = Answer::Placeholder(Placeholder::BlurHash);
            return Ok(());
        }
        "jp2" | "jxr" | "jxl" | "mp4" | "webm" => return Err(not_supported(name).within("fm")),
        "pjpg" => {
            additions.encoding.progressive = Some(true);
            Format::Jpeg
        }
        "png8" => {
            additions.encoding.png_colours = Some(256);
            Format::Png
        }
        "png32" => {
            base.output.palette = Palette::Never;
            Format::Png
        }
        _ => match Format::from_name(name) {
            Some(format) if format.is_writable() => format,
            _ => return Ok(()),
        },
    };

    base.output.skip.clear();
    base.output.opaque_png_as_jpeg = false;

    if negotiates {
        additions.encoding.fallback = FormatFallback::Named(format);
    } else {
        base.output.answer = Answer::PictureAs(format);
    }
    Ok(())
}

fn set_encoder_options(parameters: &Parameters, recipe: &mut FullRecipe) -> Result<()> {
    let encoding = &mut recipe.additions.encoding;
    encoding.webp_lossless = parameters.flag("lossless") == Some(true);
    encoding.jpeg_full_chroma = matches!(parameters.text("chromasub"), Some("444" | "422"));
    encoding.progressive = parameters.flag("jpg-progressive").or(encoding.progressive);

    if let Some(colours) = parameters.number("colorquant", 2.0..=256.0) {
        encoding.png_colours = Some(colours as u16);
    }

    match parameters.text("cs") {
        Some("origin") => recipe.base.output.keep.profile = true,
        Some(space @ "adobergb1998") => return Err(not_supported(space).within("cs")),
        _ => {}
    }
    Ok(())
}
