//! The raw bytes of one input.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use nix::poll::{PollFd, PollFlags, poll};

use super::ahead::{Ahead, Block};
use super::source::Stop;

/// A source of bytes that can move between threads.
pub type Stream = Box<dyn Read + Send>;

/// A regular file from some offset on.
#[derive(Clone)]
pub struct Regular {
    path: Arc<Path>,
    /// This is `None` if it is opened anew for each read, so that thousands can be in progress.
    file: Option<Arc<File>>,
    offset: u64,
    progress: Arc<AtomicU64>,
}

impl Regular {
    pub fn open(path: &Arc<Path>, offset: u64, keep_open: bool, progress: Arc<AtomicU64>) -> io::Result<Self> {
        let file = keep_open.then(|| File::open(path)).transpose()?.map(Arc::new);
        Ok(Self { path: path.clone(), file, offset, progress })
    }

    pub fn ahead(&self) -> Option<Ahead> {
        Some(Ahead { file: self.file.clone()?, offset: self.offset })
    }

    /// Moves past bytes that were read elsewhere. False if they are not the next ones.
    pub fn accept(&mut self, Block { place: block, size }: &Block) -> bool {
        let is_next =
            block.offset == self.offset && self.file.as_ref().is_some_and(|file| Arc::ptr_eq(file, &block.file));
        if is_next {
            self.advance(*size);
        }
        is_next
    }

    fn advance(&mut self, size: usize) {
        self.offset += size as u64;
        self.progress.fetch_add(size as u64, Ordering::Relaxed);
    }
}

impl Read for Regular {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = match &self.file {
            Some(file) => file.read_at(buffer, self.offset)?,
            None => File::open(&self.path)?.read_at(buffer, self.offset)?,
        };
        self.advance(size);
        Ok(size)
    }
}

/// A pipe whose reads give way to a stop request.
pub struct Pipe {
    pub file: File,
    pub stop: Stop,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.stop.is_requested() {
            if wait_readable(&self.file) {
                return self.file.read(buffer);
            }
        }
        Ok(0)
    }
}

/// Waits a twentieth of a second at most. True if a read would not block.
pub fn wait_readable(source: &impl AsFd) -> bool {
    poll(&mut [PollFd::new(source.as_fd(), PollFlags::POLLIN)], 50u8).is_ok_and(|ready| ready > 0)
}
