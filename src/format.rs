//! The image formats, and what each can hold.

use std::fmt;

/// A kind of image file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Format {
    Jpeg,
    Png,
    Webp,
    Avif,
    Gif,
    Bmp,
    Ico,
    Tiff,
    Heic,
    Jxl,
    Svg,
}

impl Format {
    pub const ALL: [Self; 11] = [
        Self::Jpeg,
        Self::Png,
        Self::Webp,
        Self::Avif,
        Self::Gif,
        Self::Bmp,
        Self::Ico,
        Self::Tiff,
        Self::Heic,
        Self::Jxl,
        Self::Svg,
    ];

    pub fn from_name(name: &str) -> Option<Self> {
        Some(match name.to_ascii_lowercase().as_str() {
            "jpg" | "jpeg" => Self::Jpeg,
            "png" => Self::Png,
            "webp" => Self::Webp,
            "avif" => Self::Avif,
            "gif" => Self::Gif,
            "bmp" => Self::Bmp,
            "ico" => Self::Ico,
            "tif" | "tiff" => Self::Tiff,
            "heic" | "heif" => Self::Heic,
            "jxl" => Self::Jxl,
            "svg" => Self::Svg,
            _ => return None,
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Jpeg => "jpeg",
            Self::Png => "png",
            Self::Webp => "webp",
            Self::Avif => "avif",
            Self::Gif => "gif",
            Self::Bmp => "bmp",
            Self::Ico => "ico",
            Self::Tiff => "tiff",
            Self::Heic => "heic",
            Self::Jxl => "jxl",
            Self::Svg => "svg",
        }
    }

    pub fn extension(self) -> &'static str {
        if self == Self::Jpeg { "jpg" } else { self.name() }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Jpeg => "image/jpeg",
            Self::Png => "image/png",
            Self::Webp => "image/webp",
            Self::Avif => "image/avif",
            Self::Gif => "image/gif",
            Self::Bmp => "image/bmp",
            Self::Ico => "image/x-icon",
            Self::Tiff => "image/tiff",
            Self::Heic => "image/heic",
            Self::Jxl => "image/jxl",
            Self::Svg => "image/svg+xml",
        }
    }

    pub fn is_writable(self) -> bool {
        match self {
            Self::Jxl | Self::Svg => false,
            Self::Avif => cfg!(not(without_avif)),
            _ => true,
        }
    }

    pub fn is_shown_by_browsers(self) -> bool {
        !matches!(self, Self::Tiff | Self::Heic | Self::Jxl)
    }

    /// Whether every client shows it.
    pub(crate) fn is_classic(self) -> bool {
        matches!(self, Self::Jpeg | Self::Png | Self::Gif)
    }

    pub fn has_quality(self) -> bool {
        matches!(self, Self::Jpeg | Self::Webp | Self::Avif | Self::Heic)
    }

    pub fn holds_alpha(self) -> bool {
        self != Self::Jpeg
    }

    pub fn holds_animation(self) -> bool {
        matches!(self, Self::Gif | Self::Webp)
    }

    /// Whether a result in this format can carry EXIF, XMP and an ICC profile.
    pub fn holds_metadata(self) -> bool {
        matches!(self, Self::Jpeg | Self::Png | Self::Webp | Self::Avif)
    }

    pub fn longest_side(self) -> u32 {
        match self {
            Self::Ico => 256,
            Self::Webp => 16_383,
            Self::Avif | Self::Heic => 16_384,
            Self::Jpeg => 65_500,
            _ => 65_535,
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
