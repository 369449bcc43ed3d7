//! What is to be made, and from what.

use std::sync::Arc;

use crate::format::Format;
use crate::module::config::Service;
use crate::module::digest::{Digest, Hasher};
use crate::module::load::Payload;
use crate::recipe::FullRecipe;

/// All but the sources that decides a result's bytes.
#[derive(Clone)]
pub struct Order {
    pub recipe: Arc<FullRecipe>,
    /// The formats to choose from, where the recipe names none.
    pub accepted: Vec<Format>,
    /// Of these and the settings.
    pub digest: Digest,
}

/// A source or a watermark.
#[derive(Clone)]
pub struct Input {
    /// `None` if a record has answered for it.
    pub body: Option<Payload>,
    pub digest: Option<Digest>,
    /// It did not just stop when a connection closed.
    pub is_known_whole: bool,
}

impl Order {
    pub fn new(service: &Service, recipe: Arc<FullRecipe>, recipe_digest: Digest, accepted: Vec<Format>) -> Self {
        let formats: Vec<u8> = accepted.iter().map(|format| *format as u8).collect();
        let digest = Hasher::default().field(service.settings_digest.0).field(recipe_digest.0).field(formats).finish();
        Self { recipe, accepted, digest }
    }

    /// The key of its result from inputs with these digests. `None` if one is not known.
    ///
    /// The source's path counts too, so that a hit tells nobody which bytes lie elsewhere, and a purge takes no more than it names.
    pub fn key(&self, path: &[u8], digests: impl IntoIterator<Item = Option<Digest>>) -> Option<Digest> {
        let mut key = Hasher::default().field(path);
        key.update(&self.digest.0);

        for digest in digests {
            key.update(&digest?.0);
        }
        Some(key.finish())
    }
}
