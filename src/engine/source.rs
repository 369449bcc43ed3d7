//! An opened source: its limits, its memory, and the analyses that a plan may wait for.

use std::sync::Arc;
use std::time::Duration;

use super::{Job, Sharing, sharing};
use crate::codec::{self, Decoder, Frame, Header};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::geometry::{Orientation, Pair, Rect, Size, per_axis};
use crate::pixels::analysis::{FaceModel, Sighting};
use crate::pixels::colour::Conversion;
use crate::pixels::{Layout, Need, Picture, Raster, analysis, resampling_cost};
use crate::plan::Resample;
use crate::recipe::{Limits, Trim};
use crate::supervisor::Supervisor;

/// What the face detector's layers take.
const DETECTION_BYTES: u64 = 6 << 20;

pub struct OpenedSource<'a> {
    pub header: Header,
    /// What makes it upright, unless the recipe says to leave it.
    pub orientation: Orientation,
    decoder: Box<dyn Decoder + 'a>,
    supervisor: &'a dyn Supervisor,
    /// The first frame and its delay, once an analysis has had it decoded.
    analysed: Option<(Arc<Raster>, u32)>,
    sharing: Option<Sharing>,
    file_bytes: usize,
}

impl<'a> OpenedSource<'a> {
    pub fn open(bytes: &'a [u8], job: &Job<'a>) -> Result<Self> {
        let (header, decoder) = codec::open_among(bytes, job.settings.source_formats.as_deref(), job.supervisor)?;
        let size = header.size;
        let frames = header.frames;
        let limit = job.settings.max_source_pixels;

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
        Ok(Self {
            header,
            orientation,
            decoder,
            supervisor: job.supervisor,
            analysed: None,
            sharing: None,
            file_bytes: bytes.len(),
        })
    }

    /// An animation's decoder has to see every frame, so only a still image is shared.
    pub fn share_through(&mut self, sharing: Option<Sharing>) {
        if self.header.frames == 1 {
            self.sharing = sharing;
        }
    }

    /// Holds it to the limits that a URL has set.
    pub fn apply(&mut self, limits: Limits) -> Result<()> {
        if let Some(most) = limits.frames.filter(|most| *most < self.header.frames) {
            self.header.frames = most;
            self.header.bare = false;
        }
        if self.is_scalable() {
            return Ok(());
        }

        let check = |name: &str, limit: Option<u64>, pixels: u64| match limit {
            Some(limit) if pixels > limit => {
                Err(Kind::Unprocessable.because(format_args!("source: it has more than the {limit} pixels of {name}")))
            }
            _ => Ok(()),
        };

        let Header { size, frames, .. } = self.header;
        check("msr", limits.source_pixels, size.pixels() * u64::from(frames))?;
        if frames > 1 {
            check("mafr", limits.frame_pixels, size.pixels())?;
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
            Some((raster, delay_ms)) => Ok(Some(Frame { raster: Arc::unwrap_or_clone(raster), delay_ms })),
            None => self.decoder.frame(need, self.supervisor),
        }
    }

    pub fn first_frame(&mut self, need: &Need) -> Result<Arc<Raster>> {
        self.first_frame_with_delay(need).map(|(raster, _)| raster)
    }

    fn first_frame_with_delay(&mut self, need: &Need) -> Result<(Arc<Raster>, u32)> {
        self.supervisor.proceed()?;
        if let Some(frame) = self.analysed.take() {
            return Ok(frame);
        }

        let shared = self.sharing.clone().zip(self.key_for(need));
        if let Some((sharing, key)) = &shared
            && let Some(raster) = sharing.shelf.find(key)
        {
            return Ok((raster, 0));
        }

        let frame = self.next_frame(need)?.ok_or_else(|| Error::corrupt(self.header.format, "it has no frame"))?;
        let raster = Arc::new(frame.raster);
        if let Some((sharing, key)) = shared {
            sharing.shelf.offer(key, &raster);
        }
        Ok((raster, frame.delay_ms))
    }

    /// Names what the decoder would give. `None` if nothing is shared.
    fn key_for(&self, need: &Need) -> Option<String> {
        Some(format!("{} {}", self.sharing.as_ref()?.source, self.decoder.decoding_key(need)))
    }

    /// The whole first frame, upright and in sRGB, where `size` is as stored.
    pub fn copy(&mut self, size: Size) -> Result<Picture> {
        let raster = self.decode_for_analysis(&Need::whole(self.header.size, size))?;
        self.upright_copy(&raster, size)
    }

    fn decode_for_analysis(&mut self, need: &Need) -> Result<Arc<Raster>> {
        self.supervisor.expect_work(self.time(need))?;
        self.supervisor.reserve(self.cost(need))?;

        let (raster, delay_ms) = self.first_frame_with_delay(need)?;
        if !self.is_scalable() {
            self.analysed = Some((raster.clone(), delay_ms));
        }
        Ok(raster)
    }

    fn upright_copy(&self, raster: &Raster, size: Size) -> Result<Picture> {
        let copy = raster.whole(self.header.size, size, self.orientation)?;
        Ok(Conversion::to_srgb(&self.header.colour).apply(copy))
    }

    /// What a trim keeps. An animation is not trimmed, since its later frames may use the border.
    pub fn content(&mut self, trim: &Trim) -> Result<Option<Rect>> {
        if self.header.frames > 1 {
            return Ok(None);
        }
        Ok(analysis::content(&self.copy(self.header.size)?, trim))
    }

    /// How much of each upright side a window takes.
    pub fn shares_of(&self, window: Rect) -> Pair {
        self.orientation.axes(per_axis(|a| window.sides[a] / self.header.size.sides()[a]))
    }

    /// The source is decoded finely enough for what is `planned` too, so that one decode serves both.
    pub fn subject(&mut self, planned: &Resample, model: Option<&FaceModel>) -> Result<Sighting> {
        let whole = self.header.size;
        let size = analysis::subject_copy_size(whole, model.is_some());

        let shrink = Need::from(planned).shrink();
        let fine = Size::nearest(per_axis(|a| (whole.sides()[a] / shrink[a].max(1.0)).max(size.sides()[a])));
        let need = Need::whole(whole, if self.is_scalable() { size } else { fine });

        // After a trim, the frame is the one that was decoded for that.
        let context = (self.analysed.is_some(), self.orientation, model);
        let key = self.key_for(&need).map(|key| format!("{key} {context:?}"));
        let raster = self.decode_for_analysis(&need)?;
        if let Some(sighting) = key.as_deref().and_then(sharing::find_sighting) {
            return Ok(sighting);
        }

        self.supervisor.proceed()?;
        self.supervisor.reserve(if model.is_some() { DETECTION_BYTES } else { 0 })?;
        let sighting = Sighting::of(&self.upright_copy(&raster, size)?, model)?;

        if let Some(key) = key {
            sharing::keep_sighting(key, &sighting);
        }
        Ok(sighting)
    }
}
