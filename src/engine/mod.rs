//! Runs a recipe: bytes in, bytes out. It knows nothing of nginx.

mod choice;
mod facts;
mod picture;
mod pipeline;
mod placeholder;
mod source;

use crate::codec;
use crate::error::Result;
use crate::format::Format;
use crate::recipe::{Answer, Recipe};
use crate::supervisor::Supervisor;
use pipeline::Pipeline;
use source::Source;

/// The configuration that a job depends on.
#[derive(Clone, Debug)]
pub struct Settings {
    pub qualities: Vec<(Format, u8)>,
    pub max_source_pixels: u64,
    pub max_result_pixels: u64,
    pub faces: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { qualities: Vec::new(), max_source_pixels: 256_000_000, max_result_pixels: 64_000_000, faces: true }
    }
}

pub struct Job<'a> {
    pub source: &'a [u8],
    pub watermarks: &'a [&'a [u8]],
    pub recipe: &'a Recipe,
    pub settings: &'a Settings,
    /// The formats to prefer, in order, when the recipe names none.
    pub accepted: &'a [Format],
    pub supervisor: &'a dyn Supervisor,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Outcome {
    pub content: Content,
    pub body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Picture(Format),
    /// An SVG that stands in for the picture.
    Placeholder,
    Json,
    Text,
}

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

pub fn run(job: &Job) -> Result<Outcome> {
    // musl gives a thread 128 KB, which is too little for the AV1 encoder and for nested drawings.
    const STACK: usize = 4 << 20;
    stacker::maybe_grow(STACK, 2 * STACK, || answer(job))
}

fn answer(job: &Job) -> Result<Outcome> {
    let format = codec::sniff(job.source)?;
    if choice::skips_processing(&job.recipe.output, format) {
        return Ok(Outcome::untouched(format));
    }
    let mut source = Source::open(job.source, job)?;
    let pipeline = Pipeline::new(&mut source, job)?;
    match &job.recipe.output.answer {
        Answer::Picture | Answer::PictureAs(_) | Answer::Source => picture::make(source, pipeline, job),
        Answer::Facts => facts::facts(&source, &pipeline.plan, job),
        Answer::Operations { source: name } => Ok(facts::operations(name, &source, &pipeline.plan)),
        Answer::Placeholder(kind) => placeholder::make(*kind, source, pipeline, job),
    }
}
