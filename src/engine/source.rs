//! An opened source: its limits, its memory, and the analyses that a plan may wait for.

use std::time::Duration;

use super::Job;
use crate::codec::{self, Decoder, Frame, Header};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::{Orientation, Pair, Rect, Size, per_axis};
use crate::pixels::analysis::{FaceModel, Sighting};
use crate::pixels::colour::Conversion;
use crate::pixels::{Layout, Need, Picture, analysis, resampling_cost};
use crate::plan::Resample;
use crate::recipe::{Limits, Trim};
use crate::supervisor::Supervisor;

/// What the face detector's layers take.
const DETECTION_BYTES: u64 = 6 << 20;

pub struct Source<'a> {
    pub header: Header,
    /// What makes it upright, unless the recipe says to leave it.
    pub orientation: Orientation,
    decoder: Box<dyn Decoder + 'a>,
    supervisor: &'a dyn Supervisor,
    /// The first frame, once an analysis has had it decoded.
    analysed: Option<Frame>,
    file_bytes: usize,
}

impl<'a> Source<'a> {
    pub fn open(bytes: &'a [u8], job: &Job<'a>) -> Result<Self> {
        let (header, decoder) = codec::open_among(bytes, job.settings.source_formats.as_deref(), job.supervisor)?;
        let (size, frames, limit) = (header.size, header.frames, job.settings.max_source_pixels);
        // A vector image's size is only a unit: it is never drawn larger than the result.
        if header.format != Format::Svg && size.pixels().saturating_mul(frames.into()) > limit {
            let all = if frames > 1 { format!("{frames} frames of {size}") } else { size.to_string() };
            return Err(Kind::Unprocessable
                .because(format_args!("source: {all} is more than the {limit} pixels of sx_image_max_source_pixels")));
        }
        // In these, the rotation is no EXIF hint but a part of the image.
        let may_ignore = !matches!(header.format, Format::Avif | Format::Heic);
        let orientation =
            if job.recipe.ignore_orientation && may_ignore { Orientation::UPRIGHT } else { header.orientation };
        Ok(Self { header, orientation, decoder, supervisor: job.supervisor, analysed: None, file_bytes: bytes.len() })
    }

    /// Holds it to the limits that a URL has set.
    pub fn apply(&mut self, limits: Limits) -> Result<()> {
        if let Some(most) = limits.frames.filter(|most| *most < self.header.frames) {
            (self.header.frames, self.header.bare) = (most, false);
        }
        let Header { size, frames, .. } = self.header;
        let checks = [("msr", limits.source_pixels, frames), ("mafr", limits.frame_pixels.filter(|_| frames > 1), 1)];
        for (name, limit, frames) in checks.into_iter().filter(|_| !self.is_scalable()) {
            if let Some(limit) = limit.filter(|limit| size.pixels() * u64::from(frames) > *limit) {
                return Err(
                    Kind::Unprocessable.because(format_args!("source: it has more than the {limit} pixels of {name}"))
                );
            }
        }
        Ok(())
    }

    /// Roughly the CPU time that it takes to decode a frame and resample it.
    pub fn time(&self, need: &Need) -> Duration {
        if self.analysed.is_some() { Duration::ZERO } else { codec::decoding_time(&self.header, self.file_bytes, need) }
    }

    pub fn is_scalable(&self) -> bool {
        self.header.format == Format::Svg
    }

    pub fn upright_size(&self) -> Size {
        self.orientation.size(self.header.size)
    }

    /// The bytes that it takes to decode a frame and resample it.
    pub fn cost(&self, need: &Need) -> u64 {
        let decoding = self.decoder.cost(need);
        let layout = Layout::colour(self.header.alpha);
        let resampling = resampling_cost(decoding.size, need.size, layout);
        let decoding = if self.analysed.is_some() { 0 } else { decoding.bytes };
        decoding.saturating_add(resampling).saturating_add(layout.bytes(need.size).saturating_mul(2))
    }

    pub fn next_frame(&mut self, need: &Need) -> Result<Option<Frame>> {
        self.supervisor.proceed()?;
        match self.analysed.take() {
            Some(frame) => Ok(Some(frame)),
            None => self.decoder.frame(need, self.supervisor),
        }
    }

    pub fn first_frame(&mut self, need: &Need) -> Result<Frame> {
        self.next_frame(need)?.ok_or_else(|| Error::corrupt(self.header.format, "it has no frame"))
    }

    /// The whole first frame, upright and in sRGB, where `size` is as stored. It is decoded finely
    /// enough for `later` too, so that one decode serves both.
    pub fn copy(&mut self, size: Size, later: Option<&Resample>) -> Result<Picture> {
        let whole = self.header.size;
        let finest =
            later.filter(|_| !self.is_scalable()).map(|later| Need::from(later).shrink().map(|shrink| shrink.max(1.0)));
        let fine = finest
            .map_or(size, |shrink| Size::nearest([0, 1].map(|a| (whole.sides()[a] / shrink[a]).max(size.sides()[a]))));
        let need = Need::whole(whole, fine);
        self.supervisor.expect_work(self.time(&need))?;
        self.supervisor.reserve(self.cost(&need))?;
        let frame = self.first_frame(&need)?;
        let copy = frame.raster.whole(whole, size, self.orientation)?;
        self.analysed = Some(frame).filter(|_| !self.is_scalable());
        Ok(Conversion::to_srgb(&self.header.colour).apply(copy))
    }

    /// What a trim keeps. An animation is not trimmed, since its later frames may use the border.
    pub fn content(&mut self, trim: &Trim) -> Result<Option<Rect>> {
        if self.header.frames > 1 {
            return Ok(None);
        }
        Ok(analysis::content(&self.copy(self.header.size, None)?, trim))
    }

    /// How much of each upright side a window takes.
    pub fn shares_of(&self, window: Rect) -> Pair {
        self.orientation.axes(per_axis(|a| window.sides[a] / self.header.size.sides()[a]))
    }

    pub fn subject(&mut self, planned: &Resample, model: Option<&FaceModel>) -> Result<Sighting> {
        let with_faces = model.is_some();
        let copy = self.copy(analysis::subject_copy_size(self.header.size, with_faces), Some(planned))?;
        self.supervisor.proceed()?;
        self.supervisor.reserve(if with_faces { DETECTION_BYTES } else { 0 })?;
        Sighting::of(&copy, model)
    }
}
