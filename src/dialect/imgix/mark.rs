//! `mark` and the parameters that place it.

use super::parameters::Parameters;
use super::{length, size};
use crate::dialect::value::not_supported;
use crate::dialect::{FullRequest, Source, WatermarkSource, url};
use crate::error::Result;
use crate::recipe::{AddedStep, Align, Length, MarkPosition, Step, Watermark};

const DEFAULT_GAP: f64 = 5.0;

pub fn read(parameters: &Parameters, request: &mut FullRequest) -> Result<()> {
    let Some(name) = parameters.text("mark").filter(|name| !name.is_empty()) else { return Ok(()) };
    let reference = [parameters.text("mark-base").unwrap_or_default(), name].concat();
    request.watermarks.push(WatermarkSource::Named(source(&reference)?));

    let mark = Watermark {
        index: 0,
        opacity: parameters.number("mark-alpha", 0.0..=100.0).unwrap_or(100.0) / 100.0,
        fit: [parameters.amount("mark-scale", 0.0..=100.0).map(|percent| percent / 100.0), None],
        position: [
            position(parameters, "mark-x", ["left", "center"]),
            position(parameters, "mark-y", ["top", "middle"]),
        ],
    };

    let sides = [size::side(parameters, "mark-w"), size::side(parameters, "mark-h")];
    if mark.fit[0].is_some() {
        request.recipe.push(Step::Watermark(mark));
        return Ok(());
    }

    let enlarges = match parameters.text("mark-fit") {
        Some(fit @ ("crop" | "scale" | "fill")) if !sides.contains(&None) => {
            return Err(not_supported(format_args!("mark-fit={fit}")));
        }
        fit => fit != Some("max"),
    };

    request.recipe.push_added(AddedStep::Watermark { mark, sides, enlarges });
    Ok(())
}

fn source(reference: &str) -> Result<Source> {
    let (path, query) = reference.split_once('?').unwrap_or((reference, ""));
    if path.contains("~text") {
        return Err(not_supported("text"));
    }
    if url::is_web_address(reference) {
        return Source::from_reference(reference.as_bytes());
    }

    if Parameters::new(query)?.all().any(|(name, _)| !matches!(name, "v" | "s" | "ixlib")) {
        return Err(not_supported("a mark with parameters of its own"));
    }
    Source::from_reference(path.as_bytes())
}

fn position(parameters: &Parameters, coordinate: &str, [start, centre]: [&str; 2]) -> MarkPosition {
    let gap = Length::Pixels(parameters.number("mark-pad", 0.0..=8192.0).unwrap_or(DEFAULT_GAP));
    let alignment = parameters.list("mark-align");

    if parameters.text("mark-tile") == Some("grid") {
        MarkPosition::Tiled(gap)
    } else if let Some(offset) = parameters.text(coordinate).and_then(length) {
        MarkPosition::At(Align::Start, offset)
    } else if alignment.contains(&start) {
        MarkPosition::At(Align::Start, gap)
    } else if alignment.contains(&centre) {
        MarkPosition::At(Align::Centre, Length::ZERO)
    } else {
        MarkPosition::At(Align::End, gap)
    }
}
