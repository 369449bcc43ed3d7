//! Encoding a still result, in the best of the formats that would do.

use super::pipeline::Pipeline;
use super::quality::Encoded;
use super::source::OpenedSource;
use super::{Job, options, quality};
use crate::codec::{self, Encoding, Image, Params};
use crate::error::Result;
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::analysis::{self, Nature};
use crate::pixels::{Layout, Need, Picture, Raster, effect};
use crate::recipe::{Answer, Colour, EncodingOptions, FormatFallback};

/// Exact pixels are worth this many times the bytes of a lossy graphic: more when they are the source's own crisp ones.
const WORTH_OF_UNSCALED: f64 = 3.0;
const WORTH_OF_SCALED: f64 = 1.25;
/// Above this, a lossless try takes too long to make it unasked.
const MOST_LOSSLESS_PIXELS: u64 = 16_000_000;

pub fn encode(
    mut source: OpenedSource,
    mut pipeline: Pipeline,
    mut params: Params,
    may_be_data: bool,
    options: &EncodingOptions,
    job: &Job,
) -> Result<Encoded> {
    let output = &job.recipe.output;
    let resample = pipeline.plan.resample;
    let size = pipeline.plan.size;

    let needs_pixels = may_be_data
        || options.are_set_for(params.format)
        || !pipeline.plan.ops.is_empty()
        || pipeline.conversion.is_needed()
        || quality::target(job, params.format).is_some()
        || (params.format == Format::Avif && codec::is_full_chroma_jpeg(source.header.format, job.source));

    let stays_planar = params.takes_planes(size) && !needs_pixels;
    let need = Need { half_chroma: stays_planar, ..Need::from(&resample) };
    pipeline.claim(&source, &need, &params, 1, job)?;

    let raster = source.first_frame(&need)?;
    job.supervisor.proceed()?;
    if let Some(planes) = stays_planar.then(|| raster.to_planes(&resample)).transpose()?.flatten() {
        drop((raster, source));
        return quality::encode(&Image::Planar(planes), params, job);
    }

    let picture = pipeline.run(&raster)?.without_unused_alpha();
    // A JPEG has lost its flat colours already.
    let nature = if source.header.format == Format::Jpeg { Nature::Photo } else { nature_of(&raster, &picture) };
    drop((raster, source));

    let claimed = params;
    if may_be_data && !analysis::is_surely_a_photograph(&picture) {
        return exactly(picture, claimed, job);
    }

    let is_jpeg_better = options.fallback == FormatFallback::ByContent && nature == Nature::Photo;
    let prefers_jpeg =
        (output.opaque_png_as_jpeg || is_jpeg_better) && output.answer == Answer::Picture && !picture.has_alpha();

    if prefers_jpeg && params.format == Format::Png && size.longest() <= Format::Jpeg.longest_side() {
        params.encoding = Encoding {
            format: Format::Jpeg,
            quality: output.quality.resolve(Format::Jpeg, &job.settings.qualities),
            ..params.encoding
        };
    }
    if picture.layout() == Layout::Grey {
        params.encoding.profile = None;
    }

    params.tuning.nature = nature;
    if options.are_set_for(params.format) {
        return as_specified(picture, params, claimed, options, job);
    }

    let image =
        Image::Packed(if params.format.holds_alpha() { picture } else { effect::laid_over(picture, Colour::WHITE) });

    let exact = if size.pixels() <= MOST_LOSSLESS_PIXELS { lossless_rival(size, params, job) } else { None };
    let most_bytes = exact.iter().chain([&params]).map(|params| params.cost(size)).max().unwrap_or(0);
    let more_time = (params.time(size) + exact.map(|exact| exact.time(size)).unwrap_or_default())
        .saturating_sub(claimed.time(size));
    job.claim(more_time, most_bytes.saturating_sub(claimed.cost(size)))?;

    let Some(exact) = exact else { return quality::encode(&image, params, job) };

    let exact = Encoded { format: exact.format, quality: exact.quality, file: exact.still(&image)? };
    let lossy = quality::encode(&image, params, job)?;
    let worth = if need.shrink() == [1.0; 2] { WORTH_OF_UNSCALED } else { WORTH_OF_SCALED };
    let fits = output.max_bytes.is_none_or(|limit| exact.file.len() as u64 <= limit);
    Ok(if fits && exact.file.len() as f64 <= worth * lossy.file.len() as f64 { exact } else { lossy })
}

/// In this format, and in the way that the URL has asked for. `claimed` is what the job has made room for so far.
fn as_specified(
    picture: Picture,
    params: Params,
    claimed: Params,
    options: &EncodingOptions,
    job: &Job,
) -> Result<Encoded> {
    let size = picture.size();
    let params = options::params_under(options, params);
    let is_png = params.format == Format::Png;

    let bytes = if is_png { options::PNG_BYTES_PER_PIXEL * size.pixels() } else { params.cost(size) };
    job.claim(params.time(size), bytes.saturating_sub(claimed.cost(size)))?;

    let picture = options::with_fewer_colours(options, picture, params.format)?.without_unused_alpha();
    let picture = if params.format.holds_alpha() { picture } else { effect::laid_over(picture, Colour::WHITE) };
    let image = Image::Packed(picture);

    if params.format == Format::Webp && options.webp_lossless {
        return Ok(Encoded { format: params.format, quality: params.quality, file: params.still(&image)? });
    }
    let mut encoded = quality::encode(&image, params, job)?;
    if is_png && options.png_interlaced {
        encoded.file = codec::interlaced_png(&encoded.file)?;
    }
    Ok(encoded)
}

/// Shrinking blurs dense text until no pixel is like its neighbour, so the source has a say too.
fn nature_of(source: &Raster, result: &Picture) -> Nature {
    match source {
        Raster::Packed(patch) if Nature::of(&patch.picture) == Nature::Graphic => Nature::Graphic,
        _ => Nature::of(result),
    }
}

/// With every pixel kept. `claimed` is what the job has made room for so far.
fn exactly(picture: Picture, claimed: Params, job: &Job) -> Result<Encoded> {
    let size = picture.size();
    let format = best_lossless_format(size, job);

    let mut params = claimed;
    params.encoding = Encoding { format, quality: 100, palette: false, ..claimed.encoding };
    if picture.layout() == Layout::Grey {
        params.encoding.profile = None;
    }
    params.tuning.nature = Nature::of(&picture);

    job.claim(params.time(size), params.cost(size).saturating_sub(claimed.cost(size)))?;
    Ok(Encoded { format, quality: 100, file: params.still(&Image::Packed(picture))? })
}

/// For a graphic whose format is ours to choose.
fn lossless_rival<'a>(size: Size, params: Params<'a>, job: &Job) -> Option<Params<'a>> {
    let format = best_lossless_format(size, job);
    let is_wanted = job.is_negotiated() && params.tuning.nature == Nature::Graphic && params.format.has_quality();
    is_wanted.then_some(Params { encoding: Encoding { format, quality: 100, ..params.encoding }, ..params })
}

fn best_lossless_format(size: Size, job: &Job) -> Format {
    let takes_webp = job.accepted.contains(&Format::Webp) && size.longest() <= Format::Webp.longest_side();
    if takes_webp { Format::Webp } else { Format::Png }
}
