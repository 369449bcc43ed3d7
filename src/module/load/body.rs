//! The bytes of a source or a result: in memory while there is room, and otherwise in a temporary file.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use super::{Budget, Reservation};
use crate::error::{Error, Kind, Result};
use crate::module::nginx::{Buffer, FileRange, OpenFile, Pool};

/// A body that needs no request, so a job's thread can hold it.
#[derive(Clone)]
pub enum Bytes {
    Memory(Arc<Reserved>),
    File(Arc<File>, Range<u64>),
}

pub struct Reserved {
    pub bytes: Vec<u8>,
    _reservation: Reservation,
}

#[derive(Clone)]
pub enum Payload {
    Owned(Bytes),
    /// A static file or a cache entry, which nginx has opened and nobody has read.
    Opened(FileRange),
}

struct Unsent(Arc<Reserved>);

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes
    }
}

fn file_error(cause: std::io::Error) -> Error {
    Kind::Busy.because(format_args!("busy: a temporary file failed: {cause}"))
}

impl Bytes {
    pub fn length(&self) -> u64 {
        match self {
            Self::Memory(memory) => memory.bytes.len() as u64,
            Self::File(_, range) => range.end - range.start,
        }
    }
}

impl Payload {
    pub fn length(&self) -> u64 {
        match self {
            Self::Owned(bytes) => bytes.length(),
            Self::Opened(part) => part.length(),
        }
    }

    pub fn for_thread(&self) -> Result<Bytes> {
        match self {
            Self::Owned(bytes) => Ok(bytes.clone()),
            Self::Opened(FileRange { file, range }) => {
                Ok(Bytes::File(file.duplicate().map_err(file_error)?.into(), range.clone()))
            }
        }
    }

    pub fn into_buffer(self, pool: Pool) -> Result<Buffer> {
        match self {
            Self::Owned(Bytes::Memory(memory)) => Buffer::of_bytes(pool, Unsent(memory)),
            Self::Owned(Bytes::File(file, range)) => {
                let file = Arc::try_unwrap(file).or_else(|shared| shared.try_clone()).map_err(file_error)?;
                Buffer::of_file(pool, &FileRange { file: OpenFile::adopt(pool, file)?, range })
            }
            Self::Opened(part) => Buffer::of_file(pool, &part),
        }
    }
}

/// Where bodies are kept.
#[derive(Clone)]
pub struct Storage {
    pub budget: Arc<Budget>,
    pub temp_folder: PathBuf,
}

impl Storage {
    /// The file has no name, so nothing is left behind however the worker ends.
    fn spill(&self, bytes: &[u8]) -> std::io::Result<File> {
        let mut file = tempfile::tempfile_in(&self.temp_folder)?;
        file.write_all(bytes).map(|()| file)
    }

    /// Keeps a result. If no file can be written, it stays in memory under the reservation that `fallback` gives.
    pub fn keep(&self, mut bytes: Vec<u8>, fallback: impl FnOnce(u64) -> Reservation) -> Bytes {
        bytes.shrink_to_fit();
        let length = bytes.len() as u64;
        let mut reservation = self.budget.for_body();

        if !reservation.grow_to(length) {
            match self.spill(&bytes) {
                Ok(file) => return Bytes::File(file.into(), 0..length),
                Err(_) => reservation = fallback(length),
            }
        }
        Bytes::Memory(Reserved { bytes, _reservation: reservation }.into())
    }
}

/// A body that is still arriving. It takes memory only for the bytes that have come.
pub struct Spool {
    storage: Storage,
    memory: Vec<u8>,
    reservation: Reservation,
    file: Option<File>,
    length: u64,
}

impl Spool {
    pub fn new(storage: Storage) -> Self {
        Self { reservation: storage.budget.for_body(), storage, memory: Vec::new(), file: None, length: 0 }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// `expected` is the whole length, if that is known. After a failure, all that came before is still there.
    pub fn append(&mut self, bytes: &[u8], expected: Option<u64>) -> Result<()> {
        let length = self.length + bytes.len() as u64;

        if self.file.is_none() && !self.make_room(length, expected) {
            self.file = Some(self.storage.spill(&self.memory).map_err(file_error)?);
            self.memory = Vec::new();
            self.reservation = self.storage.budget.for_body();
        }

        match &self.file {
            Some(file) => file.write_all_at(bytes, self.length).map_err(file_error)?,
            None => self.memory.extend_from_slice(bytes),
        }
        self.length = length;
        Ok(())
    }

    fn make_room(&mut self, length: u64, expected: Option<u64>) -> bool {
        if length <= self.memory.capacity() as u64 {
            return true;
        }

        let capacity = (2 * length).min(expected.unwrap_or(u64::MAX)).max(length);
        self.reservation.grow_to(capacity)
            && self.memory.try_reserve_exact(capacity as usize - self.memory.len()).is_ok()
    }

    pub fn finish(self) -> Bytes {
        match self.file {
            Some(file) => Bytes::File(file.into(), 0..self.length),
            None => Bytes::Memory(Reserved { bytes: self.memory, _reservation: self.reservation }.into()),
        }
    }
}
