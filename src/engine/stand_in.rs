//! Making an image that takes its original's place, under the same URL and on the same page.

use super::source::OpenedSource;
use super::{Body, Content, Extras, Job, run_with};
use crate::codec::{self, Feature};
use crate::error::{Error, Result};
use crate::pixels::colour::Conversion;

pub(crate) enum StandIn {
    Made(Content, Vec<u8>),
    NotSmaller,
    /// It would have lost this.
    Unfaithful(Feature),
}

pub(crate) fn stand_in(job: &Job, extras: &Extras) -> Result<StandIn> {
    let header = OpenedSource::open(job.source, job)?.header;
    if let Some(feature) = codec::feature_of(&header, job.source) {
        return Ok(StandIn::Unfaithful(feature));
    }
    if !codec::is_whole(header.format, job.source) {
        return Err(Error::corrupt(header.format, "it is cut short"));
    }

    // A conversion to sRGB would clip wide colours.
    let mut recipe = job.recipe.clone();
    recipe.output.keep.profile |= Conversion::to_srgb(&header.colour).is_needed();

    let extras = Extras { keeps_data_exact: true, widest: None, ..extras.clone() };
    let outcome = run_with(&Job { recipe: &recipe, ..*job }, &extras)?;
    Ok(match outcome.body {
        Body::Made(file) if file.len() < job.source.len() => StandIn::Made(outcome.content, file),
        _ => StandIn::NotSmaller,
    })
}
