//! nginx's file cache: its zones, and one key's node with its lock and its file.
//!
//! nginx keeps the index, the size and the expiry. What is in a file is ours.

use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::ffi::*;
use super::pool::allocated;
use super::{Conf, Location, OK, OpenFile, Pool};
use crate::error::{Error, Result};

/// The cache loader deletes a shorter file.
pub const SHORTEST_CACHE_FILE: usize = size_of::<ngx_http_file_cache_header_t>();
/// The lock is held by a lease that its holder renews, so a worker that is killed holds nobody up for long.
const LEASE_MS: ngx_msec_t = 3000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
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

/// A reference to a key's node. It must be dropped no later than its pool.
pub struct CacheNode {
    pool: Pool,
    raw: *mut ngx_http_cache_t,
}

/// What the holder of a node's lock leaves for those who wait, in any worker.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Note {
    pub status: u16,
    pub tag: u32,
    /// Tells it from an earlier note that says the same.
    serial: u16,
}

/// # Safety
/// `entry` must be live, and hold its node. `change` must not call nginx.
unsafe fn with_node<T>(
    entry: *mut ngx_http_cache_t,
    change: impl FnOnce(&mut ngx_http_file_cache_node_t, &mut ngx_http_file_cache_sh_t) -> T,
) -> T {
    // SAFETY: the caller's promise. All workers share the node, so it is touched only under the zone's mutex.
    unsafe {
        let cache = (*entry).file_cache;
        let mutex = &raw mut (*(*cache).shpool).mutex;

        ngx_shmtx_lock(mutex);
        let result = change(&mut *(*entry).node, &mut *(*cache).sh);
        ngx_shmtx_unlock(mutex);
        result
    }
}

fn now_ms() -> ngx_msec_t {
    // SAFETY: only the event loop updates the time.
    unsafe { ngx_current_msec }
}

fn is_leased(node: &ngx_http_file_cache_node_t) -> bool {
    node.updating() != 0 && node.lock_time.wrapping_sub(now_ms()) as ngx_msec_int_t > 0
}

/// # Safety
/// `entry` must be live, and hold its node.
unsafe fn take_lease(entry: *mut ngx_http_cache_t) -> bool {
    let until = now_ms().wrapping_add(LEASE_MS);

    // SAFETY: the caller's promise.
    unsafe {
        let held_until = ((*entry).updating() != 0).then_some((*entry).lock_time);
        let is_taken = with_node(entry, |node, _| {
            let is_available = held_until == Some(node.lock_time) || !is_leased(node);
            if is_available {
                node.set_updating(1);
                node.lock_time = until;
            }
            is_available
        });

        (*entry).set_updating(is_taken.into());
        if is_taken {
            (*entry).lock_time = until;
            sx_ngx_add_timer(&raw mut (*entry).wait_event, LEASE_MS / 3);
        }
        is_taken
    }
}

unsafe extern "C" fn renew_lease(event: *mut ngx_event_t) {
    // SAFETY: the timer is set only while the entry holds its node; nginx deletes it when it frees the entry.
    unsafe { take_lease((*event).data.cast()) };
}

impl CacheNode {
    /// Finds the node or makes it. That counts as a use of its file.
    pub fn new(pool: Pool, zone: CacheZone, key: [u8; 16]) -> Result<Self> {
        let raw = pool.zeroed::<ngx_http_cache_t>(1)?;

        // SAFETY: the entry is new.
        let entry = unsafe { &mut *raw };
        entry.key = key;
        entry.file_cache = zone.cache();
        entry.min_uses = 1;
        entry.file.fd = -1;
        entry.file.log = pool.log().0;
        // Otherwise nginx raises an alert when a pool ends while it holds the lock.
        entry.set_background(1);

        entry.wait_event.handler = Some(renew_lease);
        entry.wait_event.data = raw.cast();
        entry.wait_event.log = pool.log().0;
        entry.wait_event.set_cancelable(1);

        let node = Self { pool, raw };
        // SAFETY: the request has all that this function reads.
        match node.call(|r| unsafe { ngx_http_file_cache_create(r) }) {
            OK => Ok(node),
            _ => Err(Error::internal("cache: the keys zone is full")),
        }
    }

    /// nginx's functions find an entry, a pool and a log through a request, and background work has none.
    fn call<T>(&self, function: impl FnOnce(*mut ngx_http_request_t) -> T) -> T {
        // SAFETY: all zeros are valid for both structures.
        let (mut request, mut connection) = unsafe { std::mem::zeroed::<(ngx_http_request_t, ngx_connection_t)>() };

        connection.log = self.pool.log().0;
        request.connection = &raw mut connection;
        request.pool = self.pool.0;
        request.cache = self.raw;
        function(&raw mut request)
    }

    fn shared<T>(&self, change: impl FnOnce(&mut ngx_http_file_cache_node_t, &mut ngx_http_file_cache_sh_t) -> T) -> T {
        // SAFETY: the entry holds its node from `new` until it is committed or dropped.
        unsafe { with_node(self.raw, change) }
    }

    pub fn exists(&self) -> bool {
        self.shared(|node, _| node.exists() != 0)
    }

    /// Opens the node's file, if it has one, through the location's `open_file_cache`.
    pub fn open(&self, location: Option<Location>) -> Result<Option<OpenFile>> {
        let (exists, inode, is_loading) = self.shared(|node, zone| (node.exists() != 0, node.uniq, zone.cold != 0));
        if !exists && !is_loading {
            return Ok(None);
        }

        // SAFETY: all zeros are the defaults.
        let mut info: ngx_open_file_info_t = unsafe { std::mem::zeroed() };
        info.uniq = inode;
        info.directio = off_t::MAX;
        if let Some(core) = location.as_ref().map(Location::raw) {
            info.valid = core.open_file_cache_valid;
            info.min_uses = core.open_file_cache_min_uses;
            info.read_ahead = core.read_ahead;
        }

        let open_files = location.map_or(std::ptr::null_mut(), |location| location.raw().open_file_cache);
        // SAFETY: the entry has its name, and the pool closes the file.
        if unsafe { ngx_open_cached_file(open_files, &raw mut (*self.raw).file.name, &mut info, self.pool.0) } != OK {
            return match info.err {
                libc::ENOENT | libc::ENOTDIR => Ok(None),
                code => Err(Error::internal(format_args!("cache: {}", std::io::Error::from_raw_os_error(code)))),
            };
        }
        if !exists {
            self.count_in(&info);
        }

        let file = self.pool.zeroed::<ngx_file_t>(1)?;
        // SAFETY: the structure is new, and the entry's name lives in the same pool.
        unsafe { file.write(ngx_file_t { fd: info.fd, ..(*self.raw).file }) };
        Ok(Some(OpenFile(file)))
    }

    /// The loader passes over a file whose node is there already.
    fn count_in(&self, file: &ngx_open_file_info_t) {
        // SAFETY: the entry has its cache.
        let block = unsafe { (*(*self.raw).file_cache).bsize } as off_t;

        self.shared(|node, zone| {
            if node.exists() == 0 {
                node.set_exists(1);
                node.uniq = file.uniq;
                node.fs_size = (file.fs_size + block - 1) / block;
                zone.size += node.fs_size;
            }
        });
    }

    /// Takes the lock that all workers see. It gives `false` only if another has it.
    pub fn try_lock(&self) -> bool {
        // SAFETY: the entry holds its node.
        unsafe { take_lease(self.raw) }
    }

    pub fn is_locked(&self) -> bool {
        self.shared(|node, _| is_leased(node))
    }

    /// It lies in the fields that nginx has for a cached error, which we never give it.
    pub fn note(&self) -> Note {
        let (status, packed) = self.shared(|node, _| (node.valid_msec(), node.valid_sec));
        Note { status: status as u16, tag: (packed >> 16) as u32, serial: packed as u16 }
    }

    pub fn leave_note(&self, status: u16, tag: u32) {
        self.shared(|node, _| {
            let serial = (node.valid_sec as u16).wrapping_add(1);
            node.set_valid_msec(status.into());
            node.valid_sec = (time_t::from(tag) << 16) | time_t::from(serial);
        });
    }

    /// Renames a finished file into place and releases the lock. On failure nginx logs it and deletes the file.
    pub fn commit(self, file: &File, path: &Path) -> Result<()> {
        // SAFETY: all zeros are valid, and nginx reads only the name and the descriptor.
        let mut temporary: ngx_temp_file_t = unsafe { std::mem::zeroed() };
        temporary.file.name = self.pool.string(path.as_os_str().as_bytes())?;
        temporary.file.fd = file.as_raw_fd();

        // SAFETY: the request has all that this function reads.
        self.call(|r| unsafe { ngx_http_file_cache_update(r, &mut temporary) });

        // SAFETY: the entry lives in the pool.
        let name = OsStr::from_bytes(unsafe { (*self.raw).file.name.as_bytes() });
        if Path::new(name).exists() {
            Ok(())
        } else {
            Err(Error::internal("cache: an entry could not be put in place"))
        }
    }

    /// Deletes the node's file, if it has one.
    pub fn remove(&self) {
        let may_exist = self.shared(|node, zone| {
            let exists = node.exists() != 0;
            node.set_exists(0);
            zone.size -= std::mem::take(&mut node.fs_size);
            exists || zone.cold != 0
        });

        if may_exist {
            // SAFETY: the entry lives in the pool.
            let name = OsStr::from_bytes(unsafe { (*self.raw).file.name.as_bytes() });
            // It may be gone already.
            std::fs::remove_file(name).ok();
        }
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
