//! The file in which a cache's purges outlast nginx.
//!
//! It is a list of records of 32 bytes, each in little-endian: the XXH3-128 of a path, the purge's generation (8 bytes), the
//! path's length (4), and 1 for a prefix or 0 for a whole path (4). So it does not keep the names of what was removed.

use std::collections::{BTreeSet, HashMap};
use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use xxhash_rust::xxh3::xxh3_128;

/// nginx's cache loader deletes what it does not know, unless the name is this long and has ten characters after its dot.
const NAME: &str = "sx_image-purged-sources-and-prefixes.journal-v1";
const RECORD_BYTES: usize = 32;
/// One more purge replaces them all by a purge of everything.
const MOST_RECORDS: u64 = 1 << 17;

type Record = [u8; RECORD_BYTES];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Source,
    Prefix,
}

/// The purges that have been read so far.
#[derive(Default)]
pub struct Journal {
    generations: HashMap<(u128, bool), u64>,
    prefix_lengths: BTreeSet<usize>,
    /// Another first record means that the file has begun again.
    first: Option<Record>,
    read_bytes: u64,
}

fn field<const N: usize>(record: &Record, at: usize) -> [u8; N] {
    std::array::from_fn(|n| record[at + n])
}

fn generation_in(record: &Record) -> u64 {
    u64::from_le_bytes(field(record, 16))
}

fn record_at(file: &File, offset: u64) -> Option<Record> {
    let mut record = [0; RECORD_BYTES];
    file.read_exact_at(&mut record, offset).ok().map(|()| record)
}

/// A full disk may have left a part of a record.
fn whole_length(file: &File) -> io::Result<u64> {
    Ok(file.metadata()?.len() / RECORD_BYTES as u64 * RECORD_BYTES as u64)
}

/// No purge has had it yet, even if the journal has been lost.
pub fn new_generation() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(1, |time| time.as_nanos() as u64)
}

/// Gives the file, which has not been synced yet.
pub fn append(folder: &Path, path: &[u8], extent: Extent) -> io::Result<File> {
    // People empty a cache by deleting its folder. Usually it is there.
    std::fs::create_dir(folder).ok();
    let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(folder.join(NAME))?;
    file.lock()?;

    let length = whole_length(&file)?;
    let last = length.checked_sub(RECORD_BYTES as u64).and_then(|offset| record_at(&file, offset));
    let generation = new_generation().max(last.map_or(0, |last| generation_in(&last).saturating_add(1)));

    let is_full = length >= MOST_RECORDS * RECORD_BYTES as u64;
    let (path, extent, offset) = if is_full { (&b""[..], Extent::Prefix, 0) } else { (path, extent, length) };
    let record = [
        &xxh3_128(path).to_le_bytes()[..],
        &generation.to_le_bytes(),
        &(path.len() as u32).to_le_bytes(),
        &u32::from(extent == Extent::Prefix).to_le_bytes(),
    ];

    file.write_all_at(&record.concat(), offset)?;
    file.set_len(offset + RECORD_BYTES as u64)?;
    file.unlock()?;
    Ok(file)
}

impl Journal {
    /// Reads what has been added since the last time.
    pub fn catch_up(&mut self, folder: &Path) -> io::Result<()> {
        let file = match File::open(folder.join(NAME)) {
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => return Ok(()),
            file => file?,
        };
        file.lock_shared()?;

        let length = whole_length(&file)?;
        let first = record_at(&file, 0);
        if first != self.first || length < self.read_bytes {
            *self = Self { first, ..Self::default() };
        }

        let mut added = vec![0; (length - self.read_bytes).min(MOST_RECORDS * RECORD_BYTES as u64) as usize];
        file.read_exact_at(&mut added, self.read_bytes)?;
        self.read_bytes += added.len() as u64;

        for record in added.as_chunks().0 {
            let is_prefix = u32::from_le_bytes(field(record, 28)) == 1;
            if is_prefix {
                self.prefix_lengths.insert(u32::from_le_bytes(field(record, 24)) as usize);
            }
            self.generations.insert((u128::from_le_bytes(field(record, 0)), is_prefix), generation_in(record));
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.generations.is_empty()
    }

    /// That of the latest purge that took this path, or 0.
    pub fn generation_of(&self, path: &[u8]) -> u64 {
        let prefixes = self.prefix_lengths.range(..=path.len()).map(|length| (xxh3_128(&path[..*length]), true));
        let keys = prefixes.chain([(xxh3_128(path), false)]);

        keys.filter_map(|key| self.generations.get(&key).copied()).max().unwrap_or(0)
    }
}
