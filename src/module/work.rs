//! The part of a request that runs on a pool thread. It owns all that it touches.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::fetch::too_large;
use super::load::{Purpose, Share};
use crate::engine::{self, Body, Content, Job, Settings};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::recipe::Recipe;
use crate::supervisor::Supervisor;

pub struct Work {
    /// The source, then each watermark.
    pub files: Vec<Vec<u8>>,
    pub recipe: Arc<Recipe>,
    pub settings: Arc<Settings>,
    pub accepted: Vec<Format>,
    pub max_source_size: u64,
    pub share: Arc<Share>,
    pub stop: Arc<AtomicBool>,
}

pub struct Product {
    pub content: Content,
    pub bytes: Vec<u8>,
}

/// Stops the work at its next stage when it is dropped.
#[derive(Default)]
pub struct Leash(pub Arc<AtomicBool>);

impl Drop for Leash {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Supervisor for Work {
    fn proceed(&self) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) { Err(Kind::Busy.because("stopped")) } else { Ok(()) }
    }

    fn reserve(&self, bytes: u64) -> Result<()> {
        self.share.claim(bytes, Purpose::Job)
    }
}

impl Work {
    pub fn run(mut self) -> Result<Product> {
        let files = std::mem::take(&mut self.files).into_iter().map(|file| self.inflated(file));
        let mut files = files.collect::<Result<Vec<_>>>()?;
        let borrowed: Vec<&[u8]> = files.iter().map(Vec::as_slice).collect();
        let (source, watermarks) = borrowed.split_first().ok_or_else(|| Error::internal("no source"))?;
        let Self { recipe, settings, accepted, .. } = &self;
        let outcome = engine::run(&Job { source, watermarks, recipe, settings, accepted, supervisor: &self })?;
        let mut bytes = match outcome.body {
            Body::Source => files.swap_remove(0),
            Body::Made(bytes) => bytes,
        };
        bytes.shrink_to_fit();
        Ok(Product { content: outcome.content, bytes })
    }

    /// Some origins send gzip whatever they are asked for.
    fn inflated(&self, file: Vec<u8>) -> Result<Vec<u8>> {
        if !file.starts_with(&[0x1f, 0x8b]) {
            return Ok(file);
        }
        let (mut decoder, mut plain) = (flate2::read::MultiGzDecoder::new(&file[..]), Vec::new());
        loop {
            self.proceed()?;
            let step = (plain.len() as u64 / 2).max(1 << 16).min(self.max_source_size + 1 - plain.len() as u64);
            self.reserve(step)?;
            plain.reserve_exact(step as usize);
            let read =
                decoder.by_ref().take(step).read_to_end(&mut plain).map_err(|cause| Error::corrupt("gzip", cause))?;
            if plain.len() as u64 > self.max_source_size {
                return Err(too_large(self.max_source_size));
            }
            if (read as u64) < step {
                return Ok(plain);
            }
        }
    }
}
