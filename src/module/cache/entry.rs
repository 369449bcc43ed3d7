//! An entry's file: nginx's header, our metadata as JSON, and the body.

use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::error::{Error, Result};
use crate::module::body::Bytes;
use crate::module::nginx::{self, CacheNode, CacheZone, FileRange, Opening, Request};
use crate::module::state::{RequestState, Wake};

/// A file whose length or time differs from this has been written to since, and is a miss.
#[derive(Serialize, Deserialize)]
struct Sealed<T> {
    length: u64,
    modified: i64,
    metadata: T,
}

/// The cache is never worth a request: whatever fails here is logged, and counts as a miss.
pub struct Entry {
    request: Request,
    zone: CacheZone,
    node: CacheNode,
}

/// Where a job's thread writes a body for the cache.
#[derive(Clone)]
pub struct Staging {
    folder: PathBuf,
    body_start: u64,
}

/// It is deleted when it is dropped. If a worker is killed first, nginx's cache loader deletes it.
pub struct Staged {
    file: NamedTempFile,
    body: std::ops::Range<u64>,
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::internal(format_args!("cache: {cause}"))
}

impl Entry {
    pub fn new(request: Request, zone: CacheZone, kind: &str, description: impl AsRef<[u8]>) -> Option<Self> {
        let key = ["sx_image", env!("CARGO_PKG_VERSION"), kind, &hex::encode(Sha256::digest(description))].join(" ");
        let node = CacheNode::new(request, zone, &key).map_err(|error| request.log_error(error)).ok()?;
        Some(Self { request, zone, node })
    }

    pub async fn read<T: DeserializeOwned>(&self, state: &RequestState) -> Option<(T, FileRange)> {
        // There is no deadline, since a request may not end while nginx reads a file for it.
        let opened = state.wait(None, Wake::OnAlarm, || {
            Some(self.node.open()).filter(|opening| !matches!(opening, Ok(Opening::Reading)))
        });
        let Opening::Found(text, body) = opened.await?.map_err(|error| self.request.log_error(error)).ok()? else {
            return None;
        };
        let sealed: Sealed<T> = serde_json::from_slice(&text).ok()?;
        let file = body.file.metadata().ok()?;
        let is_whole = (file.size(), body.range.end, file.mtime()) == (sealed.length, sealed.length, sealed.modified);
        is_whole.then_some((sealed.metadata, body))
    }

    pub fn try_lock(&self) -> bool {
        self.node.try_lock()
    }

    /// Whether another request, in any worker, has the lock.
    pub fn is_locked(&self) -> bool {
        self.node.is_locked()
    }

    /// `room` is for the metadata.
    pub fn staging(&self, room: u64) -> Staging {
        Staging { folder: self.zone.folder(), body_start: self.node.metadata_start() + room }
    }

    /// Gives whether it was stored.
    pub fn store(self, metadata: impl Serialize, staged: Result<Staged>) -> bool {
        let request = self.request;
        staged.and_then(|staged| self.seal(metadata, staged)).map_err(|error| request.log_error(error)).is_ok()
    }

    fn seal(self, metadata: impl Serialize, staged: Staged) -> Result<()> {
        // In the past, so that even a write within this second changes it.
        let modified = nginx::unix_time() - 2;
        let mut text = serde_json::to_vec(&Sealed { length: staged.body.end, modified, metadata }).map_err(failed)?;
        let (file, room) = (staged.file.as_file(), (staged.body.start - self.node.metadata_start()) as usize);
        if text.len() > room {
            return Err(failed("the source's headers are too long to store"));
        }
        text.resize(room, b' ');
        self.node.write_header(file, staged.body.start)?;
        file.write_all_at(&text, self.node.metadata_start()).map_err(failed)?;
        file.set_modified(UNIX_EPOCH + Duration::from_secs(modified as u64)).map_err(failed)?;
        let (file, path) = staged.file.keep().map_err(failed)?;
        self.node.commit(&file, &path)
    }
}

impl Staging {
    pub fn write(&self, body: &[u8]) -> Result<Staged> {
        let create = || NamedTempFile::new_in(&self.folder);
        // People purge a cache by deleting its folder.
        let file = create()
            .or_else(|_| std::fs::create_dir(&self.folder).or(Ok(())).and_then(|()| create()))
            .map_err(failed)?;
        file.as_file().write_all_at(body, self.body_start).map_err(failed)?;
        Ok(Staged { file, body: self.body_start..self.body_start + body.len() as u64 })
    }
}

impl Staged {
    pub fn body(&self) -> Option<Bytes> {
        Some(Bytes::File(self.file.as_file().try_clone().ok()?.into(), self.body.clone()))
    }
}
