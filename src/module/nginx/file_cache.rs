//! nginx's file cache: its zones, and one key's node with its lock and its file.

use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::ffi::*;

use super::pool::allocated;
use super::{AGAIN, Conf, DECLINED, FileRange, OK, OpenFile, Request};
use crate::error::{Error, Result};

/// The most that nginx's header, the key and our metadata may take together.
const LONGEST_HEAD: usize = 4096;
/// The lock is held by a lease that its holder renews, so a worker that is killed holds nobody up for long.
const LEASE_MS: ngx_msec_t = 3000;

#[derive(Clone, Copy)]
pub struct CacheZone(*mut ngx_shm_zone_t);

impl Conf {
    /// Reads the current directive as `proxy_cache_path` would be read. nginx logs what is wrong with it.
    pub fn declare_cache(self, owner: *mut ngx_module_t) -> Result<()> {
        // SAFETY: nginx pushes the cache onto the array that lies at the command's offset from its last argument.
        unsafe {
            let caches = allocated::<ngx_array_t>(ngx_array_create(self.pool().0, 1, size_of::<usize>()).cast())?;
            let mut command = ngx_command_t {
                name: ngx_str_t::constant("sx_image_cache_path"),
                post: owner.cast(),
                ..ngx_command_t::empty()
            };
            if ngx_http_file_cache_set_slot(self.0, &mut command, caches.cast()).is_null() {
                return Ok(());
            }
        }
        Err(Error::bad_request(
            "write its parameters as for proxy_cache_path, such as \"/var/cache/nginx/images keys_zone=images:20m\"",
        ))
    }

    pub fn cache_zone(self, name: &str, owner: *mut ngx_module_t) -> Result<CacheZone> {
        // SAFETY: the name lasts as long as the configuration.
        let zone = unsafe { ngx_shared_memory_add(self.0, &mut self.pool().string(name)?, 0, owner.cast()) };
        let taken = || Error::bad_request("write the name of a keys_zone of sx_image_cache_path");
        Some(zone).filter(|zone| !zone.is_null()).map(CacheZone).ok_or_else(taken)
    }
}

impl CacheZone {
    fn cache(self) -> *mut ngx_http_file_cache_t {
        // SAFETY: a zone lasts as long as its configuration.
        unsafe { (*self.0).data.cast() }
    }

    pub fn is_declared(self) -> bool {
        !self.cache().is_null()
    }

    pub fn folder(self) -> PathBuf {
        // SAFETY: only a declared zone is used, and its cache has a path.
        OsStr::from_bytes(unsafe { (*(*self.cache()).path).name.as_bytes() }).into()
    }
}

pub enum Opening {
    /// Under `aio`. nginx resumes the request when it has read the file.
    Reading,
    Absent,
    /// All between the key and the body, and the body.
    Found(Vec<u8>, FileRange),
}

/// A reference to a key's node. It must be dropped no later than its request's pool.
pub struct CacheNode {
    request: Request,
    raw: *mut ngx_http_cache_t,
}

unsafe extern "C" fn renew_lease(event: *mut ngx_event_t) {
    // SAFETY: the timer is set only while the entry holds its node's lock; nginx deletes it when it frees the entry.
    unsafe { try_lock((*event).data.cast()) };
}

fn is_leased(node: &ngx_http_file_cache_node_t) -> bool {
    // SAFETY: only the event loop updates the time.
    node.updating() != 0 && node.lock_time.wrapping_sub(unsafe { ngx_current_msec }) as ngx_msec_int_t > 0
}

/// # Safety
/// `entry` must be live and have a node.
unsafe fn try_lock(entry: *mut ngx_http_cache_t) -> bool {
    // SAFETY: the caller's promise. The node is shared, so it is touched only under the zone's mutex.
    unsafe {
        let (node, mutex, now) = ((*entry).node, &raw mut (*(*(*entry).file_cache).shpool).mutex, ngx_current_msec);
        ngx_shmtx_lock(mutex);
        let is_ours = (*entry).updating() != 0 && (*node).lock_time == (*entry).lock_time;
        let is_free = !is_leased(&*node);
        if is_ours || is_free {
            (*node).set_updating(1);
            ((*node).lock_time, (*entry).lock_time) = (now.wrapping_add(LEASE_MS), now.wrapping_add(LEASE_MS));
        }
        ngx_shmtx_unlock(mutex);
        (*entry).set_updating((is_ours || is_free).into());
        if is_ours || is_free {
            sx_ngx_add_timer(&raw mut (*entry).wait_event, LEASE_MS / 3);
        }
        is_ours || is_free
    }
}

impl CacheNode {
    pub fn new(request: Request, zone: CacheZone, key: &str) -> Result<Self> {
        let (key, earlier) = (request.pool().string(key)?, request.raw().cache);
        // SAFETY: the request is live, and the entry that nginx makes for it lives in its pool.
        unsafe {
            let code = ngx_http_file_cache_new(request.0);
            let raw = std::mem::replace(&mut (*request.0).cache, earlier);
            allocated::<ngx_http_cache_t>(if code == OK { raw.cast() } else { std::ptr::null_mut() })?;
            allocated::<ngx_str_t>(ngx_array_push(&raw mut (*raw).keys))?.write(key);
            ((*raw).file_cache, (*raw).min_uses) = (zone.cache(), 1);
            // Otherwise nginx raises an alert when a request ends while it holds the lock.
            (*raw).set_background(1);
            let lease = &mut (*raw).wait_event;
            lease.handler = Some(renew_lease);
            (lease.data, lease.log) = (raw.cast(), (*raw).file.log);
            let node = Self { request, raw };
            node.call(|r| ngx_http_file_cache_create_key(r));
            Ok(node)
        }
    }

    /// nginx finds the entry through the request, which may have another for a proxy of its own.
    fn call<T>(&self, function: impl FnOnce(*mut ngx_http_request_t) -> T) -> T {
        let (cache, cached) = self.request.update(|r| (std::mem::replace(&mut r.cache, self.raw), r.cached()));
        let result = function(self.request.0);
        self.request.update(|r| {
            r.cache = cache;
            r.set_cached(cached);
        });
        result
    }

    /// It may be called again, to see whether the file has appeared since.
    pub fn open(&self) -> Result<Opening> {
        if self.request.has_file_operation() {
            return Ok(Opening::Reading);
        }
        // SAFETY: the entry is live. After a successful open, its buffer holds the file up to the body.
        unsafe {
            let entry = self.raw;
            if (*entry).reading() == 0 {
                (*entry).body_start = LONGEST_HEAD;
            }
            match self.call(|r| ngx_http_file_cache_open(r)) {
                AGAIN => Ok(Opening::Reading),
                DECLINED => Ok(Opening::Absent),
                // A file whose times are damaged reads as stale.
                code if code == OK || (1..=NGX_HTTP_CACHE_SCARCE as ngx_int_t).contains(&code) => {
                    let Some(buffer) = (*entry).buf.as_ref().filter(|_| code == OK) else { return Ok(Opening::Absent) };
                    let head = std::slice::from_raw_parts(buffer.pos, buffer.last.offset_from_unsigned(buffer.pos));
                    let Some(metadata) = head.get((*entry).header_start..(*entry).body_start) else {
                        return Ok(Opening::Absent);
                    };
                    let range = (*entry).body_start as u64..(*entry).length as u64;
                    Ok(Opening::Found(metadata.into(), FileRange { file: OpenFile(&raw const (*entry).file), range }))
                }
                _ => Err(Error::internal("cache: an entry could not be opened")),
            }
        }
    }

    /// Takes the lock that all workers see. It gives `false` only if another request has it.
    pub fn try_lock(&self) -> bool {
        // SAFETY: the entry is live, and has a node once it has been opened.
        unsafe { (*self.raw).node.is_null() || try_lock(self.raw) }
    }

    pub fn is_locked(&self) -> bool {
        // SAFETY: the entry is live. Its node is null, or is read under the zone's mutex.
        unsafe {
            let (node, mutex) = ((*self.raw).node, &raw mut (*(*(*self.raw).file_cache).shpool).mutex);
            ngx_shmtx_lock(mutex);
            let is_locked = node.as_ref().is_some_and(is_leased);
            ngx_shmtx_unlock(mutex);
            is_locked
        }
    }

    /// Where the metadata begins in this key's file.
    pub fn metadata_start(&self) -> u64 {
        // SAFETY: the entry is live.
        unsafe { (*self.raw).header_start as u64 }
    }

    /// Writes nginx's header and the key at the start of a file whose body begins at `body_start`.
    pub fn write_header(&self, file: &File, body_start: u64) -> Result<()> {
        let mut header = vec![0u64; (self.metadata_start() as usize).div_ceil(8)];
        if body_start as usize > LONGEST_HEAD {
            return Err(Error::internal("cache: the source's headers are too long to store"));
        }
        // SAFETY: the entry is live, and the buffer is aligned and has room for the header and the key.
        let header = unsafe {
            if (*self.raw).node.is_null() && self.call(|r| ngx_http_file_cache_create(r)) != OK {
                return Err(Error::internal("cache: the keys zone is full"));
            }
            // Freshness is ours to judge, so for nginx an entry only ever expires by not being used.
            ((*self.raw).valid_sec, (*self.raw).date, (*self.raw).body_start) =
                (time_t::MAX / 2, sx_ngx_time(), body_start as usize);
            self.call(|r| ngx_http_file_cache_set_header(r, header.as_mut_ptr().cast()));
            std::slice::from_raw_parts(header.as_ptr().cast::<u8>(), self.metadata_start() as usize)
        };
        file.write_all_at(header, 0).map_err(|cause| Error::internal(format_args!("cache: {cause}")))
    }

    /// Renames a finished file into place and releases the lock. On failure nginx logs it and deletes the file.
    pub fn commit(self, file: &File, path: &Path) -> Result<()> {
        let name = self.request.pool().string(path.as_os_str().as_bytes())?;
        // SAFETY: the entry has a node since `write_header`, and nginx reads only these fields of the temporary file.
        unsafe {
            let mut temporary: ngx_temp_file_t = std::mem::zeroed();
            (temporary.file.name, temporary.file.fd) = (name, file.as_raw_fd());
            self.call(|r| ngx_http_file_cache_update(r, &mut temporary));
        }
        Ok(())
    }
}

impl Drop for CacheNode {
    fn drop(&mut self) {
        // SAFETY: the entry lives in the pool, and nginx frees it only once. Its file stays open.
        unsafe {
            if (*self.raw).wait_event.timer_set() != 0 {
                sx_ngx_del_timer(&raw mut (*self.raw).wait_event);
            }
            ngx_http_file_cache_free(self.raw, std::ptr::null_mut());
        }
    }
}
