//! The URL grammars, each parsed to the same [`Request`].

mod address;
mod allowed;
mod cloudflare;
mod grammar;
mod imgix;
mod ipx;
mod next;
mod origin;
mod pattern;
mod request;
mod signature;
mod smoxy;
mod source;
mod syntax;
mod thumbor;
mod twicpics;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub mod url;
mod value;

#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub use address::AddressPolicy;
pub(crate) use grammar::{Grammar, MoreRules};
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub use next::WIDTHS as NEXT_WIDTHS;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub use origin::{Origin, Remote, Target};
pub(crate) use pattern::LocalPattern;
pub(crate) use request::{FullRequest, Hints, LabelledBox, ParsedUrl, Url};
pub use signature::Key;
pub(crate) use smoxy::EncryptionKey;
pub use smoxy::Presets;
pub use source::Source;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub use source::SourceUri;
pub(crate) use syntax::Syntax;
pub(crate) use twicpics::{DefaultChain, SCRIPT as TWICPICS_SCRIPT};

use crate::error::{Error, Result};
use crate::recipe::Recipe;

/// A grammar of URLs. `Smoxy` is also imgproxy's.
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

/// A parsed URL. Fetching its source and watermarks is up to the caller.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub source: Source,
    /// The images that the recipe's watermark steps refer to.
    pub watermarks: Vec<WatermarkSource>,
    pub recipe: Recipe,
    pub delivery: Delivery,
}

/// Where a watermark comes from: the configuration, or the URL.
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
    /// By the name that the `sx_image` directive takes.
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
        Syntax::from(self).title()
    }

    pub fn has_signatures(self) -> bool {
        Syntax::from(self).has_signatures()
    }

    /// The status that answers an error.
    pub fn status_for(self, error: &Error) -> u16 {
        Syntax::from(self).status_for(error)
    }

    /// Parses what follows the location's prefix. `path` and `query` are still percent-encoded.
    ///
    /// The few options that a [`Request`] cannot hold are refused.
    pub fn parse(self, path: &[u8], query: &[u8], rules: &Rules) -> Result<Request> {
        self.parse_under(&Policy::default(), path, query, rules)
    }

    /// Like [`Dialect::parse`], within a policy.
    pub fn parse_under(self, policy: &Policy, path: &[u8], query: &[u8], rules: &Rules) -> Result<Request> {
        let grammar = Grammar { syntax: self.into(), rules, policy, more: &MoreRules::default() };
        grammar.parse(Url::new(path, query), &Hints::none())?.into_request()
    }
}
