//! A plan, and the steps that take each decoded frame through it.

use std::time::Duration;

use super::source::OpenedSource;
use super::{Extras, Job};
use crate::codec::Params;
use crate::error::{Error, Result};
use crate::geometry::{Rect, Size};
use crate::pixels::colour::Conversion;
use crate::pixels::{Layout, Need, Picture, Raster, compose, effect, filter, nine_patch, resampling_cost};
use crate::plan::{self, Input, Op, Plan};
use crate::recipe::{Answer, Effect, Filter, Step};
use crate::supervisor::Supervisor;

pub struct Pipeline<'a> {
    pub plan: Plan,
    pub conversion: Conversion,
    /// `None` unless faces were looked for.
    pub heads: Option<Vec<Rect>>,
    watermarks: Vec<Watermark<'a>>,
    supervisor: &'a dyn Supervisor,
}

struct Watermark<'a> {
    source: OpenedSource<'a>,
    /// At the size of its stamp, once the first frame has needed it.
    picture: Option<Picture>,
}

impl<'a> Pipeline<'a> {
    /// Decodes pixels only if the plan depends on them.
    pub fn new(source: &mut OpenedSource, job: &Job<'a>, extras: &Extras) -> Result<Self> {
        let additions = &extras.additions;
        let marks = job
            .watermarks
            .iter()
            .map(|bytes| OpenedSource::open(bytes, job).map_err(|error| error.within("watermark")));

        let marks = marks.map(|source| Ok(Watermark { source: source?, picture: None }));
        let mut watermarks = marks.collect::<Result<Vec<_>>>()?;
        let mut recipe = job.recipe.clone();

        for step in &mut recipe.steps {
            if let Step::Frame { index, margins } = step {
                *margins = nine_patch::margins(mark_at(&mut watermarks, *index, None)?);
            }
        }

        let mark_sizes: Vec<Size> = watermarks.iter().map(|mark| mark.source.upright_size()).collect();
        let input = Input {
            orientation: source.orientation,
            scalable: source.is_scalable(),
            content: job.recipe.trim().or(additions.trim()).map(|trim| source.content(trim)).transpose()?.flatten(),
            watermarks: &mark_sizes,
            ..Input::new(source.header.size, job.settings.max_result_pixels)
        };

        let mut plan = plan::plan_with(&recipe, additions, &input)?;
        let mut heads = None;

        if plan.follows_subject {
            let sighting = source.subject(&plan.resample, extras.face_model.as_ref())?;
            heads = extras.face_model.is_some().then(|| sighting.subject.faces.clone());

            let subject = sighting.subject_for(source.shares_of(plan.resample.window));
            plan = plan::plan_with(&recipe, additions, &Input { subject: Some(&subject), ..input })?;
        }

        // The JSON answer is about the plan as it was asked for.
        let is_described = matches!(recipe.output.answer, Answer::Facts | Answer::Operations { .. });
        let plan = if is_described { plan } else { plan.with_blur_made_small() };
        Ok(Self {
            plan,
            conversion: Conversion::to_srgb(&source.header.colour),
            heads,
            watermarks,
            supervisor: job.supervisor,
        })
    }

    /// Roughly the CPU time that one frame takes after it is decoded.
    pub fn time(&self) -> Duration {
        let nanos_per_pixel = self.plan.ops.iter().map(|op| match op {
            Op::Filter(Filter::Convolve { weights, .. }) => weights.len() as u64,
            Op::Effect(Effect::Blur { .. } | Effect::Sharpen { .. }) => 25,
            _ => 5,
        });
        Duration::from_nanos(self.plan.largest.saturating_mul(3 + nanos_per_pixel.sum::<u64>()))
    }

    /// The bytes that the steps after the first resample work in.
    pub fn cost(&self) -> u64 {
        let mut size = self.plan.resample.result_size();
        let resampling = self.plan.ops.iter().map(|op| match op {
            Op::Resample(next) => {
                resampling_cost(std::mem::replace(&mut size, next.result_size()), next.size, Layout::Rgba)
            }
            Op::Canvas { size: canvas, .. } => {
                size = *canvas;
                0
            }
            _ => 0,
        });

        let pictures = 3 * self.plan.largest * Layout::Rgba.channels() as u64;
        resampling.max().map_or(0, |resampling| resampling.saturating_add(pictures))
    }

    /// Claims what it takes to decode, process and encode `frames`.
    pub fn claim(&self, source: &OpenedSource, need: &Need, params: &Params, frames: u32, job: &Job) -> Result<()> {
        let size = self.plan.size;
        let time = (source.time(need) + self.time() + params.time(size)).saturating_mul(frames);
        let bytes = source.cost(need).saturating_add(self.cost()).saturating_add(params.cost(size));
        job.claim(time, bytes)
    }

    pub fn run(&mut self, raster: &Raster) -> Result<Picture> {
        self.finish(raster.to_picture(&self.plan.resample)?)
    }

    /// The steps after the first resample.
    pub fn finish(&mut self, resampled: Picture) -> Result<Picture> {
        let mut picture = self.conversion.apply(resampled);
        for (n, op) in self.plan.ops.iter().enumerate() {
            self.supervisor.proceed()?;
            picture = match op {
                Op::Resample(next) => Raster::from(picture).to_picture(next)?,
                Op::Canvas { size, at } => match self.plan.ops.get(n + 1) {
                    Some(Op::Effect(Effect::Background(colour))) if colour.is_opaque() => {
                        compose::on_colour(picture, *size, *at, *colour)
                    }
                    _ => compose::on_canvas(&picture, *size, *at),
                },
                Op::Effect(effect) => effect::apply(picture, effect),
                Op::Surround { picture: inner, fill, beneath } => {
                    compose::surrounded(picture, *inner, *fill, *beneath)?
                }
                Op::Watermark(stamp) => {
                    compose::stamped(picture, mark_at(&mut self.watermarks, stamp.index, Some(stamp.size))?, stamp)
                }
                Op::Filter(filter) => filter::apply(picture, filter, self.supervisor)?,
                Op::Frame(index) => {
                    nine_patch::framed(picture, mark_at(&mut self.watermarks, *index, None)?, self.supervisor)?
                }
            };
        }
        Ok(picture)
    }
}

/// With no `size`, it keeps its own.
fn mark_at<'a>(watermarks: &'a mut [Watermark], index: usize, size: Option<Size>) -> Result<&'a Picture> {
    let Watermark { source, picture } = watermarks.get_mut(index).ok_or_else(|| Error::internal("no watermark"))?;
    let stored_size = size.map_or(source.header.size, |size| source.orientation.size(size));
    let decoded = picture.take().map_or_else(|| source.copy(stored_size), Ok);
    Ok(picture.insert(decoded.map_err(|error| error.within("watermark"))?))
}
