//! An entry's file: a checksum, then its key, its modification time, a label in JSON, and the body.
//!
//! Each worker checks the whole file once, and again whenever the file has changed.

use std::any::Any;
use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::NamedTempFile;
use xxhash_rust::xxh3::Xxh3;

use super::Memo;
use super::disk::{self, FileIdentity, failed};
use crate::error::Result;
use crate::module::digest::{Digest, Hasher};
use crate::module::load::Bytes;
use crate::module::nginx::{CacheNode, CacheZone, FileRange, SHORTEST_CACHE_FILE};
use crate::module::task::Context;

/// Entries of another version have other keys, so they are never opened.
const FORMAT: &str = concat!("sx_image ", env!("CARGO_PKG_VERSION"), " by content");

const CHECKSUM_BYTES: usize = 16;
/// The checksum, the key, the time and the label's length.
const PREAMBLE_BYTES: usize = CHECKSUM_BYTES + 32 + 8 + 4;
const LONGEST_LABEL: usize = 1 << 20;

thread_local! {
    static CHECKED: RefCell<Memo<Checked>> = RefCell::default();
}

#[derive(Clone)]
struct Checked {
    identity: FileIdentity,
    label: Rc<dyn Any>,
    body: Range<u64>,
}

/// The cache is never worth a request: whatever fails here is logged, and counts as a miss.
pub struct Entry {
    pub key: Digest,
    pub node: CacheNode,
    zone: CacheZone,
}

/// All that a thread needs to write an entry's file.
#[derive(Clone)]
pub struct Staging {
    folder: PathBuf,
    key: Digest,
}

/// A finished file that is not yet in its place. It is deleted when it is dropped. If a worker is killed first, nginx's
/// cache loader deletes it.
pub struct Staged {
    file: NamedTempFile,
    body: Range<u64>,
}

impl Entry {
    /// `None` where there is no cache.
    pub fn new(context: &Context, kind: &str, subject: Digest) -> Option<Self> {
        let zone = context.service.cache.as_ref()?.zone;
        let generation = context.generation.get().to_le_bytes();
        let key = Hasher::default().field(FORMAT).field(kind).field(subject.0).field(generation).finish();

        let node = CacheNode::new(context.pool, zone, *key.0.first_chunk()?);
        Some(Self { key, node: node.map_err(|error| context.log_error(error)).ok()?, zone })
    }

    /// The label and the body.
    pub async fn read<T: DeserializeOwned + Any>(&self, context: &Context) -> Option<(Rc<T>, FileRange)> {
        self.try_read(context).await.map_err(|error| context.log_error(error)).ok()?
    }

    async fn try_read<T: DeserializeOwned + Any>(&self, context: &Context) -> Result<Option<(Rc<T>, FileRange)>> {
        let Some(file) = self.node.open(context.location())? else { return Ok(None) };
        let metadata = file.metadata().map_err(failed)?;
        // `open_file_cache` keeps a file open after it has been deleted.
        if metadata.nlink() == 0 {
            return Ok(None);
        }

        let identity = FileIdentity::of(&metadata);
        if let Some(checked) = CHECKED.with_borrow_mut(|memo| memo.get(self.key))
            && checked.identity == identity
        {
            return Ok(checked.label.downcast().ok().map(|label| (label, FileRange { file, range: checked.body })));
        }

        let key = self.key;
        let length = metadata.len();
        let seal = seal(key, metadata.mtime());
        let whole = FileRange { file, range: 0..length };
        let parts = disk::read_with(context, &whole, move |file| check(file, length, &seal)).await?;
        let (text, body) = parts.ok_or_else(|| failed(format_args!("{} is damaged", file.path().display())))?;

        let label: Rc<T> = serde_json::from_slice::<T>(&text).map_err(failed)?.into();
        if identity.is_settled() {
            let checked = Checked { identity, label: label.clone(), body: body.clone() };
            CHECKED.with_borrow_mut(|memo| memo.insert_holding(key, checked, text.trim_ascii_end().len()));
        }
        Ok(Some((label, FileRange { file, range: body })))
    }

    pub fn staging(&self) -> Staging {
        Staging { folder: self.zone.folder(), key: self.key }
    }

    /// Gives whether it was stored.
    pub fn commit(self, context: &Context, staged: Result<Staged>) -> bool {
        let committed = staged.and_then(|staged| {
            let (file, path) = staged.file.keep().map_err(failed)?;
            self.node.commit(&file, &path)
        });
        committed.map_err(|error| context.log_error(error)).is_ok()
    }

    /// Writes an entry that has no body. It is small enough to be written on the event loop.
    pub fn store_label(self, context: &Context, label: &impl Serialize) -> bool {
        let staged = self.staging().write(label, &[]);
        self.commit(context, staged)
    }
}

/// A file that anything else has written to has another time, and is not trusted even if its checksum fits.
fn seal(key: Digest, modified: i64) -> Vec<u8> {
    [&key.0[..], &modified.to_le_bytes()].concat()
}

/// The label and where the body lies. `None` if the file is not as it was written.
fn check(file: &File, length: u64, seal: &[u8]) -> io::Result<Option<(Vec<u8>, Range<u64>)>> {
    if length < PREAMBLE_BYTES as u64 {
        return Ok(None);
    }
    let mut preamble = [0; PREAMBLE_BYTES];
    file.read_exact_at(&mut preamble, 0)?;

    let (checksum, rest) = preamble.split_at(CHECKSUM_BYTES);
    let label_length = rest.last_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes)) as usize;
    let body_start = (PREAMBLE_BYTES + label_length) as u64;
    if !rest.starts_with(seal) || label_length > LONGEST_LABEL || body_start > length {
        return Ok(None);
    }

    let mut label = vec![0; label_length];
    file.read_exact_at(&mut label, PREAMBLE_BYTES as u64)?;

    let mut sum = Xxh3::new();
    sum.update(rest);
    sum.update(&label);
    disk::in_pieces(file, body_start..length, |piece| sum.update(piece))?;
    Ok((checksum == sum.digest128().to_le_bytes()).then_some((label, body_start..length)))
}

impl Staging {
    pub fn write(&self, label: &impl Serialize, body: &[u8]) -> Result<Staged> {
        let mut label = serde_json::to_vec(label).map_err(failed)?;
        if label.len() > LONGEST_LABEL {
            return Err(failed("the source's headers are too long to store"));
        }
        label.resize(label.len().max(SHORTEST_CACHE_FILE), b' ');

        // In the past, so that even a write within this second changes it.
        let modified = SystemTime::now().duration_since(UNIX_EPOCH).map_err(failed)?.as_secs() - 2;
        let head = [&seal(self.key, modified as i64)[..], &(label.len() as u32).to_le_bytes(), &label].concat();

        let mut sum = Xxh3::new();
        sum.update(&head);
        sum.update(body);
        let head = [&sum.digest128().to_le_bytes()[..], &head].concat();

        let file = self.create().map_err(failed)?;
        for part in [&head, body] {
            file.as_file().write_all(part).map_err(failed)?;
        }
        file.as_file().set_modified(UNIX_EPOCH + Duration::from_secs(modified)).map_err(failed)?;

        Ok(Staged { file, body: head.len() as u64..(head.len() + body.len()) as u64 })
    }

    fn create(&self) -> io::Result<NamedTempFile> {
        NamedTempFile::new_in(&self.folder).or_else(|_| {
            // People empty a cache by deleting its folder. Another worker may have made it again already.
            std::fs::create_dir(&self.folder).ok();
            NamedTempFile::new_in(&self.folder)
        })
    }
}

impl Staged {
    pub fn body(&self) -> Option<Bytes> {
        Some(Bytes::File(self.file.as_file().try_clone().ok()?.into(), self.body.clone()))
    }
}
