//! Every dialect.

use super::Dialect;
use crate::error::{Cause, Error, Kind};

/// [`Dialect`], and those that have come since it was released.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Syntax {
    Smoxy,
    Thumbor,
    TwicPics,
    Next,
    Ipx,
    Optimize,
    Cloudflare,
    Imgix,
}

impl From<Dialect> for Syntax {
    fn from(dialect: Dialect) -> Self {
        match dialect {
            Dialect::Smoxy => Self::Smoxy,
            Dialect::Thumbor => Self::Thumbor,
            Dialect::TwicPics => Self::TwicPics,
            Dialect::Next => Self::Next,
            Dialect::Ipx => Self::Ipx,
            Dialect::Optimize => Self::Optimize,
        }
    }
}

impl Syntax {
    /// In the order of their declaration.
    pub const ALL: [Self; 8] = [
        Self::Smoxy,
        Self::Thumbor,
        Self::TwicPics,
        Self::Next,
        Self::Ipx,
        Self::Optimize,
        Self::Cloudflare,
        Self::Imgix,
    ];

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|syntax| syntax.name() == name)
    }

    /// As `sx_image` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Smoxy => "smoxy",
            Self::Thumbor => "thumbor",
            Self::TwicPics => "twicpics",
            Self::Next => "next",
            Self::Ipx => "ipx",
            Self::Optimize => "optimize",
            Self::Cloudflare => "cloudflare",
            Self::Imgix => "imgix",
        }
    }

    /// What a message calls it.
    pub fn title(self) -> &'static str {
        match self {
            Self::TwicPics => "TwicPics",
            Self::Next => "Next.js",
            Self::Ipx => "IPX",
            Self::Cloudflare => "Cloudflare",
            _ => self.name(),
        }
    }

    pub fn has_signatures(self) -> bool {
        matches!(self, Self::Smoxy | Self::Thumbor | Self::Imgix)
    }

    /// Next.js has 400 for a source that is not listed, and for what is no image.
    pub fn status_for(self, error: &Error) -> u16 {
        let is_bad_request = error.kind == Kind::Unsupported || error.cause() == Cause::UnlistedSource;
        if self == Self::Next && is_bad_request { 400 } else { error.kind.status() }
    }
}
