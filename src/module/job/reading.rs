//! Getting a job's inputs into memory, on its thread.

use std::borrow::Cow;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use super::Input;
use super::supervision::Supervision;
use crate::engine;
use crate::error::{Error, Kind, Result};
use crate::module::digest::Digest;
use crate::module::fetch::too_large;
use crate::module::load::Bytes;
use crate::module::task::NotStored;
use crate::supervisor::Supervisor;

pub struct ThreadInput {
    pub bytes: Bytes,
    pub digest: Option<Digest>,
    is_known_whole: bool,
}

impl ThreadInput {
    pub fn new(input: &Input) -> Result<Self> {
        let body = input.body.as_ref().ok_or_else(|| Error::internal("an input has not been fetched"))?;
        Ok(Self { bytes: body.for_thread()?, digest: input.digest, is_known_whole: input.is_known_whole })
    }

    /// Whether what was made of it may be stored under its digest. `plain` is what was `read`, without any gzip.
    pub fn check(&self, read: &[u8], plain: &[u8]) -> std::result::Result<(), NotStored> {
        // A file may have been written to since its digest was taken.
        if matches!(self.bytes, Bytes::File(..)) && self.digest != Some(Digest::of(read)) {
            return Err(NotStored::Changed);
        }
        if !self.is_known_whole && !engine::is_whole(plain) {
            return Err(NotStored::Incomplete);
        }
        Ok(())
    }
}

pub fn read<'a>(body: &'a Bytes, supervision: &Supervision) -> Result<Cow<'a, [u8]>> {
    if let Bytes::File(..) = body {
        supervision.expect_work(Duration::from_nanos(body.length()))?;
        supervision.reserve(body.length())?;
    }
    read_uncounted(body)
}

/// For what is small beside the memory that the job has reserved and no longer uses.
pub fn read_uncounted(body: &Bytes) -> Result<Cow<'_, [u8]>> {
    let (file, range) = match body {
        Bytes::Memory(memory) => return Ok(Cow::from(&memory.bytes[..])),
        Bytes::File(file, range) => (file, range),
    };

    let mut bytes = vec![0; body.length() as usize];
    match file.read_exact_at(&mut bytes, range.start) {
        Ok(()) => Ok(bytes.into()),
        Err(cause) => Err(Kind::BadGateway.because(format_args!("source: it could not be read: {cause}"))),
    }
}

/// Some origins send gzip whatever they are asked for. `None` for any other file.
pub fn inflated(file: &[u8], max_size: u64, supervision: &Supervision) -> Result<Option<Vec<u8>>> {
    if !file.starts_with(&[0x1f, 0x8b]) {
        return Ok(None);
    }

    let mut decoder = flate2::read::MultiGzDecoder::new(file);
    let mut plain = Vec::new();

    loop {
        supervision.proceed()?;
        let step = (plain.len() as u64 / 2).max(1 << 16).min(max_size + 1 - plain.len() as u64);
        supervision.reserve(step)?;
        plain.reserve_exact(step as usize);

        let read =
            decoder.by_ref().take(step).read_to_end(&mut plain).map_err(|cause| Error::corrupt("gzip", cause))?;
        if plain.len() as u64 > max_size {
            return Err(too_large(max_size));
        }
        if (read as u64) < step {
            return Ok(Some(plain));
        }
    }
}
