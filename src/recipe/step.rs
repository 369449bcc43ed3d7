//! The steps of a recipe. Each sizing rule is a kind of step.

use super::{Colour, Effect, Fill, Filter};
use crate::geometry::{Orientation, Pair, Rect};

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// Cuts a uniform border off the source.
    Trim(Trim),
    Orient(Orientation),
    /// Steers the later `Thumbnail`, `Resize`, `Crop` and `Zoom` steps.
    Focus(Focus),

    /// Cuts whole pixels out by gravity. A missing side is the full side.
    CropByGravity([Option<Length>; 2], Gravity),
    /// Scales by factors worked out from a box, then cuts to that box.
    Scale(Scale),
    /// Grows the canvas to the box of the last `Scale`.
    Extend(Gravity),
    /// Grows the canvas to the ratio of that box.
    ExtendToRatio(Gravity),
    /// Adds top, right, bottom and left margins, times the density of the last `Scale`.
    Pad([u32; 4]),

    /// Keeps a rectangle of the upright source. One that misses the image is ignored.
    Region(Rect),
    /// Reaches a size by the least crop, or fits into it.
    Thumbnail(Thumbnail),
    /// Enlarges an image that is inside the box of the last `Thumbnail` until it touches it.
    EnlargeToBox,
    /// Centres the image in that box.
    Letterbox,
    /// Scales by a factor, rounding down.
    Shrink(f64),

    /// Resizes without rounding, so that a long chain loses nothing on the way.
    Resize(Resize),
    /// Cuts at a corner, or else around the focus. A missing side is the full side.
    Crop {
        sides: [Option<Length>; 2],
        corner: Option<[Length; 2]>,
    },
    /// Magnifies towards the focus and keeps the size.
    Zoom(f64),
    /// Rounds each given side down to a multiple.
    Snap([Option<Length>; 2]),

    /// Sizes the image to a box as CSS's `object-fit` does.
    Fit(Fit),

    Effect(Effect),
    /// Paints the canvas that lies around the image, and beneath it too if `beneath`.
    Surround {
        fill: Fill,
        beneath: bool,
    },
    Watermark(Watermark),
    Filter(Filter),
    /// Puts a nine-patch around the image. It is one of the job's watermark images, and holds its own margins.
    Frame {
        index: usize,
        /// Top, right, bottom and left. The engine fills them in once it has read the nine-patch.
        margins: [u32; 4],
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Pixels(f64),
    /// A share of the side that it is measured along.
    Share(f64),
}

impl Length {
    pub const ZERO: Self = Self::Pixels(0.0);

    pub fn along(self, side: f64) -> f64 {
        match self {
            Self::Pixels(pixels) => pixels,
            Self::Share(share) => share * side,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Align {
    Start,
    Centre,
    End,
}

impl Align {
    pub fn share(self) -> f64 {
        match self {
            Self::Start => 0.0,
            Self::Centre => 0.5,
            Self::End => 1.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gravity {
    /// Offsets point inward from the named edge, and right or down from the centre.
    Edge {
        align: [Align; 2],
        offset: [Length; 2],
    },
    /// Centres on a point, given as shares of the sides.
    Point(Pair),
    Subject,
}

impl Default for Gravity {
    fn default() -> Self {
        Self::Edge { align: [Align::Centre; 2], offset: [Length::ZERO; 2] }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Focus {
    Point([Length; 2]),
    /// The centre of mass of rectangles of the upright source. With none in view, the focus stays.
    Areas(Vec<Rect>),
    Subject,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trim {
    pub background: TrimBackground,
    pub tolerance: Tolerance,
    /// For each axis, whether opposite sides lose the same amount.
    pub equal: [bool; 2],
}

impl Trim {
    /// A trim sees transparency as this colour, so a URL can name it.
    pub(crate) const TRANSPARENCY: Colour = Colour::opaque([255, 0, 255]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TrimBackground {
    TopLeft,
    BottomRight,
    Colour(Colour),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    /// The most that any channel may differ, once specks are removed.
    PerChannel(f64),
    /// The greatest distance in RGB.
    Distance(f64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ScaleMode {
    #[default]
    Fit,
    Fill,
    FillDown,
    Force,
    Auto,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale {
    pub mode: ScaleMode,
    /// 0 leaves a side open.
    pub target: [u32; 2],
    pub minimum: [u32; 2],
    pub zoom: Pair,
    pub density: f64,
    pub enlarge: bool,
    /// An `Extend` follows, so the box keeps its density even where the image cannot.
    pub will_extend: bool,
    pub gravity: Gravity,
    pub bound: Option<Bound>,
}

/// Scales everything down until the finished canvas has no side over `longest`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bound {
    pub longest: u32,
    /// An `ExtendToRatio` follows.
    pub will_extend_to_ratio: bool,
    /// The margins of the `Pad` that follows.
    pub margins: [u32; 4],
}

impl Default for Scale {
    fn default() -> Self {
        Self {
            mode: ScaleMode::Fit,
            target: [0, 0],
            minimum: [0, 0],
            zoom: [1.0, 1.0],
            density: 1.0,
            enlarge: false,
            will_extend: false,
            gravity: Gravity::default(),
            bound: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Thumbnail {
    /// A missing side is proportional.
    pub sides: [Option<Length>; 2],
    pub mode: ThumbnailMode,
    /// Caps each requested side at the source's.
    pub within_source: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ThumbnailMode {
    Crop,
    Stretch,
    /// `cover` fills the box instead; `adaptive` turns the box to the image's orientation.
    Fit {
        cover: bool,
        adaptive: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Resize {
    pub shape: Shape,
    pub mode: ResizeMode,
    pub only_if: Option<Condition>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// A missing side keeps the ratio.
    Sides([Option<Length>; 2]),
    /// Width over height.
    Ratio(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResizeMode {
    Stretch,
    Contain,
    Cover,
    /// Contains, then pads to the full shape.
    Inside([Align; 2]),
}

/// How one of the given sides must compare with the image's for a step to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Smaller,
    Larger,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fit {
    /// A missing side keeps the ratio.
    pub sides: [Option<u32>; 2],
    pub mode: FitMode,
    /// Without it, a box that is larger than the image shrinks, and keeps its ratio.
    pub enlarge: bool,
    pub gravity: Gravity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FitMode {
    Cover,
    /// Fits inside the box, then pads to it.
    Contain,
    Fill,
    Inside,
    /// Covers the box, and is not cropped.
    Outside,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Watermark {
    /// Which of the job's watermark images.
    pub index: usize,
    pub opacity: f64,
    /// The shares of the canvas that the mark is fitted into. With neither, it keeps its size.
    pub fit: [Option<f64>; 2],
    pub position: [MarkPosition; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarkPosition {
    At(Align, Length),
    /// Repeats with this gap.
    Tiled(Length),
    /// As many whole copies as fit, spread from edge to edge.
    Spread,
}
