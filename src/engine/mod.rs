//! Runs a recipe: bytes in, bytes out. It knows nothing of nginx.

mod animation;
mod choice;
mod extras;
mod facts;
mod label;
mod options;
mod picture;
mod pipeline;
mod placeholder;
mod quality;
mod sharing;
mod source;
mod stand_in;
mod still;

pub(crate) use crate::pixels::Raster;
pub(crate) use crate::pixels::analysis::FaceModel;
pub(crate) use extras::{Extras, Widest};
pub(crate) use label::labelled_box;
pub(crate) use sharing::{Sharing, Shelf};
pub(crate) use stand_in::{StandIn, stand_in};

use std::time::Duration;

use crate::codec;
use crate::error::{Kind, Result};
use crate::format::Format;
use crate::recipe::{Answer, Effort, Recipe};
use crate::supervisor::Supervisor;
use pipeline::Pipeline;
use source::OpenedSource;

/// The configuration that a job depends on.
#[derive(Clone, Debug)]
pub struct Settings {
    /// From 1 to 100, in place of a format's default.
    pub qualities: Vec<(Format, u8)>,
    pub max_source_pixels: u64,
    pub max_result_pixels: u64,
    /// Whether a smart crop looks for faces, with the model that `SX_IMAGE_FACE_MODEL` names.
    pub faces: bool,
    /// The formats that a source, a watermark or an image inside an SVG may have. `None` allows all.
    pub source_formats: Option<Vec<Format>>,
    pub effort: Effort,
    /// Whether JPEG is progressive. `None` leaves it to the effort.
    pub progressive: Option<bool>,
    /// The SSIMULACRA 2 score to aim for when a recipe names no quality.
    pub auto_quality: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            qualities: Vec::new(),
            max_source_pixels: 256_000_000,
            max_result_pixels: 64_000_000,
            faces: true,
            source_formats: None,
            effort: Effort::Low,
            progressive: None,
            auto_quality: None,
        }
    }
}

impl Settings {
    /// The format of a file that starts with `bytes`, unless that format is not allowed.
    pub fn recognise(&self, bytes: &[u8]) -> Result<Format> {
        codec::sniff_among(bytes, self.source_formats.as_deref())
    }
}

/// All that one run needs.
pub struct Job<'a> {
    /// The whole file.
    pub source: &'a [u8],
    /// A file for each of the request's watermarks, in order.
    pub watermarks: &'a [&'a [u8]],
    pub recipe: &'a Recipe,
    pub settings: &'a Settings,
    /// The formats to prefer, in order, when the recipe names none.
    pub accepted: &'a [Format],
    pub supervisor: &'a dyn Supervisor,
}

impl Job<'_> {
    fn is_negotiated(&self) -> bool {
        self.recipe.output.answer == Answer::Picture && !self.accepted.is_empty()
    }

    /// Both are claimed before either failure is acted on, so that the job queues again with all that it needs.
    fn claim(&self, time: Duration, bytes: u64) -> Result<()> {
        let timed = self.supervisor.expect_work(time);
        self.supervisor.reserve(bytes).and(timed)
    }
}

/// What a job has made.
#[derive(Debug, PartialEq, Eq)]
pub struct Outcome {
    pub content: Content,
    pub body: Body,
}

/// What kind of thing a [`Body`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Content {
    Picture(Format),
    /// An SVG that stands in for the image.
    Placeholder,
    Json,
    Text,
}

/// The bytes of an answer.
#[derive(Debug, PartialEq, Eq)]
pub enum Body {
    /// The source's own bytes.
    Source,
    Made(Vec<u8>),
}

impl Outcome {
    fn untouched(format: Format) -> Self {
        Self { content: Content::Picture(format), body: Body::Source }
    }

    fn made(content: Content, body: impl Into<Vec<u8>>) -> Self {
        Self { content, body: Body::Made(body.into()) }
    }
}

/// Whether the file shows that it has not been cut short.
pub(crate) fn is_whole(file: &[u8]) -> bool {
    codec::sniff(file).is_ok_and(|format| codec::is_whole(format, file))
}

/// Runs a job on the calling thread.
///
/// # Errors
///
/// If the source is damaged, in no known format or over a limit, or if the supervisor stops the job.
pub fn run(job: &Job) -> Result<Outcome> {
    let face_model = if job.settings.faces { FaceModel::from_environment()? } else { None };
    run_with(job, &Extras { face_model, ..Extras::default() })
}

pub(crate) fn run_with(job: &Job, extras: &Extras) -> Result<Outcome> {
    // musl gives a thread 128 KB, which is too little for the AV1 encoder and for nested drawings.
    const STACK: usize = 4 << 20;

    let settings = options::settings_under(&extras.additions.encoding, job.settings);
    let job = Job { settings: &settings, ..*job };
    stacker::maybe_grow(STACK, 2 * STACK, || answer(&job, extras))
}

fn answer(job: &Job, extras: &Extras) -> Result<Outcome> {
    let format = job.settings.recognise(job.source)?;
    let output = &job.recipe.output;
    if let Some(limit) = output.limits.source_bytes.filter(|limit| job.source.len() as u64 > *limit) {
        return Err(Kind::Unprocessable.because(format_args!("source: it is larger than the {limit} bytes of msfs")));
    }

    // A drawing has no size in pixels to bound.
    let is_skipped = choice::skips_processing(output, format);
    if is_skipped && (extras.widest.is_none() || format == Format::Svg) {
        return Ok(Outcome::untouched(format));
    }

    let mut source = OpenedSource::open(job.source, job)?;
    if is_skipped || (output.skip_animations && source.header.frames > 1) {
        let size = source.upright_size();
        match extras.widest.map_or(Ok(()), |widest| widest.check(size, size)) {
            Ok(()) => return Ok(Outcome::untouched(format)),
            Err(error) if output.answer == Answer::Source => return Err(error),
            Err(_) => {}
        }
    }

    source.share_through(extras.sharing.clone());
    source.apply(output.limits)?;
    let pipeline = Pipeline::new(&mut source, job, extras)?;
    match &output.answer {
        Answer::Picture | Answer::PictureAs(_) | Answer::Source => picture::make(source, pipeline, job, extras),
        Answer::Facts => facts::facts(&source, &pipeline, job, &extras.additions),
        Answer::Operations { source: name } => Ok(facts::operations(name, &source, &pipeline)),
        Answer::Placeholder(kind) => placeholder::make(*kind, source, pipeline, job),
    }
}
