//! A capture file that its writer may still append to, or start anew.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// How much of a file's start is watched. It has to include the first packet's time stamp.
const HEAD: usize = 4096;

/// What the reader of a growing file and its owner tell each other.
#[derive(Default)]
pub struct State {
    /// Nothing more will be written, so the end of the file is its end.
    pub is_complete: AtomicBool,
    /// The writer has started the file anew, as `tcpdump -W` does.
    pub is_overwritten: AtomicBool,
}

/// Gives `WouldBlock` at the end of what has been written so far.
pub struct Growing {
    file: File,
    offset: u64,
    /// The first bytes that were read.
    head: Vec<u8>,
    state: Arc<State>,
}

impl Growing {
    pub fn new(file: File, state: Arc<State>) -> Self {
        Self { file, offset: 0, head: Vec::new(), state }
    }

    fn has_same_head(&self) -> bool {
        let mut head = vec![0; self.head.len()];
        self.file.read_exact_at(&mut head, 0).is_ok() && head == self.head
    }
}

impl Read for Growing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = self.file.read_at(buffer, self.offset)?;
        // This is asked after the read, so that no byte of the new content passes for the old one's.
        if !self.has_same_head() {
            self.state.is_overwritten.store(true, Relaxed);
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.offset += size as u64;
        self.head.extend(buffer[..size].iter().take(HEAD - self.head.len()));
        if size > 0 || self.state.is_complete.load(Relaxed) { Ok(size) } else { Err(io::ErrorKind::WouldBlock.into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_appended_is_read_and_what_replaces_it_is_not() {
        let path = tempfile::NamedTempFile::new().unwrap();
        let state = Arc::<State>::default();
        let mut growing = Growing::new(path.reopen().unwrap(), state.clone());
        let mut read_after = |content: &str| {
            std::fs::write(&path, content).unwrap();
            let mut bytes = Vec::new();
            assert_eq!(growing.read_to_end(&mut bytes).unwrap_err().kind(), io::ErrorKind::WouldBlock);
            String::from_utf8(bytes).unwrap()
        };
        assert_eq!(["one", "one two", "another text"].map(&mut read_after), ["one", " two", ""]);
        assert!(state.is_overwritten.load(Relaxed));
    }
}
