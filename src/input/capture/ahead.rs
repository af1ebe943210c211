//! Reads a plain file's blocks before their turn, on any thread. That leaves the ordered stage only to find records.
//!
//! Which block comes next is a guess. The reader takes it only if it is the one that it would have read itself, so
//! the batches are the same either way.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

/// The room in front of a block for the start of a record that the block before did not hold whole.
pub const HEADROOM: usize = 16 << 10;

/// A block of a file.
#[derive(Clone)]
pub struct Ahead {
    pub(super) file: Arc<File>,
    pub(super) offset: u64,
}

/// Bytes that have been read ahead.
pub struct Block {
    pub(super) place: Ahead,
    pub(super) size: usize,
}

impl Ahead {
    pub(super) fn skip(self, bytes: u64) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }

    pub(super) fn read(self, buffer: &mut [u8]) -> Option<Block> {
        self.file.read_at(buffer, self.offset).ok().map(|size| Block { place: self, size })
    }
}
