//! What a request asks for, as types. Every dialect parses to a [`Recipe`].

mod additions;
mod effect;
mod output;
mod step;

pub(crate) use additions::*;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub use effect::*;
pub use output::Effort;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub use output::*;
#[cfg_attr(not(feature = "document-internals"), doc(hidden))]
pub use step::*;

/// What to do to an image. A program gets one from a URL; the default changes no pixel.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recipe {
    /// Leaves the source as stored, whatever its EXIF orientation says.
    pub ignore_orientation: bool,
    /// Each step is read against the result of those before it.
    pub steps: Vec<Step>,
    pub output: Output,
}

impl Recipe {
    pub fn trim(&self) -> Option<&Trim> {
        self.steps.iter().find_map(|step| match step {
            Step::Trim(trim) => Some(trim),
            _ => None,
        })
    }
}
