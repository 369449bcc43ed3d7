//! What a recipe has gained since [`Recipe`] was released. That type and those in it are closed, so this stands beside it.

use super::{Align, Length, Recipe, Shape, Step, Trim, Watermark};
use crate::format::Format;
use crate::geometry::Pair;

/// A recipe with its additions: all that a URL can ask of the engine.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FullRecipe {
    pub base: Recipe,
    pub additions: Additions,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Additions {
    /// Each with the number of the recipe's own steps that come before it.
    steps: Vec<(usize, AddedStep)>,
    /// A result that would enlarge the source is made smaller, and keeps its shape.
    pub never_enlarges: bool,
    pub encoding: EncodingOptions,
    pub facts: FactsForm,
}

#[derive(Clone, Copy)]
pub(crate) enum AnyStep<'a> {
    Base(&'a Step),
    Added(&'a AddedStep),
}

impl FullRecipe {
    pub fn push(&mut self, step: Step) {
        self.base.steps.push(step);
    }

    pub fn push_added(&mut self, step: AddedStep) {
        self.additions.steps.push((self.base.steps.len(), step));
    }
}

impl From<Recipe> for FullRecipe {
    fn from(base: Recipe) -> Self {
        Self { base, additions: Additions::default() }
    }
}

impl Additions {
    /// These steps and those of `base`, in order.
    pub fn steps_with<'a>(&'a self, base: &'a Recipe) -> Vec<AnyStep<'a>> {
        let mut steps: Vec<_> = base.steps.iter().map(AnyStep::Base).collect();

        for (place, step) in self.steps.iter().rev() {
            steps.insert(*place, AnyStep::Added(step));
        }
        steps
    }

    /// How to tell the content from its background, if a step depends on that.
    pub fn trim(&self) -> Option<&Trim> {
        self.steps.iter().find_map(|(_, step)| match step {
            AddedStep::Trim { trim, .. } => Some(trim),
            AddedStep::Refit(refit) => Some(&refit.background),
            _ => None,
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AddedStep {
    /// Cuts a uniform border off the source, but for `margin` pixels of it.
    Trim {
        trim: Trim,
        margin: f64,
    },
    /// Keeps a span of each axis.
    Cut([Span; 2]),
    Sizing(Sizing),
    Refit(Refit),
    /// Adds top, right, bottom and left margins.
    Pad([Length; 4]),
    /// A watermark that is fitted into a box, whose shares are of the mark's own sides.
    Watermark {
        mark: Watermark,
        sides: [Option<Length>; 2],
        enlarges: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Span {
    /// All but a margin at each end.
    Between(Length, Length),
    /// A start and a length.
    From(Length, Length),
    Aligned(Align, Length),
}

/// Sizing to a box, as the hosted services do it: one factor, and then a crop or a margin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sizing {
    /// A missing side follows from `ratio`, or else from the image's.
    pub sides: [Option<Length>; 2],
    /// Width over height.
    pub ratio: Option<f64>,
    /// The least and the most that each missing side may come to.
    pub bounds: [[f64; 2]; 2],
    pub density: f64,
    pub mode: SizingMode,
    pub direction: Direction,
    pub placement: Placement,
    /// Outranks the placement, if there are faces.
    pub faces: Option<FaceFraming>,
    /// Magnifies a crop.
    pub zoom: f64,
    /// Top, right, bottom and left. They lie inside a box that is given, and are otherwise added.
    pub margins: [f64; 4],
    /// A larger box is scaled down to this.
    pub longest: f64,
}

impl Sizing {
    /// Whether the result may have another size than the image even if no side is given.
    pub fn changes_size_unasked(&self) -> bool {
        self.ratio.is_some() || self.margins != [0.0; 4] || self.bounds != Self::default().bounds
    }
}

impl Default for Sizing {
    fn default() -> Self {
        Self {
            sides: [None; 2],
            ratio: None,
            bounds: [[0.0, f64::INFINITY]; 2],
            density: 1.0,
            mode: SizingMode::Contain,
            direction: Direction::Any,
            placement: Placement::CENTRE,
            faces: None,
            zoom: 1.0,
            margins: [0.0; 4],
            longest: f64::INFINITY,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SizingMode {
    Contain,
    /// Contains, on a canvas of the box's size.
    Pad,
    /// The same, on a canvas that has no side longer than the image had.
    PadWithinSource,
    /// Covers the box, and loses what sticks out.
    Cover,
    /// The same, but has the box's ratio even where it may not be enlarged.
    CoverRatio,
    Stretch,
}

/// Which way an image may be scaled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Any,
    Down,
    Up,
}

/// Where the window of a crop goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Placement {
    /// These shares of what is cut off lie before it, as with CSS's `object-position`.
    Position(Pair),
    /// It is centred on this point, given as shares of the sides.
    Around(Pair),
    Subject,
}

impl Placement {
    pub const CENTRE: Self = Self::Position([0.5; 2]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FaceFraming {
    /// From 0, the largest window, to 1, the one that just holds the faces and their padding.
    pub tightness: f64,
    /// A multiple of the faces' size.
    pub padding: f64,
    /// One face alone, counted from the left.
    pub only: Option<usize>,
}

impl FaceFraming {
    pub const LOOSE: Self = Self { tightness: 0.0, padding: 1.0, only: None };
}

/// Frames what stands on a plain or transparent background.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Refit {
    pub background: Trim,
    /// `None` keeps the shape and the scale of the content.
    pub shape: Option<Shape>,
    pub align: [Align; 2],
    /// Top, right, bottom and left, measured on the result.
    pub padding: [Length; 4],
    /// Whether canvas may be added where the source ends.
    pub may_extend: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct EncodingOptions {
    pub fallback: FormatFallback,
    /// Takes the place of `sx_image_auto_quality`.
    pub auto_quality: Option<AutoQuality>,
    /// Takes the place of `sx_image_progressive`.
    pub progressive: Option<bool>,
    pub jpeg_full_chroma: bool,
    pub jpeg_best_scans: bool,
    pub png_interlaced: bool,
    pub png_colours: Option<u16>,
    pub webp_lossless: bool,
    pub webp_sharp_chroma: bool,
}

impl EncodingOptions {
    /// Whether a file in this format has to be written in a particular way.
    pub fn are_set_for(&self, format: Format) -> bool {
        match format {
            Format::Jpeg => self.jpeg_full_chroma || self.jpeg_best_scans,
            Format::Png => self.png_interlaced || self.png_colours.is_some(),
            Format::Webp => self.webp_lossless || self.webp_sharp_chroma,
            _ => false,
        }
    }
}

/// The format of a result when the recipe names none and none is negotiated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum FormatFallback {
    /// The source's, if browsers show it.
    #[default]
    Own,
    /// JPEG, PNG or GIF, which every client shows.
    Classic,
    /// The same, and JPEG for any opaque photograph.
    ByContent,
    Named(Format),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AutoQuality {
    Off,
    Score(f64),
}

/// The keys of the JSON answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum FactsForm {
    #[default]
    Full,
    /// The result's size, and the original's.
    Sizes,
    /// The source's properties, under the names of Apple's Image I/O.
    Properties,
}
