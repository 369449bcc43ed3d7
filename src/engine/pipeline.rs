//! A plan, and the steps that take each decoded frame through it.

use super::Job;
use super::source::Source;
use crate::error::{Error, Result};
use crate::geometry::Size;
use crate::pixels::colour::Conversion;
use crate::pixels::{Layout, Picture, Raster, compose, effect, resampling_cost};
use crate::plan::{self, Input, Op, Plan};
use crate::supervisor::Supervisor;

pub struct Pipeline<'a> {
    pub plan: Plan,
    pub conversion: Conversion,
    watermarks: Vec<Watermark<'a>>,
    supervisor: &'a dyn Supervisor,
}

struct Watermark<'a> {
    source: Source<'a>,
    /// At the size of its stamp, once the first frame has needed it.
    picture: Option<Picture>,
}

impl<'a> Pipeline<'a> {
    /// Decodes pixels only if the plan depends on them.
    pub fn new(source: &mut Source, job: &Job<'a>) -> Result<Self> {
        let marks =
            job.watermarks.iter().map(|bytes| Source::open(bytes, job).map_err(|error| error.within("watermark")));
        let marks = marks.collect::<Result<Vec<_>>>()?;
        let mark_sizes: Vec<Size> = marks.iter().map(Source::upright_size).collect();
        let input = Input {
            orientation: source.orientation,
            scalable: source.is_scalable(),
            content: job.recipe.trim().map(|trim| source.content(trim)).transpose()?.flatten(),
            watermarks: &mark_sizes,
            ..Input::new(source.header.size, job.settings.max_result_pixels)
        };
        let mut plan = plan::plan(job.recipe, &input)?;
        if plan.follows_subject {
            let subject = source.subject(&plan.resample, job.settings.faces)?;
            plan = plan::plan(job.recipe, &Input { subject: Some(&subject), ..input })?;
        }
        Ok(Self {
            plan,
            conversion: Conversion::to_srgb(&source.header.colour),
            watermarks: marks.into_iter().map(|source| Watermark { source, picture: None }).collect(),
            supervisor: job.supervisor,
        })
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

    pub fn run(&mut self, raster: &Raster) -> Result<Picture> {
        let mut picture = self.conversion.apply(raster.to_picture(&self.plan.resample)?);
        for op in &self.plan.ops {
            self.supervisor.proceed()?;
            picture = match op {
                Op::Resample(next) => Raster::from(picture).to_picture(next)?,
                Op::Canvas { size, at } => compose::on_canvas(&picture, *size, *at),
                Op::Effect(effect) => effect::apply(picture, effect),
                Op::Surround { picture: inner, fill, beneath } => {
                    compose::surrounded(picture, *inner, *fill, *beneath)?
                }
                Op::Watermark(stamp) => {
                    let mark = self.watermarks.get_mut(stamp.index).ok_or_else(|| Error::internal("no watermark"))?;
                    compose::stamped(
                        picture,
                        mark.at_size(stamp.size).map_err(|error| error.within("watermark"))?,
                        stamp,
                    )
                }
            };
        }
        Ok(picture)
    }
}

impl Watermark<'_> {
    fn at_size(&mut self, size: Size) -> Result<&Picture> {
        let picture = match self.picture.take() {
            Some(picture) => picture,
            None => self.source.copy(self.source.orientation.size(size), None)?,
        };
        Ok(self.picture.insert(picture))
    }
}
