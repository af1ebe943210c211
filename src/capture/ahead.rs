//! Reads a plain file's blocks before their turn, on any thread. That leaves the ordered stage only to find records.
//!
//! Which block comes next is a guess. The reader takes it only if it is the one that it would have read itself, so
//! the batches are the same either way.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use super::Batch;

/// The room in front of a block for the start of a record that the block before did not hold whole.
pub const HEADROOM: usize = 16 << 10;

/// A block of a file.
#[derive(Clone)]
pub struct Ahead {
    pub(super) file: Arc<File>,
    pub(super) offset: u64,
}

impl Ahead {
    /// Reads the block that comes this many after this one. An error is left for the reader to meet.
    pub fn fetch(mut self, later: u64, batch: &mut Batch) {
        self.offset += later * Batch::BYTES as u64;
        batch.make_room(HEADROOM + Batch::BYTES);
        batch.fetched =
            self.file.read_at(&mut batch.data[HEADROOM..][..Batch::BYTES], self.offset).ok().map(|size| (self, size));
    }
}
