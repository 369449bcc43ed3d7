//! The part of a request that runs on a pool thread. It owns all that it touches.

use std::borrow::Cow;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Duration;

use super::supervision::Supervision;
use crate::engine::{self, Body, Content, Job, Settings};
use crate::error::{Error, Kind, Result};
use crate::format::Format;
use crate::module::body::{Bytes, Storage};
use crate::module::cache::{Staged, Staging};
use crate::module::fetch::{SNIFFED_BYTES, too_large};
use crate::recipe::Recipe;
use crate::supervisor::Supervisor;

pub struct Work {
    /// The source, then each watermark.
    pub files: Vec<Bytes>,
    pub recipe: Arc<Recipe>,
    pub settings: Arc<Settings>,
    pub accepted: Vec<Format>,
    pub max_source_size: u64,
    /// The source is sent instead of a result that is no smaller.
    pub never_larger: bool,
    pub storage: Storage,
    pub staging: Option<Staging>,
}

pub struct Output {
    pub content: Content,
    pub quality: Option<u8>,
    pub body: Bytes,
    /// The file for the cache, if one was asked for.
    pub staged: Option<Result<Staged>>,
}

impl Work {
    pub fn run(self, supervision: &Supervision) -> Result<Output> {
        let files = self.files.iter().map(|file| self.read(file, supervision)).collect::<Result<Vec<_>>>()?;
        let was_gzipped = files.first().is_some_and(|source| is_gzip(source));
        let mut files = files.into_iter().map(|file| self.inflated(file, supervision)).collect::<Result<Vec<_>>>()?;
        let borrowed: Vec<&[u8]> = files.iter().map(Cow::as_ref).collect();
        let (source, watermarks) = borrowed.split_first().ok_or_else(|| Error::internal("no source"))?;
        let Self { recipe, settings, accepted, .. } = &self;
        let outcome = engine::run(&Job { source, watermarks, recipe, settings, accepted, supervisor: supervision })?;

        let (content, made) = match outcome.body {
            Body::Made(bytes) if !self.never_larger || bytes.len() < source.len() => (outcome.content, Some(bytes)),
            _ => (Content::Picture(settings.recognise(source)?), None),
        };
        let quality = supervision.quality.get().filter(|_| made.is_some());
        let staged = self.staging.as_ref().map(|staging| staging.write(made.as_deref().unwrap_or(source)));
        let written = staged.as_ref().and_then(|staged| staged.as_ref().ok()?.body());
        let body = match (written, made.or_else(|| was_gzipped.then(|| files.swap_remove(0).into_owned()))) {
            (Some(written), _) => written,
            (None, Some(bytes)) => self.storage.keep(bytes, |length| supervision.hand_over(length)),
            (None, None) => self.files[0].clone(),
        };
        Ok(Output { content, quality, body, staged })
    }

    fn read<'a>(&self, body: &'a Bytes, supervision: &Supervision) -> Result<Cow<'a, [u8]>> {
        let (file, start, length) = match body {
            Bytes::Memory(memory) => return Ok(Cow::from(&memory.bytes[..])),
            Bytes::File(file, range) => (file, range.start, range.end - range.start),
        };
        let read = |length: u64| {
            let mut bytes = vec![0; length as usize];
            let failed = |cause| Kind::BadGateway.because(format_args!("source: it could not be read: {cause}"));
            file.read_exact_at(&mut bytes, start).map(|()| bytes).map_err(failed)
        };
        if self.never_larger {
            // A video under an `optimize` location is not worth reading.
            self.settings.recognise(&read(length.min(SNIFFED_BYTES))?)?;
        }
        supervision.expect_work(Duration::from_nanos(length))?;
        supervision.reserve(length)?;
        read(length).map(Cow::from)
    }

    /// Some origins send gzip whatever they are asked for.
    fn inflated<'a>(&self, file: Cow<'a, [u8]>, supervision: &Supervision) -> Result<Cow<'a, [u8]>> {
        if !is_gzip(&file) {
            return Ok(file);
        }
        let (mut decoder, mut plain) = (flate2::read::MultiGzDecoder::new(&file[..]), Vec::new());
        loop {
            supervision.proceed()?;
            let step = (plain.len() as u64 / 2).max(1 << 16).min(self.max_source_size + 1 - plain.len() as u64);
            supervision.reserve(step)?;
            plain.reserve_exact(step as usize);
            let read =
                decoder.by_ref().take(step).read_to_end(&mut plain).map_err(|cause| Error::corrupt("gzip", cause))?;
            if plain.len() as u64 > self.max_source_size {
                return Err(too_large(self.max_source_size));
            }
            if (read as u64) < step {
                return Ok(plain.into());
            }
        }
    }
}

fn is_gzip(file: &[u8]) -> bool {
    file.starts_with(&[0x1f, 0x8b])
}
