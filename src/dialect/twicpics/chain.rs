//! The items of a chain.

use super::paint::Paint;
use super::{number, parameters, refit, vision};
use crate::dialect::Delivery;
use crate::dialect::value::{self, not_supported};
use crate::error::{Error, Result, must_be, quoted};
use crate::recipe::{
    AddedStep, Align, Answer, ColourMatrix, Condition, Effect, Focus, FullRecipe, Length, Output, Palette, Placeholder,
    Resize, ResizeMode, Shape, Step,
};

#[derive(Default)]
struct Chain {
    recipe: FullRecipe,
    paint: Paint,
    /// The colour-blindness filters, which always come last.
    corrections: Vec<ColourMatrix>,
    output: Output,
    delivery: Delivery,
}

/// Reads decoded items.
pub fn read_chain<'a>(items: impl Iterator<Item = &'a str>) -> Result<(FullRecipe, Delivery)> {
    let mut chain = Chain { output: Output { palette: Palette::Always, ..Output::default() }, ..Chain::default() };
    for item in items {
        let (name, value) = item.split_once('=').unwrap_or((item, ""));
        if !chain.add(name, value).map_err(|error| error.within(name))? {
            return Err(Error::bad_request(format_args!("unknown transformation {}", quoted(name))));
        }
    }

    let Chain { mut recipe, paint, corrections, output, delivery } = chain;
    let correction = corrections.into_iter().reduce(ColourMatrix::then);
    recipe.base.steps.extend(paint.steps());
    recipe.base.steps.extend(correction.map(|matrix| Step::Effect(Effect::Recolour(matrix))));
    recipe.base.output = output;
    Ok((recipe, delivery))
}

impl Chain {
    fn add(&mut self, name: &str, value: &str) -> Result<bool> {
        if let Some(correction) = vision::correction(name) {
            self.corrections.push(correction.in_part(strength(value)?));
            return Ok(true);
        }

        let quality = &mut self.output.quality;
        match name {
            "background" => self.paint.background(value)?,
            "border" => self.paint.border(value)?,
            "colorize" => self.paint.colorize(value)?,
            "output" | "format" => self.set_answer(value)?,
            "quality" => {
                quality.auto = value == "auto";
                quality.all = (!quality.auto).then(|| parameters::quality(value)).transpose()?;
                quality.at_least = 1;
                quality.at_most = 100;
            }
            "quality-max" => quality.at_most = quality.at_most.min(parameters::quality(value)?),
            "quality-min" => {
                let least = parameters::quality(value)?;
                quality.at_least = quality.at_least.max(least);
                quality.at_most = quality.at_most.max(least);
            }
            "truecolor" => {
                self.output.palette = if parameters::boolean(value)? { Palette::Never } else { Palette::Always };
            }
            "download" => {
                self.delivery.attachment = true;
                self.delivery.filename = Some(if value.is_empty() { "image" } else { value }.into());
            }
            // Clients send it, and TwicPics takes it without effect.
            "dpr" if value == "1" => {}
            "refit" | "refit-cover" | "refit-inside" => {
                self.recipe.push_added(AddedStep::Refit(refit::parse(value, name == "refit-inside")?));
            }
            "from" | "to" | "duration" => return Err(not_supported("video")),
            "noop" | "inspect" | "debug" | "dpr" => return Err(not_supported("this transformation")),
            _ => match geometry(name, value)? {
                Some(step) => self.recipe.push(step),
                None => return Ok(false),
            },
        }
        Ok(true)
    }

    fn set_answer(&mut self, name: &str) -> Result<()> {
        self.output.first_frame_only = name == "image";
        self.output.answer = match name {
            "auto" | "image" => Answer::Picture,
            "preview" => Answer::Placeholder(Placeholder::Preview),
            "maincolor" => Answer::Placeholder(Placeholder::MainColour),
            "meancolor" => Answer::Placeholder(Placeholder::MeanColour),
            "blank" => Answer::Placeholder(Placeholder::Blank),
            "h264" | "h265" | "vp9" => return Err(not_supported(format_args!("video ({name})"))),
            _ => value::answer(name)?,
        };
        Ok(())
    }
}

fn strength(text: &str) -> Result<f32> {
    if text.is_empty() {
        return Ok(1.0);
    }

    match number::whole_text(text)? {
        strength @ 0.0..=1.0 => Ok(strength as f32),
        _ => Err(must_be("the strength", "from 0 to 1", text)),
    }
}

fn geometry(name: &str, value: &str) -> Result<Option<Step>> {
    let (before_at, after_at) = value.split_once('@').map_or((value, None), |(size, at)| (size, Some(at)));
    Ok(Some(match name {
        "crop" => Step::Crop {
            sides: parameters::size(before_at)?,
            corner: after_at.map(|corner| parameters::coordinates(corner, Length::ZERO)).transpose()?,
        },
        "focus" => Step::Focus(match parameters::anchor(value) {
            Some(anchor) => Focus::Point(anchor.map(|align| Length::Share(align.share()))),
            None if matches!(value, "auto" | "faces") => Focus::Subject,
            None => Focus::Point(parameters::coordinates(value, Length::Share(0.5))?),
        }),
        "zoom" => match number::whole_text(value)? {
            factor @ 1.0.. => Step::Zoom(factor),
            _ => return Err(must_be("the factor", "1 or more", value)),
        },
        "flip" => Step::Orient(parameters::axis(value)?),
        "turn" => Step::Orient(parameters::angle(value)?),
        "step" => Step::Snap(parameters::size(value)?),
        "inside" => {
            let align = after_at.map_or(Some([Align::Centre; 2]), parameters::anchor);
            let align = align.ok_or_else(|| must_be("the anchor", "such as top or bottom-left", value))?;
            Step::Resize(Resize {
                shape: parameters::shape(before_at)?,
                mode: ResizeMode::Inside(align),
                only_if: None,
            })
        }
        _ => return Ok(resize(name, value)?.map(Step::Resize)),
    }))
}

fn resize(name: &str, value: &str) -> Result<Option<Resize>> {
    let (mode, only_if) = match name {
        "resize" => (ResizeMode::Stretch, None),
        "resize-max" => (ResizeMode::Stretch, Some(Condition::Smaller)),
        "resize-min" => (ResizeMode::Stretch, Some(Condition::Larger)),
        "contain" => (ResizeMode::Contain, None),
        "contain-max" | "max" => (ResizeMode::Contain, Some(Condition::Smaller)),
        "contain-min" | "min" => (ResizeMode::Contain, Some(Condition::Larger)),
        "cover" => (ResizeMode::Cover, None),
        "cover-max" => (ResizeMode::Cover, Some(Condition::Smaller)),
        "cover-min" => (ResizeMode::Cover, Some(Condition::Larger)),
        _ => return Ok(None),
    };

    let shape = parameters::shape(value)?;
    if matches!(shape, Shape::Ratio(_)) && (only_if.is_some() || mode == ResizeMode::Contain) {
        return Err(must_be("the value", "a size such as 400x300", value));
    }
    Ok(Some(Resize { shape, mode, only_if }))
}
