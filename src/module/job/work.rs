//! The part of a job that runs on a thread. It owns all that it touches.

use std::borrow::Cow;
use std::sync::Arc;

use super::reading::{self, ThreadInput};
use super::supervision::Supervision;
use super::{Input, Order};
use crate::engine::{self, Content, Extras, Job, Settings, Sharing, StandIn};
use crate::error::{Cause, Error, Kind, Result};
use crate::module::cache::{Grade, ResultSlot, Staged, Staging, Verdict};
use crate::module::config::Scope;
use crate::module::load::{Budget, Bytes, Payload, Storage};
use crate::module::nginx::guarded;
use crate::module::task::{Context, NotStored, Status};
use crate::recipe::Answer;

/// A smaller result goes out in one packet anyway, so it is not worth a second job and a second ETag.
const SMALLEST_IMPROVED: usize = 1400;

#[derive(Clone)]
pub enum Purpose {
    Final,
    /// At low effort, under `sx_image_effort auto`.
    Draft {
        is_stored: bool,
    },
    /// At high effort. The draft stays unless that is smaller.
    Improve {
        content: Content,
        quality: Option<u8>,
        draft: Bytes,
    },
    /// An optimizer's. With `copies_source`, the cache can answer with the original too.
    StandIn {
        copies_source: bool,
    },
}

pub struct Work {
    /// The source, then each watermark.
    inputs: Vec<ThreadInput>,
    order: Order,
    purpose: Purpose,
    settings: Arc<Settings>,
    extras: Extras,
    max_source_size: u64,
    storage: Storage,
    budget: Arc<Budget>,
    staging: Option<Staging>,
    /// For each input that is to be kept in the cache if a draft comes of it.
    pub source_stagings: Vec<Option<Staging>>,
}

pub struct Output {
    pub verdict: Verdict,
    pub body: Bytes,
    /// Why an optimizer could not convert the source.
    pub error: Option<Error>,
    /// The file for the cache, if one was asked for.
    pub staged: Option<std::result::Result<Result<Staged>, NotStored>>,
    pub staged_sources: Vec<Option<Result<Staged>>>,
}

struct Made<'a> {
    verdict: Verdict,
    /// It is borrowed if it is the source, or empty.
    bytes: Cow<'a, [u8]>,
    error: Option<Error>,
}

pub fn panicked() -> Error {
    Kind::Unprocessable.because("source: it could not be processed").caused_by(Cause::Damaged)
}

/// Whether the same job would fail in the same way again.
fn is_lasting(error: &Error) -> bool {
    matches!(error.kind, Kind::BadRequest | Kind::Unsupported | Kind::Unprocessable)
}

impl Purpose {
    /// That of a job whose result is not there in any form.
    pub fn first(context: &Context, inputs: &[Input], is_stored: bool) -> Self {
        let service = &context.service;

        match &service.optimizing {
            Some(optimizing) => {
                let was_transferred =
                    inputs.first().is_some_and(|source| matches!(source.body, Some(Payload::Owned(_))));
                let copies_source = optimizing.scope == Scope::Location && was_transferred && !context.is_background();
                Self::StandIn { copies_source }
            }
            None if service.thorough_settings.is_some() => Self::Draft { is_stored },
            None => Self::Final,
        }
    }
}

impl Work {
    pub fn new(
        context: &Context,
        order: &Order,
        inputs: &[Input],
        purpose: Purpose,
        slot: Option<&ResultSlot>,
    ) -> Result<Self> {
        let service = &context.service;
        let settings = match (&purpose, &service.thorough_settings) {
            (Purpose::Improve { .. }, Some(thorough)) => thorough.clone(),
            _ => service.settings.clone(),
        };

        Ok(Self {
            inputs: inputs.iter().map(ThreadInput::new).collect::<Result<_>>()?,
            order: order.clone(),
            purpose,
            settings,
            extras: Extras { additions: order.recipe.additions.clone(), ..service.extras.clone() },
            max_source_size: service.max_source_size,
            storage: context.storage(),
            budget: context.resources.budget.clone(),
            staging: slot.map(ResultSlot::staging),
            source_stagings: Vec::new(),
        })
    }

    pub fn run(self, supervision: &Supervision) -> Result<Output> {
        let read =
            self.inputs.iter().map(|input| reading::read(&input.bytes, supervision)).collect::<Result<Vec<_>>>()?;
        let inflate = |file: &'_ Cow<[u8]>| reading::inflated(file, self.max_source_size, supervision);
        let inflated = read.iter().map(inflate).collect::<Result<Vec<_>>>()?;
        let files: Vec<&[u8]> =
            read.iter().zip(&inflated).map(|(read, plain)| plain.as_deref().unwrap_or(read)).collect();

        // Only what may be stored is shared with other jobs: its digest is then known to be that of these bytes.
        let checked = self.staging.as_ref().map(|staging| self.check_inputs(&read, &files).map(|()| staging));
        let sharing = if matches!(checked, Some(Ok(_))) { self.sharing() } else { None };
        let made = self.make(&files, &Extras { sharing, ..self.extras.clone() }, supervision)?;

        let staged = checked.map(|checked| checked.map(|staging| staging.write(&made.verdict, &made.bytes)));
        let written = if let Some(Ok(Ok(staged))) = &staged { staged.body() } else { None };

        let mut staged_sources = Vec::new();
        if written.is_some() && matches!(made.verdict, Verdict::Image { grade: Grade::Draft, .. }) {
            let stagings = self.source_stagings.iter().zip(&read);
            staged_sources
                .extend(stagings.map(|(staging, file)| staging.as_ref().map(|staging| staging.write(&(), file))));
        }

        let is_source_as_read = read.first().is_some_and(|source| std::ptr::eq(&**source, &*made.bytes));
        let body = match (written, self.inputs.first()) {
            (Some(written), _) => written,
            (None, Some(source)) if is_source_as_read => source.bytes.clone(),
            (None, _) => self.storage.keep(made.bytes.into_owned(), |length| supervision.hand_over(length)),
        };
        Ok(Output { verdict: made.verdict, body, error: made.error, staged, staged_sources })
    }

    fn check_inputs(&self, read: &[Cow<[u8]>], files: &[&[u8]]) -> std::result::Result<(), NotStored> {
        self.inputs.iter().zip(read).zip(files).try_for_each(|((input, read), file)| input.check(read, file))
    }

    fn sharing(&self) -> Option<Sharing> {
        // The settings say which formats may be drawn inside an SVG.
        let source = format!("{} {:?}", self.inputs.first()?.digest?.hex(32), self.settings.source_formats);
        Some(Sharing { source, shelf: Arc::new(self.budget.clone()) })
    }

    fn make<'a>(&self, files: &[&'a [u8]], extras: &Extras, supervision: &Supervision) -> Result<Made<'a>> {
        let (&source, watermarks) = files.split_first().ok_or_else(|| Error::internal("no source"))?;
        let job = Job {
            source,
            watermarks,
            recipe: &self.order.recipe.base,
            settings: &self.settings,
            accepted: &self.order.accepted,
            supervisor: supervision,
        };

        match &self.purpose {
            Purpose::Final => transform(&job, extras, source, supervision, Grade::Final),
            Purpose::Draft { .. } => transform(&job, extras, source, supervision, Grade::Draft),
            Purpose::StandIn { copies_source } => {
                stand_in(&job, extras, if *copies_source { source } else { &[] }, supervision)
            }
            Purpose::Improve { content, quality, draft } => {
                match transform(&job, extras, source, supervision, Grade::Final) {
                    Ok(better) if (better.bytes.len() as u64) < draft.length() => return Ok(better),
                    Err(error) if !is_lasting(&error) => return Err(error),
                    _ => {}
                }

                let verdict = Verdict::Image { content: *content, quality: *quality, grade: Grade::FinalDraft };
                Ok(Made { verdict, bytes: reading::read_uncounted(draft)?.into_owned().into(), error: None })
            }
        }
    }
}

fn transform<'a>(
    job: &Job,
    extras: &Extras,
    source: &'a [u8],
    supervision: &Supervision,
    grade: Grade,
) -> Result<Made<'a>> {
    let outcome = guarded(|| engine::run_with(job, extras)).ok_or_else(panicked)??;

    let (bytes, quality) = match outcome.body {
        engine::Body::Made(bytes) => (Cow::Owned(bytes), supervision.quality.get()),
        engine::Body::Source => (Cow::Borrowed(source), None),
    };
    let is_raw = job.recipe.output.answer == Answer::Source;
    let may_improve = matches!(outcome.content, Content::Picture(_)) && bytes.len() >= SMALLEST_IMPROVED && !is_raw;
    let grade = if grade == Grade::Draft && !may_improve { Grade::FinalDraft } else { grade };

    Ok(Made { verdict: Verdict::Image { content: outcome.content, quality, grade }, bytes, error: None })
}

/// `copy` is the body to go with a verdict for the original.
fn stand_in<'a>(job: &Job, extras: &Extras, copy: &'a [u8], supervision: &Supervision) -> Result<Made<'a>> {
    let original = |status, error| Ok(Made { verdict: Verdict::Original(status), bytes: copy.into(), error });

    match guarded(|| engine::stand_in(job, extras)).unwrap_or_else(|| Err(panicked())) {
        Ok(StandIn::Made(content, bytes)) => {
            let verdict = Verdict::Image { content, quality: supervision.quality.get(), grade: Grade::Final };
            Ok(Made { verdict, bytes: bytes.into(), error: None })
        }
        Ok(StandIn::NotSmaller) => original(Status::NotSmaller, None),
        Ok(StandIn::Unfaithful(feature)) => {
            let reason = Kind::Unsupported.because(format_args!("source: a conversion would lose its {feature}"));
            original(Status::Preserved, Some(reason))
        }
        Err(error) if is_lasting(&error) => original(Status::of(&error), Some(error)),
        Err(error) => Err(error),
    }
}
