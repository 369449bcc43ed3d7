//! `format`, `quality`, `anim`, `compression` and `metadata`.

use super::group::Group;
use crate::dialect::Hints;
use crate::dialect::value::{quality_in_each_format, within};
use crate::error::{Result, must_be};
use crate::format::Format;
use crate::recipe::{Answer, FactsForm, FormatFallback, FullRecipe, Keep, Palette};

pub fn read(options: &mut Group, recipe: &mut FullRecipe, hints: &Hints) -> Result<()> {
    recipe.base.output.keeps_format = true;
    recipe.base.output.skip = vec![Format::Svg];
    recipe.additions.encoding.fallback = FormatFallback::Classic;
    options.take(&["format", "f"], |name| set_format(recipe, name))?;

    let output = &mut recipe.base.output;
    let is_fast = options.take(&["compression"], |text| match text {
        "fast" => Ok(()),
        _ => Err(must_be("the value", "fast", text)),
    })?;
    if is_fast.is_some() && output.answer != Answer::Facts {
        output.answer = Answer::Picture;
        output.keeps_format = true;
        output.opaque_png_as_jpeg = true;
    }

    if let Some(quality) = quality(options, hints)? {
        output.quality.by_format = quality_in_each_format(quality);
        output.palette = if quality < 100 { Palette::Always } else { Palette::LikeSource };
    }

    let is_animated =
        options.take(&["anim"], |text| text.parse().map_err(|_| must_be("the value", "true or false", text)))?;
    output.first_frame_only = is_animated == Some(false);
    output.keep = options.take(&["metadata"], keep)?.unwrap_or(Keep { copyright: true, ..Keep::default() });
    Ok(())
}

fn set_format(recipe: &mut FullRecipe, name: &str) -> Result<()> {
    let FullRecipe { base, additions } = recipe;

    match (name, Format::from_name(name)) {
        ("auto", _) => base.output.keeps_format = false,
        ("json", _) => {
            base.output.answer = Answer::Facts;
            additions.facts = FactsForm::Sizes;
        }
        ("baseline-jpeg", _) | (_, Some(Format::Jpeg)) => {
            base.output.answer = Answer::PictureAs(Format::Jpeg);
            additions.encoding.progressive = Some(name != "baseline-jpeg");
        }
        (_, Some(format @ (Format::Avif | Format::Webp | Format::Png | Format::Gif))) => {
            base.output.answer = Answer::PictureAs(format);
        }
        _ => return Err(must_be("the format", "auto, avif, webp, jpeg, baseline-jpeg, png, gif or json", name)),
    }
    Ok(())
}

fn quality(options: &mut Group, hints: &Hints) -> Result<Option<u8>> {
    let levels = options.take(&["quality", "q"], |text| {
        let mut group = Group::of_value(text, "level")?;
        let levels = (group.take(&["level", "v"], level)?, group.take(&["slow-connection", "sc"], level)?);
        group.finish().map(|()| levels)
    })?;
    let (usual, when_slow) = levels.unwrap_or_default();
    let when_slow = options.take(&["slow-connection-quality", "scq"], level)?.or(when_slow);

    Ok(if when_slow.is_some() && is_slow(hints) { when_slow } else { usual })
}

fn level(text: &str) -> Result<u8> {
    match text {
        "high" => Ok(90),
        "medium-high" => Ok(80),
        "medium-low" => Ok(65),
        "low" => Ok(50),
        _ => within("quality", text, 1..=100),
    }
}

/// Every header is read, so that `Vary` is the same for every client.
fn is_slow(hints: &Hints) -> bool {
    let signs = [
        hints.saves_data(),
        hints.number("RTT").is_some_and(|milliseconds| milliseconds > 150.0),
        hints.text("ECT").is_some_and(|kind| matches!(kind.trim(), "slow-2g" | "2g" | "3g")),
        hints.number("Downlink").is_some_and(|megabits| megabits < 5.0),
    ];
    signs.contains(&true)
}

fn keep(text: &str) -> Result<Keep> {
    match text {
        "keep" => Ok(Keep { metadata: true, copyright: true, profile: false }),
        "copyright" => Ok(Keep { copyright: true, ..Keep::default() }),
        "none" => Ok(Keep::default()),
        _ => Err(must_be("the value", "copyright, keep or none", text)),
    }
}
