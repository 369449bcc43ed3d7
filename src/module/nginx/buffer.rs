//! Buffers on their way through the output filters, and the files that they may stand for.

use std::fs::{File, Metadata};
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};

use super::ffi::*;

/// A file that a request's pool keeps open. It must not be used once that pool is destroyed.
#[derive(Clone, Copy)]
pub struct OpenFile(pub(super) *const ngx_file_t);

/// A part of a file that nginx has open.
#[derive(Clone)]
pub struct FileRange {
    pub file: OpenFile,
    pub range: Range<u64>,
}

impl OpenFile {
    fn borrowed(self) -> ManuallyDrop<File> {
        // SAFETY: the pool keeps the descriptor open, and it is not closed here.
        ManuallyDrop::new(unsafe { File::from_raw_fd((*self.0).fd) })
    }

    pub fn name(&self) -> &[u8] {
        // SAFETY: the file and its name live in the pool.
        unsafe { (*self.0).name.as_bytes() }
    }

    pub fn metadata(self) -> std::io::Result<Metadata> {
        self.borrowed().metadata()
    }

    /// A descriptor that outlives the request, and that takes reads of any size and alignment.
    pub fn duplicate(self) -> std::io::Result<File> {
        let file = self.borrowed().try_clone()?;
        #[cfg(any(target_os = "linux", target_os = "freebsd"))]
        // SAFETY: the file lives in the pool, and these calls only change a flag of an open descriptor.
        unsafe {
            if (*self.0).directio() != 0 {
                let flags = libc::fcntl(file.as_raw_fd(), libc::F_GETFL);
                libc::fcntl(file.as_raw_fd(), libc::F_SETFL, flags & !libc::O_DIRECT);
            }
        }
        Ok(file)
    }
}

/// What nginx passed to a body filter.
#[derive(Clone, Copy)]
pub struct Chain(*mut ngx_chain_t);

impl Chain {
    /// # Safety
    /// `chain` must be what nginx has just passed to a body filter, and be used only until that returns.
    pub unsafe fn new(chain: *mut ngx_chain_t) -> Self {
        Self(chain)
    }

    /// The file, if the chain is nothing but one buffer in a file that ends the body.
    pub fn sole_file(self) -> Option<FileRange> {
        // SAFETY: the chain is null or a link with a buffer.
        let buffer = unsafe { &*self.0.as_ref().filter(|link| link.next.is_null())?.buf };
        let is_whole_file = buffer.in_file() != 0 && buffer.last_in_chain() != 0 && buffer.temp_file() == 0;
        is_whole_file.then_some(FileRange {
            file: OpenFile(buffer.file),
            range: buffer.file_pos as u64..buffer.file_last as u64,
        })
    }

    /// Marks every buffer as sent, and gives `take` the bytes that each has in memory and whether it ends the body.
    pub fn consume(self, mut take: impl FnMut(&[u8], bool)) {
        let mut chain = self.0;
        // SAFETY: each link has a buffer, and one that is in memory holds the bytes from `pos` to `last`.
        unsafe {
            while let Some(link) = chain.as_ref() {
                let buffer = &mut *link.buf;
                let in_memory = buffer.temporary() | buffer.memory() | buffer.mmap() != 0 && buffer.last > buffer.pos;
                let bytes = if in_memory {
                    std::slice::from_raw_parts(buffer.pos, buffer.last.offset_from_unsigned(buffer.pos))
                } else {
                    &[]
                };
                take(bytes, buffer.last_in_chain() | buffer.last_buf() != 0);
                (buffer.pos, buffer.file_pos) = (buffer.last, buffer.file_last);
                chain = link.next;
            }
        }
    }
}
