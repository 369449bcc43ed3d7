//! Encoding a result that moves.

use super::pipeline::Pipeline;
use super::quality::Encoded;
use super::source::OpenedSource;
use super::{Job, quality};
use crate::codec::{Params, Reel, Tuning};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::pixels::analysis::Nature;
use crate::pixels::{Need, RepeatedResample};

pub fn encode<'a>(source: OpenedSource<'a>, mut pipeline: Pipeline, params: Params, job: &Job<'a>) -> Result<Encoded> {
    let header = &source.header;
    let resample = pipeline.plan.resample;
    let need = Need::from(&resample);
    let alpha = pipeline.plan.has_alpha(header.alpha);
    let reel = Reel { size: pipeline.plan.size, alpha, frames: header.frames, plays: header.plays };

    // Whatever could be read may be written, so that only enlarging can run into this.
    let pixels = reel.size.pixels() * u64::from(reel.frames);
    let limit = job.settings.max_result_pixels;
    if pixels > limit.max(job.settings.max_source_pixels) {
        return Err(Error::bad_request(format_args!(
            "result: {} frames of {} is more than the {limit} pixels of sx_image_max_result_pixels",
            reel.frames, reel.size
        )));
    }

    pipeline.claim(&source, &need, &params, reel.frames, job)?;
    let file_bytes = if params.format == Format::Png { 2 * pixels } else { pixels / 2 };
    let last_frame_bytes = 4 * (header.size.pixels() + 3 * resample.size.pixels());
    job.supervisor.reserve(file_bytes + last_frame_bytes)?;

    let mut unread = Some(source);
    let mut encode = |params: Params| {
        let mut source = unread.take().map_or_else(|| OpenedSource::open(job.source, job), Ok)?;
        let mut resampler = RepeatedResample::default();
        let decoded = (0..reel.frames).map_while(|_| source.next_frame(&need).transpose());
        let finished = decoded.map(|frame| {
            frame.and_then(|frame| Ok((pipeline.finish(resampler.next(frame.raster, &resample)?)?, frame.delay_ms)))
        });
        let mut frames = finished.peekable();

        let nature = frames
            .peek()
            .and_then(|first| first.as_ref().ok())
            .map(|(picture, _)| Nature::of(picture))
            .unwrap_or_default();
        Params { tuning: Tuning { nature, ..params.tuning }, ..params }.animation(reel, &mut frames)
    };

    let first = Encoded { format: params.format, quality: params.quality, file: encode(params)? };
    quality::within_max_bytes(first, params, job, encode)
}
