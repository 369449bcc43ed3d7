//! What `sx_image_optimize` and `sx_image optimize` add to a service.

use std::sync::Arc;
use std::time::Duration;

use super::Level;
use crate::dialect::{Presets, Rules, WatermarkSource};
use crate::error::Result;
use crate::format::Format;
use crate::module::digest::Digest;
use crate::module::nginx::Template;
use crate::recipe::FullRecipe;

/// What browsers show and the module can improve. An SVG, an icon or a TIFF is left alone.
pub const FORMATS: [Format; 5] = [Format::Jpeg, Format::Png, Format::Gif, Format::Webp, Format::Avif];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// `sx_image_optimize on`: images on their way to a page, and nothing about the request is changed.
    Site,
    /// `sx_image optimize`: every image of the location, whose cache may answer in the origin's place.
    Location,
}

pub struct Optimizing {
    pub scope: Scope,
    /// That of the `default` preset.
    pub recipe: Arc<FullRecipe>,
    pub recipe_digest: Digest,
    /// That preset changes something.
    pub has_preset: bool,
    pub watermarks: Vec<WatermarkSource>,
    pub bypass: Vec<Template>,
    /// For how long a client waits for a conversion. `None` leaves that to `sx_image_timeout`.
    pub wait: Option<Duration>,
}

impl Optimizing {
    pub(super) fn new(level: &Level, scope: Scope, rules: &Rules, is_cached: bool) -> Result<Self> {
        let mut request = rules.presets.default_request()?;
        let has_preset = request.recipe != Presets::default().default_request()?.recipe;
        request.recipe.additions.never_enlarges = level.enlarge == Some(false);

        let wait = match (level.wait, scope, is_cached) {
            // Without a cache, nothing would ever be converted.
            (Some(Duration::ZERO), _, false) => None,
            (None, Scope::Site, true) => Some(Duration::ZERO),
            (wait, ..) => wait,
        };

        Ok(Self {
            scope,
            recipe_digest: Digest::of_recipe(&request.recipe),
            has_preset,
            recipe: request.recipe.into(),
            watermarks: request.watermarks,
            bypass: level.optimize_bypass.clone().unwrap_or_default(),
            wait,
        })
    }
}
