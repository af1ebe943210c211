//! Decompresses a file on a thread of its own, ahead of the reader.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{self, Receiver};

use super::bytes::Stream;

const CHUNK: usize = 256 << 10;

/// A file that a thread of its own decompresses ahead of the reader.
pub struct Decompressing {
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl Decompressing {
    /// Starts to read at most `budget` bytes ahead. The thread ends with the stream, or when this is dropped.
    pub fn start(mut stream: Stream, budget: usize) -> io::Result<Self> {
        let (sender, chunks) = mpsc::sync_channel(budget / CHUNK);
        std::thread::Builder::new().spawn(move || {
            loop {
                let mut chunk = Vec::with_capacity(CHUNK);
                // What could be read before an error goes first.
                let read = stream.by_ref().take(CHUNK as u64).read_to_end(&mut chunk);
                if sender.send(Ok(chunk)).is_err() || !matches!(read, Ok(CHUNK)) {
                    return read.err().map(|error| sender.send(Err(error)));
                }
            }
        })?;
        Ok(Self { chunks, current: Cursor::default() })
    }
}

impl Read for Decompressing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64 {
            let Ok(chunk) = self.chunks.recv() else { return Ok(0) };
            self.current = Cursor::new(chunk?);
        }
        self.current.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Broken;

    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("broken"))
        }
    }

    #[test]
    fn all_bytes_come_before_the_error() {
        let sent = (0..3 * CHUNK + 5).map(|at| (at % 251) as u8).collect::<Vec<_>>();
        let mut got = Vec::new();
        let mut ahead = Decompressing::start(Box::new(Cursor::new(sent.clone()).chain(Broken)), CHUNK).unwrap();
        assert_eq!(ahead.read_to_end(&mut got).unwrap_err().to_string(), "broken");
        assert!(got == sent);
    }
}
