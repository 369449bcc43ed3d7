//! Taking a recipe's steps in turn.

use super::{CanvasLayout, Input, Op, Plan, Resample, TargetBox, chain, fit, mark, refit, scale, sizing, thumbnail};
use crate::error::{Error, Result};
use crate::geometry::{Size, per_axis};
use crate::recipe::{AddedStep, AnyStep, Colour, Effect, Length, Step, Watermark};

/// No format that is written holds more.
const LONGEST_SIDE: u32 = 65_535;

pub struct Planner<'a> {
    input: &'a Input<'a>,
    layout: CanvasLayout<'a>,
    frame: TargetBox,
    may_enlarge: bool,
    /// The plan so far; there is none until pixels are first needed.
    plan: Option<Plan>,
}

impl<'a> Planner<'a> {
    pub fn new(input: &'a Input<'a>, never_enlarges: bool) -> Self {
        Self {
            input,
            layout: CanvasLayout::new(input.orientation.size(input.size), input.subject),
            frame: TargetBox { target: [0.0; 2], ratio_canvas: [0.0; 2], density: 1.0 },
            may_enlarge: input.scalable || !never_enlarges,
            plan: None,
        }
    }

    pub fn take(&mut self, step: AnyStep) -> Result<()> {
        match step {
            AnyStep::Base(step) => self.step(step)?,
            AnyStep::Added(step) => self.added_step(step)?,
        }
        self.layout.check()
    }

    fn step(&mut self, step: &Step) -> Result<()> {
        let layout = &mut self.layout;
        let frame = &mut self.frame;

        match step {
            Step::Trim(_) => self.input.content.into_iter().for_each(|content| layout.keep_source(content)),
            Step::Orient(orientation) => layout.orient(*orientation),
            Step::Focus(focus) => layout.set_focus(focus),
            Step::CropByGravity(sides, gravity) => scale::crop(layout, *sides, *gravity),
            Step::Scale(scale) => *frame = scale::scale(layout, scale, self.input.scalable),
            Step::Extend(gravity) => scale::extend(layout, frame.target, *gravity, frame.density),
            Step::ExtendToRatio(gravity) => scale::extend(layout, frame.ratio_canvas, *gravity, frame.density),
            Step::Pad(margins) => scale::pad(layout, *margins, frame.density),
            Step::Region(region) => layout.keep_source(*region),
            Step::Thumbnail(thumbnail) => frame.target = thumbnail::thumbnail(layout, thumbnail),
            Step::EnlargeToBox => thumbnail::enlarge(layout, frame.target),
            Step::Letterbox => thumbnail::letterbox(layout, frame.target),
            Step::Shrink(factor) => thumbnail::shrink(layout, *factor),
            Step::Resize(resize) => chain::resize(layout, resize),
            Step::Crop { sides, corner } => chain::crop(layout, *sides, *corner)?,
            Step::Zoom(factor) => chain::zoom(layout, *factor),
            Step::Snap(multiples) => chain::snap(layout, *multiples),
            Step::Fit(fit) => fit::fit(layout, fit),
            Step::Effect(effect) => self.settle()?.ops.push(Op::Effect(*effect)),
            Step::Surround { fill, beneath } => {
                self.undo_enlarging();
                let op = Op::Surround { picture: self.layout.picture_pixels(), fill: *fill, beneath: *beneath };
                self.settle()?.ops.push(op);
            }
            Step::Filter(filter) => self.settle()?.ops.push(Op::Filter(filter.clone())),
            Step::Frame { index, margins } => {
                scale::pad(layout, *margins, 1.0);
                self.settle()?.ops.extend([Op::Effect(Effect::Background(Colour::WHITE)), Op::Frame(*index)]);
            }
            Step::Watermark(watermark) => self.stamp(watermark)?,
        }
        Ok(())
    }

    fn added_step(&mut self, step: &AddedStep) -> Result<()> {
        let layout = &mut self.layout;

        match step {
            AddedStep::Trim { margin, .. } => {
                if let Some(content) = self.input.content {
                    layout.keep_source(content.grown([*margin; 2]));
                }
            }
            AddedStep::Cut(spans) => sizing::cut(layout, *spans)?,
            AddedStep::Sizing(sizing) => self.frame = sizing::size(layout, sizing, self.input.scalable),
            AddedStep::Refit(refit) => refit::refit(layout, refit, self.input.content),
            AddedStep::Pad(margins) => sizing::pad(layout, *margins),
            AddedStep::Watermark { mark, sides, enlarges } => self.stamp_within(mark, *sides, *enlarges)?,
        }
        Ok(())
    }

    fn size_of(&self, watermark: &Watermark) -> Result<Size> {
        self.input.watermarks.get(watermark.index).copied().ok_or_else(|| Error::internal("no watermark"))
    }

    fn stamp(&mut self, watermark: &Watermark) -> Result<()> {
        self.undo_enlarging();
        let canvas = Size::nearest(self.layout.canvas());
        let stamp = mark::place(watermark, self.size_of(watermark)?, canvas, self.frame.density);
        let pixels = self.checked(stamp.size)?;

        let plan = self.settle()?;
        plan.largest = plan.largest.max(pixels);
        plan.ops.push(Op::Watermark(stamp));
        Ok(())
    }

    fn stamp_within(&mut self, watermark: &Watermark, sides: [Option<Length>; 2], enlarges: bool) -> Result<()> {
        self.undo_enlarging();
        let own = self.size_of(watermark)?.sides();
        let canvas = Size::nearest(self.layout.canvas()).sides();

        let fit = per_axis(|a| {
            let side = sides[a]?.along(own[a]) * self.frame.density;
            let side = if enlarges { side } else { side.min(own[a]) };
            Some(side / canvas[a])
        });
        self.stamp(&Watermark { fit, ..*watermark })
    }

    /// This waits until pixels are needed, because only the scale at the end of a chain counts.
    fn undo_enlarging(&mut self) {
        let scale = self.layout.scale();
        if self.may_enlarge || scale <= 1.0 + 1e-9 {
            return;
        }

        self.layout.resize(self.layout.canvas().map(|side| side / scale));
        self.frame = TargetBox {
            target: self.frame.target.map(|side| (side / scale).round()),
            ratio_canvas: self.frame.ratio_canvas.map(|side| (side / scale).round()),
            density: self.frame.density / scale,
        };
    }

    fn checked(&self, size: Size) -> Result<u64> {
        let limit = self.input.max_pixels;
        if size.pixels() > limit {
            return Err(Error::bad_request(format_args!(
                "result: {size} is more than the {limit} pixels of sx_image_max_result_pixels"
            )));
        }
        if size.longest() > LONGEST_SIDE {
            return Err(Error::bad_request(format_args!("result: {size} has a side over {LONGEST_SIDE} pixels")));
        }
        Ok(size.pixels())
    }

    /// Turns the geometry gathered so far into pixel work, and starts afresh on its result.
    fn settle(&mut self) -> Result<&mut Plan> {
        self.undo_enlarging();
        let folded = self.layout.fold();
        let size = folded.canvas;
        let pixels = self.checked(folded.canvas)?;

        let mut plan = match self.plan.take() {
            Some(mut plan) => {
                if !folded.resample.changes_nothing(plan.size) {
                    plan.ops.push(Op::Resample(folded.resample));
                }
                plan
            }
            None => {
                let upright = self.input.orientation;
                let stored = upright.inverse();
                let resample = Resample {
                    window: stored.rect(folded.resample.window, upright.axes(self.input.size.sides())),
                    size: stored.size(folded.resample.size),
                    orientation: upright.then(folded.resample.orientation),
                };

                let crop = folded.resample.window;
                let turned = folded.resample.orientation;
                let follows_subject = self.layout.followed_subject();
                Plan { resample, ops: Vec::new(), size, crop, turned, follows_subject, largest: 0 }
            }
        };

        if folded.at.is_none() || folded.resample.result_size() != size {
            plan.ops.push(Op::Canvas { size, at: folded.at });
        }

        plan.size = size;
        plan.largest = plan.largest.max(pixels);
        self.layout = self.layout.settled(size);
        Ok(self.plan.insert(plan))
    }

    pub fn finish(mut self) -> Result<Plan> {
        self.settle().cloned()
    }
}
