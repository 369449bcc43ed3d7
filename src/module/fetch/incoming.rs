//! A body that is arriving, and its digest.

use crate::error::{Error, Kind, Result};
use crate::module::digest::{Digest, Hasher};
use crate::module::load::{Bytes, Spool, Storage};

/// Enough to tell an image's format.
pub const SNIFFED_BYTES: usize = 256;

pub struct Incoming {
    spool: Spool,
    hasher: Option<Hasher>,
    start: Vec<u8>,
    expected_length: Option<u64>,
    max_size: u64,
}

pub fn too_large(max_size: u64) -> Error {
    Kind::Unprocessable
        .because(format_args!("source: it is larger than the {max_size} bytes of sx_image_max_source_size"))
}

impl Incoming {
    pub fn new(storage: Storage, expected_length: Option<u64>, max_size: u64, is_hashed: bool) -> Self {
        let hasher = is_hashed.then(Hasher::default);
        Self { spool: Spool::new(storage), hasher, start: Vec::new(), expected_length, max_size }
    }

    /// After a failure, all that came before is still there.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if self.length() + bytes.len() as u64 > self.max_size {
            return Err(too_large(self.max_size));
        }
        self.spool.append(bytes, self.expected_length)?;

        if let Some(hasher) = &mut self.hasher {
            hasher.update(bytes);
        }
        self.start.extend(bytes.iter().take(SNIFFED_BYTES - self.start.len()));
        Ok(())
    }

    pub fn length(&self) -> u64 {
        self.spool.length()
    }

    /// Its first [`SNIFFED_BYTES`], as far as they have come.
    pub fn start(&self) -> &[u8] {
        &self.start
    }

    pub fn finish(self) -> (Bytes, Option<Digest>) {
        (self.spool.finish(), self.hasher.map(Hasher::finish))
    }
}
