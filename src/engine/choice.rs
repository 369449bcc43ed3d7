//! Which format a result gets.

use super::Job;
use crate::codec::Header;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::plan::Plan;
use crate::recipe::{Answer, Output};

/// Above this, encoding AVIF takes too long to choose it unasked.
const MOST_NEGOTIATED_AVIF_PIXELS: u64 = 8_400_000;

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

pub fn choose(source: &Header, plan: &Plan, job: &Job) -> Result<Choice> {
    let (output, size) = (&job.recipe.output, plan.size);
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
            && (*format != Format::Avif || size.pixels() <= MOST_NEGOTIATED_AVIF_PIXELS)
    });
    let own = Some(source.format)
        .filter(|format| format.is_shown_by_browsers() && format.is_writable() && !(moves && *format == Format::Avif));
    let plain = match (moves, alpha || source.format == Format::Svg) {
        (true, _) => Format::Gif,
        (_, true) => Format::Png,
        (_, false) => Format::Jpeg,
    };
    let format = negotiated.chain(own).chain([plain]).find(|format| fits(*format)).unwrap_or(Format::Png);
    Ok(Choice { format, animated: moves })
}
