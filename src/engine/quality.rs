//! Finding the quality: by how the result looks, and by how large it may be.

use std::time::Duration;

use super::Job;
use crate::codec::{self, Image, Params};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::pixels::analysis::likeness::{self, Reference};
use crate::pixels::analysis::{self, Nature};
use crate::pixels::{Need, Picture};
use crate::plan::Resample;

/// A size limit gives up here, and sends what it has.
const LEAST_QUALITY: u8 = 10;
/// For `q:auto` where the configuration names no score.
const DEFAULT_SCORE: f64 = 75.0;
/// A search ends within this many points of its target, or after so many tries.
const NEAR_ENOUGH: f64 = 1.0;
const MOST_TRIES: usize = 5;
/// A larger result is scored on a sample of about this size.
const SAMPLE_TILE: u32 = 144;
const SAMPLE_TILES: u32 = 5;
const MOST_SCORED_PIXELS: u64 = 600_000;

pub struct Encoded {
    pub format: Format,
    pub quality: u8,
    pub file: Vec<u8>,
}

/// The score to search for, if the quality is to be found that way.
pub fn target(job: &Job, format: Format) -> Option<f64> {
    let quality = &job.recipe.output.quality;
    let configured = job.settings.auto_quality;

    if !format.has_quality() {
        None
    } else if quality.auto {
        configured.or(Some(DEFAULT_SCORE))
    } else if quality.is_named(format) {
        None
    } else {
        configured
    }
}

pub fn encode(image: &Image, params: Params, job: &Job) -> Result<Encoded> {
    let (quality, file) = match (target(job, params.format), image) {
        (Some(score), Image::Packed(picture)) => search(picture, score, params, job)?,
        _ => (params.quality, None),
    };

    job.supervisor.proceed()?;
    let file = file.map_or_else(|| params.at_quality(quality).still(image), Ok)?;
    within_max_bytes(Encoded { format: params.format, quality, file }, params, job, |params| params.still(image))
}

/// What is left to 100 grows about as a power of the step, and the step as what is left to quality 100.
/// In these terms the curve is nearly straight, so a secant lands close.
fn log_of_rest(value: f64, top: f64) -> f64 {
    (top - value).max(0.1).ln()
}

/// Gives the quality, and its file if the whole image was tried.
fn search(picture: &Picture, target: f64, params: Params, job: &Job) -> Result<(u8, Option<Vec<u8>>)> {
    const TOP: f64 = 103.0;
    const USUAL_SLOPE: f64 = 0.75;

    let is_whole = likeness::scored_size(picture.size()).pixels() <= MOST_SCORED_PIXELS;
    let sample = if is_whole { picture.clone() } else { likeness::sample(picture, SAMPLE_TILE, SAMPLE_TILES) };
    let size = sample.size();
    let params = Params { whole: Some(picture.size()), ..params };
    let time = 3 * (params.time(size) + Duration::from_nanos(150 * size.pixels()));

    job.claim(time, likeness::BYTES_PER_PIXEL * likeness::scored_size(size).pixels())?;

    let scored_part =
        |picture: Picture| if is_whole { picture } else { likeness::without_seams(&picture, SAMPLE_TILE) };
    let reference = Reference::new(&scored_part(sample.clone()))?;
    let sample = Image::Packed(sample);

    let bounds = &job.recipe.output.quality;

    // 100 is another thing altogether in WebP.
    let most = bounds.at_most.min(99);
    // The score is a mean, in which a plain ground hides what happens to the little that is on it.
    let is_sparse = params.tuning.nature == Nature::Graphic || analysis::is_mostly_flat(picture);
    let least = bounds.at_least.max(if is_sparse { params.quality } else { LEAST_QUALITY });

    let mut untried = least.min(most)..=most;
    let mut quality = params.quality;
    let mut tries: Vec<(u8, f64, Vec<u8>)> = Vec::new();

    while !untried.is_empty() && tries.len() < MOST_TRIES {
        job.supervisor.proceed()?;
        let tried = quality.clamp(*untried.start(), *untried.end());
        let file = params.at_quality(tried).still(&sample)?;
        let score = reference.score(&scored_part(decoded(&file, job)?))?;
        let point = |quality: u8, score: f64| (log_of_rest(quality.into(), TOP), log_of_rest(score, 100.0));
        let (x, y) = point(tried, score);
        let secant =
            tries.last().map(|(quality, score, _)| point(*quality, *score)).map(|(x0, y0)| (y - y0) / (x - x0));
        let slope = secant.unwrap_or(USUAL_SLOPE).clamp(0.2, 3.0);

        quality = (TOP - (x + (log_of_rest(target, 100.0) - y) / slope).exp()).round() as u8;
        untried = if score < target { tried + 1..=*untried.end() } else { *untried.start()..=tried.saturating_sub(1) };
        tries.push((tried, score, file));
        if (score - target).abs() <= NEAR_ENOUGH {
            break;
        }
    }

    // Falling short counts double.
    let miss = |score: f64| (score - target).max(2.0 * (target - score));
    let best = tries.into_iter().min_by(|a, b| miss(a.1).total_cmp(&miss(b.1)));
    Ok(best.map_or((params.quality, None), |(quality, _, file)| (quality, is_whole.then_some(file))))
}

/// One of our own files, as its samples stand.
fn decoded(file: &[u8], job: &Job) -> Result<Picture> {
    let (header, mut decoder) = codec::open(file, job.supervisor)?;
    let frame = decoder.frame(&Need::whole(header.size, header.size), job.supervisor)?;
    frame
        .ok_or_else(|| Error::internal("a result has no frame"))?
        .raster
        .to_picture(&Resample::whole(header.size, header.size))
}

/// If `first` is too large, bisects for the highest quality that fits.
pub fn within_max_bytes(
    first: Encoded,
    params: Params,
    job: &Job,
    mut encode: impl FnMut(Params) -> Result<Vec<u8>>,
) -> Result<Encoded> {
    let limit = if params.format.has_quality() { job.recipe.output.max_bytes } else { None };
    let fits = |file: &[u8]| limit.is_none_or(|limit| file.len() as u64 <= limit);
    let least = job.recipe.output.quality.at_least.max(LEAST_QUALITY);
    let mut untried = least..if fits(&first.file) { 0 } else { first.quality };

    let mut best = first;
    while !untried.is_empty() {
        job.supervisor.proceed()?;
        let quality = untried.start.midpoint(untried.end - 1);
        let file = encode(params.at_quality(quality))?;
        untried = if fits(&file) { quality + 1..untried.end } else { untried.start..quality };

        if fits(&file) || !fits(&best.file) {
            best = Encoded { format: params.format, quality, file };
        }
    }
    Ok(best)
}
