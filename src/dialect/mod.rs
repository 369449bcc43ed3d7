//! The URL grammars, each parsed to the same [`Request`].

mod address;
mod ipx;
mod next;
mod origin;
mod signature;
mod smoxy;
mod source;
mod thumbor;
mod twicpics;
pub mod url;
mod value;
mod widths;

pub use address::AddressPolicy;
pub use next::WIDTHS as NEXT_WIDTHS;
pub use origin::{Origin, Remote, Target};
pub use signature::Key;
pub use smoxy::Presets;
pub use source::{Source, SourceUri};

use crate::error::{Cause, Error, Kind, Result};
use crate::recipe::Recipe;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Smoxy,
    Thumbor,
    TwicPics,
    Next,
    Ipx,
    /// The URL of the original, with no options.
    Optimize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub source: Source,
    /// The images that the recipe's watermark steps refer to.
    pub watermarks: Vec<WatermarkSource>,
    pub recipe: Recipe,
    pub delivery: Delivery,
}

#[derive(Clone, Debug, PartialEq)]
pub enum WatermarkSource {
    Configured,
    Named(Source),
}

/// What a URL says about the response, as opposed to its body.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Delivery {
    /// Unix time.
    pub expires: Option<i64>,
    pub max_age: Option<u32>,
    pub filename: Option<String>,
    pub attachment: bool,
}

/// The configuration that parsing depends on.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub keys: Vec<Key>,
    pub presets: Presets,
}

/// The further configuration that narrows what URLs may say, or changes their defaults.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    /// The only widths that may be asked for. `None` allows any.
    pub widths: Option<Vec<u32>>,
    /// smoxy URLs name presets, and no options.
    pub presets_only: bool,
    /// EXIF orientation is ignored unless a URL asks for it.
    pub ignore_orientation: bool,
}

impl Dialect {
    pub fn from_name(name: &str) -> Option<Self> {
        match name {
            "smoxy" => Some(Self::Smoxy),
            "thumbor" => Some(Self::Thumbor),
            "twicpics" => Some(Self::TwicPics),
            "next" => Some(Self::Next),
            "ipx" => Some(Self::Ipx),
            "optimize" => Some(Self::Optimize),
            _ => None,
        }
    }

    /// What a message calls it.
    pub fn title(self) -> &'static str {
        match self {
            Self::Smoxy => "smoxy",
            Self::Thumbor => "thumbor",
            Self::TwicPics => "TwicPics",
            Self::Next => "Next.js",
            Self::Ipx => "IPX",
            Self::Optimize => "optimize",
        }
    }

    pub fn has_signatures(self) -> bool {
        matches!(self, Self::Smoxy | Self::Thumbor)
    }

    /// The status that answers an error. Next.js has 400 for an origin that is not listed, and for what is no image.
    pub fn status_for(self, error: &Error) -> u16 {
        let is_bad_request = error.kind == Kind::Unsupported || error.cause() == Cause::UnlistedOrigin;
        if self == Self::Next && is_bad_request { 400 } else { error.kind.status() }
    }

    /// Parses what follows the location's prefix. `path` and `query` are still percent-encoded.
    pub fn parse(self, path: &[u8], query: &[u8], rules: &Rules) -> Result<Request> {
        self.parse_under(&Policy::default(), path, query, rules)
    }

    pub fn parse_under(self, policy: &Policy, path: &[u8], query: &[u8], rules: &Rules) -> Result<Request> {
        let (path, query) = (url::to_ascii(signature::verify(self, path, &rules.keys)?), url::to_ascii(query));
        let mut request = match self {
            Self::Smoxy => smoxy::parse(&path, &rules.presets, policy)?,
            Self::Thumbor => thumbor::parse(&path)?,
            Self::TwicPics => twicpics::parse(&path, &query)?,
            Self::Next => next::parse(&query)?,
            Self::Ipx => ipx::parse(&path)?,
            Self::Optimize => {
                return smoxy::default_request(Source::local(&url::decode(path), &query)?, &rules.presets);
            }
        };
        // Only smoxy's URLs can say otherwise, and its parser has seen to that.
        request.recipe.ignore_orientation |= policy.ignore_orientation && self != Self::Smoxy;
        policy.widths.as_deref().map(|allowed| widths::check(&request.recipe, allowed)).transpose()?;
        Ok(request)
    }
}
