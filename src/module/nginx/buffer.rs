//! Buffers on their way through the output filters, and the files that they may stand for.

use std::any::Any;
use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::Pool;
use super::ffi::*;
use crate::error::Result;

/// A file that a pool keeps open. It must not be used once that pool is destroyed.
#[derive(Clone, Copy)]
pub struct OpenFile(pub(super) *const ngx_file_t);

/// A part of a file that nginx has open.
#[derive(Clone)]
pub struct FileRange {
    pub file: OpenFile,
    pub range: Range<u64>,
}

impl OpenFile {
    /// Hands a file over to a pool.
    pub fn adopt(pool: Pool, file: File) -> Result<Self> {
        let raw = pool.zeroed::<ngx_file_t>(1)?;
        // SAFETY: the structure is new.
        unsafe {
            (*raw).fd = file.as_raw_fd();
            (*raw).name = pool.string("sx_image temporary file")?;
            (*raw).log = pool.log().0;
        }

        pool.keep(file)?;
        Ok(Self(raw))
    }

    fn borrowed(self) -> ManuallyDrop<File> {
        // SAFETY: the pool keeps the descriptor open, and it is not closed here.
        ManuallyDrop::new(unsafe { File::from_raw_fd((*self.0).fd) })
    }

    pub fn path(&self) -> &Path {
        // SAFETY: the file and its name live in the pool.
        OsStr::from_bytes(unsafe { (*self.0).name.as_bytes() }).as_ref()
    }

    pub fn metadata(self) -> io::Result<Metadata> {
        self.borrowed().metadata()
    }

    /// A descriptor that outlives the request, and that takes reads of any size and alignment.
    pub fn duplicate(self) -> io::Result<File> {
        self.allow_any_read();
        self.borrowed().try_clone()
    }

    pub fn read_exact_at(self, bytes: &mut [u8], offset: u64) -> io::Result<()> {
        self.allow_any_read();
        self.borrowed().read_exact_at(bytes, offset)
    }

    /// Undoes `directio`.
    fn allow_any_read(self) {
        #[cfg(any(target_os = "linux", target_os = "freebsd"))]
        // SAFETY: the file lives in the pool, and these calls only change a flag of an open descriptor.
        unsafe {
            if (*self.0).directio() != 0 {
                let flags = libc::fcntl((*self.0).fd, libc::F_GETFL);
                libc::fcntl((*self.0).fd, libc::F_SETFL, flags & !libc::O_DIRECT);
            }
        }
    }
}

impl FileRange {
    pub fn length(&self) -> u64 {
        self.range.end - self.range.start
    }
}

/// A piece of a body. It must not be used once its pool is destroyed.
#[derive(Clone, Copy)]
pub struct Buffer(*mut ngx_buf_t);

pub enum Contents<'a> {
    Memory(&'a [u8]),
    File(FileRange),
}

impl Buffer {
    /// The pool keeps the bytes until they have been written.
    pub fn of_bytes<B: AsRef<[u8]> + Any>(pool: Pool, bytes: B) -> Result<Self> {
        let buffer = pool.zeroed::<ngx_buf_t>(1)?;
        // SAFETY: the buffer is new, and the bytes last as long as the pool. nginx only reads a `memory` buffer.
        unsafe {
            let bytes = (*pool.keep(bytes)?).as_ref();
            (*buffer).pos = bytes.as_ptr().cast_mut();
            (*buffer).last = bytes.as_ptr_range().end.cast_mut();
            (*buffer).set_memory((!bytes.is_empty()).into());
            (*buffer).set_sync(bytes.is_empty().into());
        }
        Ok(Self(buffer))
    }

    pub fn of_file(pool: Pool, part: &FileRange) -> Result<Self> {
        let buffer = pool.zeroed::<ngx_buf_t>(1)?;
        // SAFETY: the buffer is new.
        unsafe {
            (*buffer).file = part.file.0.cast_mut();
            (*buffer).file_pos = part.range.start as off_t;
            (*buffer).file_last = part.range.end as off_t;
            (*buffer).set_in_file((!part.range.is_empty()).into());
            (*buffer).set_sync(part.range.is_empty().into());
        }
        Ok(Self(buffer))
    }

    fn raw(&self) -> &ngx_buf_t {
        // SAFETY: the buffer lives in a pool.
        unsafe { &*self.0 }
    }

    pub fn contents(&self) -> Contents<'_> {
        let buffer = self.raw();
        let is_in_memory = buffer.temporary() | buffer.memory() | buffer.mmap() != 0;

        if is_in_memory && buffer.last > buffer.pos {
            // SAFETY: such a buffer holds the bytes from `pos` to `last`.
            Contents::Memory(unsafe {
                std::slice::from_raw_parts(buffer.pos, buffer.last.offset_from_unsigned(buffer.pos))
            })
        } else if buffer.in_file() != 0 {
            let range = buffer.file_pos as u64..buffer.file_last as u64;
            Contents::File(FileRange { file: OpenFile(buffer.file), range })
        } else {
            Contents::Memory(&[])
        }
    }

    pub fn length(self) -> u64 {
        match self.contents() {
            Contents::Memory(bytes) => bytes.len() as u64,
            Contents::File(part) => part.length(),
        }
    }

    /// Whether it ends the body of the client's own request.
    pub fn ends_response(self) -> bool {
        self.raw().last_buf() != 0
    }

    /// Whether it ends the body of a request or a subrequest.
    pub fn ends_body(self) -> bool {
        self.ends_response() || self.raw().last_in_chain() != 0
    }

    pub fn asks_for_flush(self) -> bool {
        self.raw().flush() != 0
    }

    pub(super) fn mark_last(self, of_response: bool) {
        // SAFETY: the buffer lives in a pool.
        unsafe {
            (*self.0).set_last_buf(of_response.into());
            (*self.0).set_last_in_chain(1);
        }
    }

    /// Has nginx send it without waiting for more.
    pub fn flushing(self) -> Self {
        // SAFETY: the buffer lives in a pool.
        unsafe { (*self.0).set_flush(1) };
        self
    }

    pub fn consume_file_to(self, offset: u64) {
        // SAFETY: the buffer lives in a pool.
        unsafe { (*self.0).file_pos = offset as off_t };
    }

    /// Tells its owner that it has been sent.
    pub fn consume(self) {
        // SAFETY: the buffer lives in a pool.
        unsafe {
            (*self.0).pos = (*self.0).last;
            (*self.0).file_pos = (*self.0).file_last;
        }
    }
}

/// What is passed to a body filter.
#[derive(Clone, Copy)]
pub struct Chain(pub(super) *mut ngx_chain_t);

impl Chain {
    pub const EMPTY: Self = Self(std::ptr::null_mut());

    /// # Safety
    /// `chain` must be what nginx has just passed to a body filter, and be used only until that returns.
    pub unsafe fn new(chain: *mut ngx_chain_t) -> Self {
        Self(chain)
    }

    /// This chain with a buffer put before it.
    pub fn after(self, buffer: Buffer, pool: Pool) -> Result<Self> {
        let link = pool.zeroed::<ngx_chain_t>(1)?;
        // SAFETY: the link is new.
        unsafe { link.write(ngx_chain_t { buf: buffer.0, next: self.0 }) };
        Ok(Self(link))
    }

    pub fn split_first(self) -> Option<(Buffer, Self)> {
        // SAFETY: the chain is null or a link with a buffer.
        unsafe { self.0.as_ref() }.map(|link| (Buffer(link.buf), Self(link.next)))
    }

    pub fn buffers(self) -> impl Iterator<Item = Buffer> {
        std::iter::successors(self.split_first(), |(_, rest)| rest.split_first()).map(|(buffer, _)| buffer)
    }

    /// The buffer and its file, if the chain is nothing but one that ends the body and lies in a lasting file.
    pub fn sole_file(self) -> Option<(Buffer, FileRange)> {
        let (buffer, rest) = self.split_first()?;
        let Contents::File(part) = buffer.contents() else { return None };

        (rest.0.is_null() && buffer.ends_body() && buffer.raw().temp_file() == 0).then_some((buffer, part))
    }
}
