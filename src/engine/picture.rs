//! The answer that is an image, and when the source itself is the better one.

use super::choice::{self, Choice};
use super::pipeline::Pipeline;
use super::source::Source;
use super::{Content, Extras, Job, Outcome, animation, options, still};
use crate::codec::{self, Encoding, Header, Metadata, Params, Tuning};
use crate::error::Result;
use crate::format::Format;
use crate::pixels::Need;
use crate::pixels::colour::Conversion;
use crate::recipe::{Answer, Effort, Palette, Quality};

pub struct Encoded {
    pub format: Format,
    pub quality: u8,
    pub file: Vec<u8>,
}

pub fn make<'a>(source: Source<'a>, mut pipeline: Pipeline, job: &Job<'a>, extras: &Extras) -> Result<Outcome> {
    let header = source.header.clone();
    let output = &job.recipe.output;
    let settings = job.settings;
    let options = &extras.additions.encoding;
    let choice = choice::choose(&source, &pipeline, options.fallback, job)?;
    if choice.format == Format::Svg {
        return Ok(Outcome::untouched(Format::Svg));
    }
    if let Some(widest) = extras.widest {
        widest.check(pipeline.plan.size, source.upright_size())?;
    }

    let metadata = header.metadata.kept(output.keep);
    let profile =
        (output.keep.profile && choice.format.holds_metadata()).then(|| header.colour.rgb_profile()).flatten();
    if profile.is_some() {
        pipeline.conversion = Conversion::None;
    }
    let encoding = Encoding {
        format: choice.format,
        quality: output.quality.resolve(choice.format, &settings.qualities),
        palette: output.palette == Palette::Always || (output.palette == Palette::LikeSource && header.paletted),
        metadata: &metadata,
        profile: profile.as_deref(),
    };
    let progressive = settings.progressive.unwrap_or(settings.effort == Effort::High);
    let params = encoding.tuned(Tuning { effort: settings.effort, progressive, ..Tuning::default() });
    let may_send_source = source_would_do(&header, &pipeline, choice, job) && !options.are_set_for(choice.format);
    let encoded = if choice.animated {
        animation::encode(source, pipeline, options::params_under(options, params), job)
    } else {
        let may_be_data = extras.keeps_data_exact
            && output.answer == Answer::Picture
            && pipeline.plan.changes_nothing(header.size)
            && codec::is_lossless(header.format, job.source);
        still::encode(source, pipeline, params, may_be_data, options, job)
    }?;

    let is_rival = may_send_source && (is_negotiated(job) || encoded.format == header.format);
    if let Some(outcome) = is_rival.then(|| source_within(encoded.file.len(), &header, &metadata, job)).flatten() {
        return Ok(outcome);
    }
    if encoded.format.has_quality() {
        job.supervisor.note_quality(encoded.quality);
    }
    Ok(Outcome::made(Content::Picture(encoded.format), encoded.file))
}

pub fn is_negotiated(job: &Job) -> bool {
    job.recipe.output.answer == Answer::Picture && !job.accepted.is_empty()
}

/// Whether the result is only the source encoded again.
fn source_would_do(header: &Header, pipeline: &Pipeline, choice: Choice, job: &Job) -> bool {
    let output = &job.recipe.output;
    let is_unchanged = pipeline.plan.changes_nothing(header.size)
        && choice.animated == (header.frames > 1)
        && output.limits.frames.is_none();
    let is_shown = header.format.is_classic() || job.accepted.contains(&header.format);
    // A negotiated answer is for a browser, which applies a profile itself and wants only few bytes.
    let is_as_asked =
        !pipeline.conversion.is_needed() && output.quality == Quality::default() && output.palette != Palette::Never;
    let keeps_scans = header.format != Format::Jpeg || job.settings.progressive.is_none();
    is_unchanged && if is_negotiated(job) { is_shown } else { is_as_asked && keeps_scans }
}

/// The source with only the metadata that the result would have, if that takes no more than `most` bytes.
fn source_within(most: usize, header: &Header, metadata: &Metadata, job: &Job) -> Option<Outcome> {
    if header.bare {
        return (job.source.len() <= most).then(|| Outcome::untouched(header.format));
    }
    let stripped = codec::with_only(metadata, header, job.source).filter(|file| file.len() <= most)?;
    Some(Outcome::made(Content::Picture(header.format), stripped))
}

/// Claims what it takes to decode, process and encode `frames`.
pub fn claim(source: &Source, need: &Need, pipeline: &Pipeline, params: &Params, frames: u32, job: &Job) -> Result<()> {
    let size = pipeline.plan.size;
    let time = (source.time(need) + pipeline.time() + params.time(size)).saturating_mul(frames);
    job.claim(time, source.cost(need).saturating_add(pipeline.cost()).saturating_add(params.cost(size)))
}
