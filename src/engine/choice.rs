//! Which format a result gets.

use super::Job;
use super::pipeline::Pipeline;
use super::source::OpenedSource;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::pixels::Need;
use crate::recipe::{Answer, FormatFallback, Output};

/// AV1's highest level holds no more, so a decoder need not show it.
const MOST_NEGOTIATED_AVIF_PIXELS: u64 = 35_651_584;
/// Up to this size AVIF is chosen whatever memory there is. Above it, only if that is sure to be enough.
const USUAL_AVIF_PIXELS: u64 = 8_400_000;
/// The most that the encoder takes at such a size, with its fixed part.
const AVIF_BYTES_PER_PIXEL: u64 = 58;

#[derive(Clone, Copy)]
pub struct Choice {
    pub format: Format,
    pub animated: bool,
}

pub fn skips_processing(output: &Output, source: Format) -> bool {
    match output.answer {
        Answer::Source => true,
        Answer::Picture => output.skip.contains(&source),
        Answer::PictureAs(format) => format == source && (output.skip.contains(&source) || source == Format::Svg),
        _ => false,
    }
}

fn affords_avif(source: &OpenedSource, pipeline: &Pipeline, job: &Job) -> bool {
    let pixels = pipeline.plan.size.pixels();
    if pixels <= USUAL_AVIF_PIXELS {
        return true;
    }

    let before_encoding = source.cost(&Need::from(&pipeline.plan.resample)).saturating_add(pipeline.cost());
    let memory = before_encoding.saturating_add(AVIF_BYTES_PER_PIXEL * pixels);
    pixels <= MOST_NEGOTIATED_AVIF_PIXELS && memory <= job.supervisor.memory_limit()
}

pub fn choose(opened: &OpenedSource, pipeline: &Pipeline, fallback: FormatFallback, job: &Job) -> Result<Choice> {
    let source = &opened.header;
    let plan = &pipeline.plan;
    let size = plan.size;
    let output = &job.recipe.output;

    let moves = source.frames > 1 && !output.first_frame_only;
    let fits = |format: Format| size.longest() <= format.longest_side();
    if let Answer::PictureAs(format) = output.answer {
        return match (format.is_writable(), fits(format)) {
            (true, true) => Ok(Choice { format, animated: moves && format.holds_animation() }),
            (false, _) => Err(Error::bad_request(format_args!("format: {format} output is not supported"))),
            (_, false) => Err(Error::bad_request(format_args!(
                "result: {size} has a side over the {} pixels that {format} holds",
                format.longest_side()
            ))),
        };
    }
    if source.format == Format::Svg && plan.changes_nothing(source.size) {
        return Ok(Choice { format: Format::Svg, animated: false });
    }

    let alpha = plan.has_alpha(source.alpha);
    let negotiated = job.accepted.iter().copied().filter(|format| {
        (!alpha || format.holds_alpha())
            && (!moves || format.holds_animation())
            && (*format != Format::Avif || affords_avif(opened, pipeline, job))
    });

    let own = match fallback {
        FormatFallback::Own => {
            Some(source.format).filter(|format| format.is_shown_by_browsers() && format.is_writable())
        }
        FormatFallback::Classic | FormatFallback::ByContent => Some(source.format).filter(|format| format.is_classic()),
        FormatFallback::Named(format) => Some(format),
    };

    let own = own.filter(|format| !moves || format.holds_animation() || *format == Format::Png);
    let plain = match (moves, alpha || source.format == Format::Svg) {
        (true, _) => Format::Gif,
        (_, true) => Format::Png,
        (_, false) => Format::Jpeg,
    };

    let format = negotiated.chain(own).chain([plain]).find(|format| fits(*format)).unwrap_or(Format::Png);
    Ok(Choice { format, animated: moves })
}
