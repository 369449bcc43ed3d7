//! What an encoder is given, and what each format's encoder answers for.

use std::borrow::Cow;
use std::ops::Deref;

use super::Metadata;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::geometry::Size;
use crate::pixels::analysis::{self, Nature};
use crate::pixels::{Picture, Planes};
use crate::recipe::Effort;

/// A finished image.
pub enum Image {
    Packed(Picture),
    /// Only where [`Encoding::takes_planes`].
    Planar(Planes),
}

impl Image {
    pub fn size(&self) -> Size {
        match self {
            Self::Packed(picture) => picture.size(),
            Self::Planar(planes) => planes.size(),
        }
    }

    /// Whether it would band at a quality that suits other photos, in an encoder that smooths `faint` contrast away.
    pub(super) fn bands_easily(&self, params: &Params, faint: u8) -> bool {
        let picture = match self {
            Self::Packed(picture) => picture,
            Self::Planar(planes) => planes.each()[0],
        };
        !params.is_graphic() && analysis::is_dark_and_soft(picture, faint)
    }

    pub(super) fn packed(&self) -> Result<&Picture> {
        match self {
            Self::Packed(picture) => Ok(picture),
            Self::Planar(_) => Err(Error::internal("this encoder takes no planes")),
        }
    }
}

/// What the file is to be.
#[derive(Clone, Copy)]
pub struct Encoding<'a> {
    pub format: Format,
    pub quality: u8,
    pub palette: bool,
    pub metadata: &'a Metadata,
    pub profile: Option<&'a [u8]>,
}

/// How the encoder goes about it.
#[derive(Clone, Copy, Default)]
pub struct Tuning {
    pub effort: Effort,
    pub progressive: bool,
    pub nature: Nature,
}

#[derive(Clone, Copy)]
pub struct Params<'a> {
    pub encoding: Encoding<'a>,
    pub tuning: Tuning,
    /// Encoders work less hard on a large image. A sample of one is to be treated as the whole would be.
    pub whole: Option<Size>,
}

/// Of encoding one image: the bytes that it works in, its result included, and roughly the CPU time.
pub(super) struct Expense {
    pub fixed_bytes: u64,
    pub bytes_per_pixel: u64,
    pub nanos_per_pixel: u64,
}

pub(super) trait Encoder: Sync {
    fn expense(&self, size: Size, params: &Params) -> Expense;

    /// Whether it would make 4:2:0 planes of the image anyway.
    fn takes_planes(&self, _size: Size, _params: &Params) -> bool {
        false
    }

    fn still(&self, image: &Image, params: &Params) -> Result<Vec<u8>>;

    fn animation(&self, _reel: Reel, _frames: &mut Frames, params: &Params) -> Result<Vec<u8>> {
        Err(Error::internal(format_args!("{} holds no animation", params.format)))
    }
}

impl<'a> Encoding<'a> {
    pub fn tuned(self, tuning: Tuning) -> Params<'a> {
        Params { encoding: self, tuning, whole: None }
    }
}

impl<'a> Deref for Params<'a> {
    type Target = Encoding<'a>;

    fn deref(&self) -> &Self::Target {
        &self.encoding
    }
}

impl Params<'_> {
    pub fn at_quality(self, quality: u8) -> Self {
        Self { encoding: Encoding { quality, ..self.encoding }, ..self }
    }

    /// Whether the effort is high, and the image small enough for a setting that takes a second at `most_pixels`.
    pub(super) fn affords(&self, size: Size, most_pixels: u64) -> bool {
        self.tuning.effort == Effort::High && self.whole.unwrap_or(size).pixels() <= most_pixels
    }

    pub(super) fn is_graphic(&self) -> bool {
        self.tuning.nature == Nature::Graphic
    }
}

/// For a lossy encoder, which would otherwise spend bytes on what is hidden, and smear it into the outline.
pub(super) fn with_colour_bled(picture: &Picture) -> Cow<'_, Picture> {
    if picture.has_alpha() { Cow::Owned(picture.bled()) } else { Cow::Borrowed(picture) }
}

/// The value of a curve through `points`, which rise in their first number, and which is straight between them.
pub(super) fn along(points: &[(u8, f32)], quality: u8) -> f32 {
    let between = |pair: &[(u8, f32)]| {
        let share = f32::from(quality.saturating_sub(pair[0].0)) / f32::from(pair[1].0 - pair[0].0);
        pair[0].1 + (pair[1].1 - pair[0].1) * share
    };
    points.windows(2).find(|pair| quality <= pair[1].0).map_or(points.last().map_or(0.0, |last| last.1), between)
}

/// What an animation's encoder knows before the first frame.
#[derive(Clone, Copy)]
pub struct Reel {
    pub size: Size,
    pub alpha: bool,
    /// No more than this many will come.
    pub frames: u32,
    pub plays: u32,
}

/// Whole images with their delays in milliseconds, each made when it is asked for.
pub type Frames<'a> = dyn Iterator<Item = Result<(Picture, u32)>> + 'a;
