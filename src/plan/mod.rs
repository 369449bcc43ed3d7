//! The planner: pure arithmetic from a recipe and a source's shape to the least pixel work.
//!
//! Geometric steps only move a [`layout::CanvasLayout`]. Pixels are touched when an effect needs them, or
//! at the end, so any chain of crops, resizes, flips and rotations costs one resample.

mod chain;
mod fit;
mod layout;
mod mark;
mod planner;
mod refit;
mod scale;
mod sizing;
mod subject;
mod thumbnail;

pub use mark::{Run, Stamp};
pub use subject::Subject;

use crate::error::Result;
use crate::geometry::{Orientation, Pair, Rect, Size};
use crate::recipe::{Additions, Effect, Fill, Filter, Recipe};
use layout::CanvasLayout;
use planner::Planner;

/// All that the planner knows besides the recipe.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    /// The source as stored.
    pub size: Size,
    /// What makes it upright.
    pub orientation: Orientation,
    /// A vector image, which loses nothing by being enlarged.
    pub scalable: bool,
    /// What a trim found, in the upright source.
    pub content: Option<Rect>,
    pub subject: Option<&'a Subject>,
    pub watermarks: &'a [Size],
    pub max_pixels: u64,
}

impl Input<'_> {
    pub fn new(size: Size, max_pixels: u64) -> Self {
        let orientation = Orientation::UPRIGHT;
        Self { size, orientation, scalable: false, content: None, subject: None, watermarks: &[], max_pixels }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// From the stored source to the first image. It tells the decoder how little to do.
    pub resample: Resample,
    /// The rest of the work, in order.
    pub ops: Vec<Op>,
    pub size: Size,
    /// The part of the upright source that the result shows.
    pub crop: Rect,
    /// The flips and rotations that the recipe adds to the upright source.
    pub turned: Orientation,
    /// A crop followed the subject, so the plan is final only once the subject is known.
    pub follows_subject: bool,
    /// The most pixels in any one image on the way.
    pub largest: u64,
}

/// A window of the input, scaled to `size` and then oriented.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resample {
    pub window: Rect,
    pub size: Size,
    pub orientation: Orientation,
}

impl Resample {
    pub fn whole(input: Size, size: Size) -> Self {
        Self { window: input.into(), size, orientation: Orientation::UPRIGHT }
    }

    pub fn result_size(&self) -> Size {
        self.orientation.size(self.size)
    }

    pub fn changes_nothing(&self, input: Size) -> bool {
        *self == Self::whole(input, input)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Resample(Resample),
    /// Puts the image on a clear canvas. `at` is `None` when a crop left only canvas.
    Canvas {
        size: Size,
        at: Option<[u32; 2]>,
    },
    Effect(Effect),
    Surround {
        picture: Rect,
        fill: Fill,
        beneath: bool,
    },
    Watermark(Stamp),
    Filter(Filter),
    /// Stretches the watermark image of this index over the canvas, as a nine-patch.
    Frame(usize),
}

impl Plan {
    pub fn changes_nothing(&self, source: Size) -> bool {
        self.ops.is_empty() && self.resample.changes_nothing(source)
    }

    /// The fast path for a wide blur that comes first. It leaves no detail that a smaller image could not hold,
    /// so the source is decoded for that image, which is blurred and then enlarged.
    pub fn with_blur_made_small(mut self) -> Self {
        const SIGMA_LEFT: f64 = 1.6;
        const LEAST_SIDE: f64 = 16.0;

        let Some(&Op::Effect(Effect::Blur { sigma })) = self.ops.first() else { return self };
        let full = self.resample.result_size();
        let shrink = (sigma / SIGMA_LEFT).min(f64::from(full.width.min(full.height)) / LEAST_SIDE);

        if shrink >= 2.0 {
            self.resample.size = Size::nearest(self.resample.size.sides().map(|side| side / shrink));
            let enlarge = Resample::whole(self.resample.result_size(), full);
            self.ops.splice(..1, [Op::Effect(Effect::Blur { sigma: sigma / shrink }), Op::Resample(enlarge)]);
        }
        self
    }

    /// Whether the result can have transparency, given whether the source can.
    pub fn has_alpha(&self, source_alpha: bool) -> bool {
        let is_opaque = |fill: &Fill| !matches!(fill, Fill::Colour(colour) if !colour.is_opaque());
        // The image and the canvas around it are followed apart, since a fill may cover only one.
        let (inside, around) = self.ops.iter().fold((source_alpha, false), |(inside, around), op| match op {
            Op::Canvas { .. } => (inside || around, true),
            Op::Effect(Effect::Background(colour)) if colour.is_opaque() => (false, false),
            Op::Effect(Effect::RoundCorners { behind, .. }) if !behind.is_opaque() => (true, around),
            Op::Surround { fill: Fill::Blur, .. } => (inside, inside),
            Op::Surround { fill, beneath, .. } if is_opaque(fill) => (inside && !beneath, false),
            _ => (inside, around),
        });
        inside || around
    }
}

pub fn plan(recipe: &Recipe, input: &Input) -> Result<Plan> {
    plan_with(recipe, &Additions::default(), input)
}

pub(crate) fn plan_with(recipe: &Recipe, additions: &Additions, input: &Input) -> Result<Plan> {
    let mut planner = Planner::new(input, additions.never_enlarges);

    for step in additions.steps_with(recipe) {
        planner.take(step)?;
    }
    planner.finish()
}

/// What a sizing step leaves for the steps that pad and mark its result.
#[derive(Clone, Copy, Debug)]
struct TargetBox {
    /// The requested box; 0 where a side is open.
    target: Pair,
    /// The canvas that has the box's ratio.
    ratio_canvas: Pair,
    density: f64,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Kind;
    use crate::recipe::{Scale, Step};

    const PHOTO: Size = Size::new(800, 600);

    fn fit(width: u32, height: u32) -> Scale {
        Scale { target: [width, height], ..Scale::default() }
    }

    fn planned(steps: Vec<Step>, input: Input) -> Result<Plan> {
        plan(&Recipe { steps, ..Recipe::default() }, &input)
    }

    #[test]
    fn no_steps_change_nothing() {
        assert!(planned(vec![], Input::new(PHOTO, u64::MAX)).unwrap().changes_nothing(PHOTO));
    }

    #[test]
    fn two_resizes_fold_into_one() {
        let plan =
            planned(vec![Step::Scale(fit(400, 0)), Step::Scale(fit(0, 75))], Input::new(PHOTO, u64::MAX)).unwrap();
        assert_eq!(plan.resample, Resample::whole(PHOTO, Size::new(100, 75)));
        assert_eq!(plan.ops, []);
    }

    #[test]
    fn a_width_is_that_of_the_upright_image() {
        let sideways = Input { orientation: Orientation::from_exif(6), ..Input::new(PHOTO, u64::MAX) };
        let plan = planned(vec![Step::Scale(fit(300, 0))], sideways).unwrap();

        assert_eq!(plan.size, Size::new(300, 400));
        assert_eq!(plan.resample.size, Size::new(400, 300));
    }

    #[test]
    fn only_an_enlargement_that_is_asked_for_can_pass_the_limit() {
        let input = Input::new(PHOTO, 1_000_000);
        assert_eq!(planned(vec![Step::Scale(fit(8000, 0))], input).unwrap().size, PHOTO);

        let enlarged = Step::Scale(Scale { enlarge: true, ..fit(8000, 0) });
        assert_eq!(planned(vec![enlarged], input).unwrap_err().kind, Kind::BadRequest);
    }
}
