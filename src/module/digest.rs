//! SHA-256, which names a source's bytes and every cache entry.

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::recipe::FullRecipe;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Digest(pub [u8; 32]);

#[derive(Clone, Default)]
pub struct Hasher(Sha256);

impl Digest {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub fn of_recipe(recipe: &FullRecipe) -> Self {
        Self::of(format!("{recipe:?}"))
    }

    /// So many of its first bytes.
    pub fn hex(&self, bytes: usize) -> String {
        hex::encode(&self.0[..bytes])
    }
}

impl Hasher {
    /// For a body that comes in pieces.
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    /// Adds a value with its length, so that no two lists of values can run together into the same bytes.
    pub fn field(mut self, value: impl AsRef<[u8]>) -> Self {
        self.0.update((value.as_ref().len() as u32).to_le_bytes());
        self.0.update(value);
        self
    }

    pub fn finish(self) -> Digest {
        Digest(self.0.finalize().into())
    }
}
