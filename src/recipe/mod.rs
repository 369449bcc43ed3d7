//! What a request asks for, as types. Every dialect parses to a [`Recipe`].

mod additions;
mod effect;
mod output;
mod step;

pub(crate) use additions::*;
pub use effect::*;
pub use output::*;
pub use step::*;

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
