//! The answer that is a picture.

use super::choice::{self, Choice};
use super::pipeline::Pipeline;
use super::source::Source;
use super::{Content, Job, Outcome};
use crate::codec::{Encoding, Image, Reel};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::pixels::colour::Conversion;
use crate::pixels::{Layout, Need, effect};
use crate::recipe::{Answer, Colour, Palette, Quality};

/// A size limit gives up here, and sends what it has.
const LEAST_QUALITY: u8 = 10;

pub fn make<'a>(source: Source<'a>, mut pipeline: Pipeline, job: &Job<'a>) -> Result<Outcome> {
    let (header, output) = (&source.header, &job.recipe.output);
    let choice = choice::choose(header, &pipeline.plan, job)?;
    if choice.format == Format::Svg {
        return Ok(Outcome::untouched(Format::Svg));
    }
    let metadata = header.metadata.kept(output.keep);
    let profile =
        (output.keep.profile && choice.format.holds_metadata()).then(|| header.colour.rgb_profile()).flatten();
    if profile.is_some() {
        pipeline.conversion = Conversion::None;
    }
    let encoding = Encoding {
        format: choice.format,
        quality: output.quality.resolve(choice.format, &job.settings.qualities),
        palette: output.palette == Palette::Always || (output.palette == Palette::LikeSource && header.paletted),
        metadata: &metadata,
        profile: profile.as_deref(),
    };
    let may_send_source = would_be_the_same(&source, &pipeline, choice, job);
    let (format, file) = if choice.animated {
        (choice.format, animation(source, pipeline, encoding, job)?)
    } else {
        still(source, pipeline, encoding, job)?
    };
    if may_send_source && format == choice.format && job.source.len() <= file.len() {
        return Ok(Outcome::untouched(format));
    }
    Ok(Outcome::made(Content::Picture(format), file))
}

/// Whether the result is only the source encoded again, with nothing to strip.
fn would_be_the_same(source: &Source, pipeline: &Pipeline, choice: Choice, job: &Job) -> bool {
    let (header, output) = (&source.header, &job.recipe.output);
    header.bare
        && choice.format == header.format
        && choice.animated == (header.frames > 1)
        && pipeline.plan.changes_nothing(header.size)
        && !pipeline.conversion.is_needed()
        && output.quality == Quality::default()
        && output.palette != Palette::Never
}

fn still(mut source: Source, mut pipeline: Pipeline, mut encoding: Encoding, job: &Job) -> Result<(Format, Vec<u8>)> {
    let (output, resample) = (&job.recipe.output, pipeline.plan.resample);
    let stays_planar = encoding.takes_planes() && pipeline.plan.ops.is_empty() && !pipeline.conversion.is_needed();
    let need = Need { half_chroma: stays_planar, ..Need::from(&resample) };
    job.supervisor.reserve(cost(&source, &need, &pipeline, &encoding))?;

    let raster = source.first_frame(&need)?.raster;
    job.supervisor.proceed()?;
    let image = match if stays_planar { raster.to_planes(&resample)? } else { None } {
        Some(planes) => Image::Planar(planes),
        None => {
            let picture = pipeline.run(&raster)?.without_unused_alpha();
            let prefers_jpeg = output.opaque_png_as_jpeg && output.answer == Answer::Picture && !picture.has_alpha();
            if prefers_jpeg && encoding.format == Format::Png && picture.size().longest() <= Format::Jpeg.longest_side()
            {
                encoding.format = Format::Jpeg;
                encoding.quality = output.quality.resolve(Format::Jpeg, &job.settings.qualities);
            }
            encoding.profile = encoding.profile.filter(|_| picture.layout() != Layout::Grey);
            Image::Packed(if encoding.format.holds_alpha() {
                picture
            } else {
                effect::laid_over(picture, Colour::WHITE)
            })
        }
    };
    drop((raster, source));
    Ok((encoding.format, within_max_bytes(encoding, job, |encoding| encoding.still(&image))?))
}

fn animation<'a>(source: Source<'a>, mut pipeline: Pipeline, encoding: Encoding, job: &Job<'a>) -> Result<Vec<u8>> {
    let (header, need) = (&source.header, Need::from(&pipeline.plan.resample));
    let alpha = pipeline.plan.has_alpha(header.alpha);
    let reel = Reel { size: pipeline.plan.size, alpha, frames: header.frames, plays: header.plays };
    // Whatever could be read may be written, so that only enlarging can run into this.
    let (pixels, limit) = (reel.size.pixels() * u64::from(reel.frames), job.settings.max_result_pixels);
    if pixels > limit.max(job.settings.max_source_pixels) {
        return Err(Error::bad_request(format_args!(
            "result: {} frames of {} is more than the {limit} pixels of sx_image_max_result_pixels",
            reel.frames, reel.size
        )));
    }
    let file_bytes = if encoding.format == Format::Png { 2 * pixels } else { pixels / 2 };
    job.supervisor.reserve(cost(&source, &need, &pipeline, &encoding).saturating_add(file_bytes))?;

    let mut unread = Some(source);
    within_max_bytes(encoding, job, |encoding| {
        let mut source = unread.take().map_or_else(|| Source::open(job.source, job), Ok)?;
        let decoded = (0..reel.frames).map_while(|_| source.next_frame(&need).transpose());
        let mut frames =
            decoded.map(|frame| frame.and_then(|frame| Ok((pipeline.run(&frame.raster)?, frame.delay_ms))));
        encoding.animation(reel, &mut frames)
    })
}

fn cost(source: &Source, need: &Need, pipeline: &Pipeline, encoding: &Encoding) -> u64 {
    source.cost(need).saturating_add(pipeline.cost()).saturating_add(encoding.cost(pipeline.plan.size))
}

/// Bisects for the highest quality that fits.
fn within_max_bytes(
    encoding: Encoding,
    job: &Job,
    mut encode: impl FnMut(Encoding) -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    let mut at = |quality| job.supervisor.proceed().and_then(|()| encode(Encoding { quality, ..encoding }));
    let limit = job.recipe.output.max_bytes.filter(|_| encoding.format.has_quality());
    let fits = |file: &[u8]| limit.is_none_or(|limit| file.len() as u64 <= limit);
    let mut best = at(encoding.quality)?;
    let mut untried = LEAST_QUALITY..if fits(&best) { 0 } else { encoding.quality };
    while !untried.is_empty() {
        let quality = untried.start.midpoint(untried.end - 1);
        let file = at(quality)?;
        untried = if fits(&file) { quality + 1..untried.end } else { untried.start..quality };
        if fits(&file) || !fits(&best) {
            best = file;
        }
    }
    Ok(best)
}
