//! What the answer is, and how it is encoded.

use crate::format::Format;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Output {
    pub answer: Answer,
    pub quality: Quality,
    /// Lowers the quality until the file fits.
    pub max_bytes: Option<u64>,
    pub palette: Palette,
    pub keep: Keep,
    pub first_frame_only: bool,
    pub opaque_png_as_jpeg: bool,
    /// Sources of these formats pass untouched, unless another format is named.
    pub skip: Vec<Format>,
    /// The format is not negotiated, though the recipe names none.
    pub keeps_format: bool,
    /// Animations pass untouched.
    pub skip_animations: bool,
    pub limits: Limits,
}

/// Limits that a URL sets. They apply beside the server's, so they can only be stricter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    pub source_bytes: Option<u64>,
    /// For all frames together.
    pub source_pixels: Option<u64>,
    /// For each frame of an animation.
    pub frame_pixels: Option<u64>,
    /// Later frames are dropped.
    pub frames: Option<u32>,
}

/// How much CPU time an encoder may spend on making the file small.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Effort {
    #[default]
    Low,
    High,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Answer {
    /// An image in the format that suits the client and the source.
    #[default]
    Picture,
    PictureAs(Format),
    /// The source, untouched.
    Source,
    /// The source, the result and the crop, as JSON.
    Facts,
    /// The same as a list of operations on the named source.
    Operations {
        source: String,
    },
    Placeholder(Placeholder),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placeholder {
    BlurHash,
    ThumbHash,
    Preview,
    MainColour,
    MeanColour,
    Blank,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Quality {
    pub all: Option<u8>,
    /// A later entry wins.
    pub by_format: Vec<(Format, u8)>,
    pub at_least: u8,
    pub at_most: u8,
    /// Asks for the quality to be found by how the result looks.
    pub auto: bool,
}

impl Default for Quality {
    fn default() -> Self {
        Self { all: None, by_format: Vec::new(), at_least: 1, at_most: 100, auto: false }
    }
}

impl Quality {
    /// Whether the request itself gives a number for this format.
    pub fn is_named(&self, format: Format) -> bool {
        self.all.is_some() || self.by_format.iter().any(|(of, _)| *of == format)
    }

    /// The request's quality for a format, else the `configured` one, else the built-in one.
    pub fn resolve(&self, format: Format, configured: &[(Format, u8)]) -> u8 {
        let listed = configured.iter().chain(&self.by_format).rev().find(|(of, _)| *of == format);
        let built_in = match format {
            Format::Webp => 79,
            Format::Avif => 63,
            _ => 80,
        };
        self.all.or(listed.map(|(_, quality)| *quality)).unwrap_or(built_in).max(self.at_least).min(self.at_most)
    }
}

/// When a PNG result gets a palette.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Palette {
    #[default]
    LikeSource,
    Always,
    Never,
}

/// What survives of the source's metadata.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Keep {
    pub metadata: bool,
    pub copyright: bool,
    /// Carries the ICC profile over instead of converting to sRGB.
    pub profile: bool,
}
