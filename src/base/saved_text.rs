//! Reads text files as editors, Windows and spreadsheets save them, and gives UTF-8 with LF line ends.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// A text file, unpacked if gzipped and converted if UTF-16. Other bytes pass as they are.
pub struct SavedText<'a> {
    bytes: BufReader<Box<dyn Read + Send + 'a>>,
    utf16: Option<Decoder>,
    ready: Vec<u8>,
    taken: usize,
    after_return: bool,
}

impl<'a> SavedText<'a> {
    pub fn open(path: &Path) -> io::Result<Self> {
        Self::new(File::open(path)?)
    }

    pub fn new(source: impl Read + Send + 'a) -> io::Result<Self> {
        let buffered = |source: Box<dyn Read + Send + 'a>| BufReader::with_capacity(1 << 16, source);
        let mut bytes = buffered(Box::new(source));
        if bytes.fill_buf()?.starts_with(b"\x1f\x8b") {
            bytes = buffered(Box::new(flate2::bufread::MultiGzDecoder::new(bytes)));
        }
        let (encoding, mark) = match bytes.fill_buf()? {
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(io::Error::other("this is a zip archive or a spreadsheet; save it as text (CSV)"));
            }
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return Err(io::Error::other("this is UTF-32 text; save it as UTF-8"));
            }
            [1..=0x7f, 0, 1..=0x7f, 0, ..] => (UTF_16LE, 0),
            [0, 1..=0x7f, 0, 1..=0x7f, ..] => (UTF_16BE, 0),
            start => Encoding::for_bom(start).unwrap_or((UTF_8, 0)),
        };
        bytes.consume(mark);
        let utf16 = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        Ok(Self { bytes, utf16, ready: Vec::new(), taken: 0, after_return: false })
    }

    /// The whole of a file that is meant to be small.
    pub fn into_string(self) -> io::Result<String> {
        self.into_string_up_to(64)
    }

    pub fn into_string_up_to(self, mebibytes: u64) -> io::Result<String> {
        let mut bytes = Vec::new();
        if self.take(mebibytes << 20).read_to_end(&mut bytes)? as u64 == mebibytes << 20 {
            return Err(io::Error::other(format!("the file is larger than {mebibytes} MiB")));
        }
        Ok(super::text::decode(&bytes).trim_end_matches('\x1a').to_owned())
    }

    /// False at the end of the file.
    fn refill(&mut self) -> io::Result<bool> {
        let chunk = self.bytes.fill_buf()?;
        let size = chunk.len();
        self.ready.clear();
        self.taken = 0;
        if let Some(decoder) = &mut self.utf16 {
            self.ready.resize(2 * size + 16, 0);
            let (_, _, written, _) = decoder.decode_to_utf8(chunk, &mut self.ready, false);
            self.ready.truncate(written);
        } else {
            self.ready.extend_from_slice(chunk);
        }
        self.bytes.consume(size);
        if self.after_return || memchr::memchr(b'\r', &self.ready).is_some() {
            self.ready.retain_mut(|byte| {
                let second_half = self.after_return && *byte == b'\n';
                self.after_return = *byte == b'\r';
                if self.after_return {
                    *byte = b'\n';
                }
                !second_half
            });
        }
        Ok(size > 0)
    }
}

impl BufRead for SavedText<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.ready.len() && self.refill()? {}
        Ok(&self.ready[self.taken..])
    }

    fn consume(&mut self, amount: usize) {
        self.taken += amount;
    }
}

impl Read for SavedText<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = self.fill_buf()?.read(out)?;
        self.consume(size);
        Ok(size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_saved_form_reads_alike() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for saved in [
            b"\xef\xbb\xbfab\xc3\xbc\r\nc\r\n".to_vec(),
            b"ab\xfc\rc\r".to_vec(),
            utf16("\u{feff}abü\r\nc\n", u16::to_le_bytes),
            utf16("abü\nc\n", u16::to_be_bytes),
        ] {
            assert_eq!(SavedText::new(&saved[..]).unwrap().into_string().unwrap(), "abü\nc\n");
        }
    }
}
