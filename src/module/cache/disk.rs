//! Reading files for the cache, and knowing when one need not be read again.

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};

use crate::error::{Error, Result};
use crate::module::nginx::{self, FileRange};
use crate::module::task::Context;

/// Hashing more would hold the event loop up for longer than sending it does.
const MOST_READ_ON_THE_LOOP: u64 = 512 << 10;
const PIECE: u64 = 64 << 10;
/// Some file systems keep times in whole seconds.
const SETTLING_SECONDS: i64 = 2;

/// Any write changes it. A program can put a file's modification time back, but not its change time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FileIdentity {
    device: u64,
    inode: u64,
    length: u64,
    modified: [i64; 2],
    changed: [i64; 2],
}

impl FileIdentity {
    pub fn of(file: &Metadata) -> Self {
        Self {
            device: file.dev(),
            inode: file.ino(),
            length: file.size(),
            modified: [file.mtime(), file.mtime_nsec()],
            changed: [file.ctime(), file.ctime_nsec()],
        }
    }

    /// A file that has only just changed may change again within the same tick of the clock.
    pub fn is_settled(&self) -> bool {
        self.changed[0] <= nginx::unix_time() - SETTLING_SECONDS
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let times = [self.modified, self.changed].concat().into_iter().map(|time| time as u64);
        [self.device, self.inode, self.length].into_iter().chain(times).flat_map(u64::to_le_bytes).collect()
    }
}

pub fn failed(cause: impl std::fmt::Display) -> Error {
    Error::internal(format_args!("cache: {cause}"))
}

/// Runs `read` here if the file is small, and otherwise, or under `aio`, on the thread pool.
pub async fn read_with<T: Send + 'static>(
    context: &Context,
    part: &FileRange,
    read: impl FnOnce(&File) -> io::Result<T> + Send + 'static,
) -> Result<T> {
    let file = part.file.duplicate().map_err(failed)?;
    let may_block = context.location().is_some_and(|location| !location.reads_in_background());

    if may_block && part.length() <= MOST_READ_ON_THE_LOOP {
        return read(&file).map_err(failed);
    }
    context.off_loop(move || read(&file)).await?.map_err(failed)
}

pub fn in_pieces(file: &File, range: Range<u64>, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let mut buffer = vec![0; PIECE.min(range.end - range.start) as usize];

    for start in range.clone().step_by(PIECE as usize) {
        let piece = &mut buffer[..PIECE.min(range.end - start) as usize];
        file.read_exact_at(piece, start)?;
        take(piece);
    }
    Ok(())
}
