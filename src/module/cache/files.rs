//! The digests of local files. A file is read for its digest once, and is then known by its identity.

use std::cell::RefCell;
use std::os::unix::ffi::OsStrExt;

use super::Memo;
use super::disk::{self, FileIdentity, failed};
use super::entry::Entry;
use crate::error::Result;
use crate::module::digest::{Digest, Hasher};
use crate::module::nginx::FileRange;
use crate::module::task::Context;

thread_local! {
    static DIGESTS: RefCell<Memo<Digest>> = RefCell::default();
}

/// `may_store` says whether the digest may be kept on disk, for other workers and for after a restart.
pub async fn digest_of_file(context: &Context, part: &FileRange, may_store: bool) -> Result<Digest> {
    let identity = FileIdentity::of(&part.file.metadata().map_err(failed)?);
    if !identity.is_settled() {
        return read_digest(context, part).await;
    }

    // Some file systems make up their inodes and times, so the name counts too.
    let key = Hasher::default()
        .field(identity.to_bytes())
        .field(part.file.path().as_os_str().as_bytes())
        .field(part.range.start.to_le_bytes())
        .field(part.range.end.to_le_bytes())
        .finish();
    if let Some(digest) = DIGESTS.with_borrow_mut(|memo| memo.get(key)) {
        return Ok(digest);
    }

    let digest = stored_or_read(context, part, key, may_store).await?;
    DIGESTS.with_borrow_mut(|memo| memo.insert(key, digest));
    Ok(digest)
}

async fn stored_or_read(context: &Context, part: &FileRange, key: Digest, may_store: bool) -> Result<Digest> {
    let Some(entry) = Entry::new(context, "file", key) else { return read_digest(context, part).await };
    if let Some((digest, _)) = entry.read::<Digest>(context).await {
        return Ok(*digest);
    }

    // If the file changes meanwhile, it never has this identity again.
    let digest = read_digest(context, part).await?;
    if may_store {
        entry.store_label(context, &digest);
    }
    Ok(digest)
}

async fn read_digest(context: &Context, part: &FileRange) -> Result<Digest> {
    context.debug(format_args!("reading {} for its digest", part.file.path().display()));
    let range = part.range.clone();

    disk::read_with(context, part, move |file| {
        let mut hasher = Hasher::default();
        disk::in_pieces(file, range, |piece| hasher.update(piece))?;
        Ok(hasher.finish())
    })
    .await
}
