//! The answer that is an image, and when the source itself is the better one.

use super::choice::{self, Choice};
use super::pipeline::Pipeline;
use super::source::OpenedSource;
use super::{Content, Extras, Job, Outcome, animation, options, still};
use crate::codec::{self, Encoding, Header, Metadata, Tuning};
use crate::error::Result;
use crate::format::Format;
use crate::pixels::colour::Conversion;
use crate::recipe::{Answer, Effort, Palette, Quality};

pub fn make<'a>(source: OpenedSource<'a>, mut pipeline: Pipeline, job: &Job<'a>, extras: &Extras) -> Result<Outcome> {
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

    let is_rival = may_send_source && (job.is_negotiated() || encoded.format == header.format);
    if let Some(outcome) = is_rival.then(|| source_within(encoded.file.len(), &header, &metadata, job)).flatten() {
        return Ok(outcome);
    }

    if encoded.format.has_quality() {
        job.supervisor.note_quality(encoded.quality);
    }
    Ok(Outcome::made(Content::Picture(encoded.format), encoded.file))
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
    is_unchanged && if job.is_negotiated() { is_shown } else { is_as_asked && keeps_scans }
}

/// The source with only the metadata that the result would have, if that takes no more than `most` bytes.
fn source_within(most: usize, header: &Header, metadata: &Metadata, job: &Job) -> Option<Outcome> {
    if header.bare {
        return (job.source.len() <= most).then(|| Outcome::untouched(header.format));
    }
    let stripped = codec::with_only(metadata, header, job.source).filter(|file| file.len() <= most)?;
    Some(Outcome::made(Content::Picture(header.format), stripped))
}
