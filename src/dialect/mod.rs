//! Three URL grammars, each parsed to the same [`Request`].

mod signature;
mod smoxy;
mod source;
mod thumbor;
mod twicpics;
pub mod url;
mod value;

pub use signature::Key;
pub use smoxy::Presets;
pub use source::{Origin, Source, SourceUri};

use crate::error::Result;
use crate::recipe::Recipe;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Smoxy,
    Thumbor,
    TwicPics,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub source: Source,
    /// The pictures that the recipe's watermark steps refer to.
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

impl Dialect {
    pub fn from_name(name: &str) -> Option<Self> {
        match name {
            "smoxy" => Some(Self::Smoxy),
            "thumbor" => Some(Self::Thumbor),
            "twicpics" => Some(Self::TwicPics),
            _ => None,
        }
    }

    /// Parses what follows the location's prefix. `path` and `query` are still percent-encoded.
    pub fn parse(self, path: &[u8], query: &[u8], rules: &Rules) -> Result<Request> {
        let path = url::to_ascii(signature::verify(self, path, &rules.keys)?);
        match self {
            Self::Smoxy => smoxy::parse(&path, &rules.presets),
            Self::Thumbor => thumbor::parse(&path),
            Self::TwicPics => twicpics::parse(&path, &url::to_ascii(query)),
        }
    }
}
