//! Tells compression and foreign file types by content.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::bytes::Stream;

/// The most that an xz or zstd header may ask to allocate: 2 to this power.
const WINDOW_LOG: u32 = 28;
const MAX_LAYERS: usize = 3;

pub struct Unpacked {
    pub stream: Stream,
    /// The first bytes of `stream`, which are still in it.
    pub start: Vec<u8>,
    /// The name of the outer compression.
    pub packing: Option<&'static str>,
}

/// Removes any compression.
pub fn unpack(mut stream: Stream) -> io::Result<Unpacked> {
    let mut packing = None;
    let mut layers = 0;
    loop {
        let mut start = Vec::new();
        let peeked = stream.by_ref().take(16).read_to_end(&mut start);
        peeked.map_err(|error| packing.map_or(io::Error::other(error.to_string()), |name| broken(name, &error)))?;
        stream = Box::new(Cursor::new(start.clone()).chain(stream));
        let buffered = |stream| BufReader::with_capacity(128 << 10, stream);
        let name;
        (name, stream) = match start[..] {
            _ if layers == MAX_LAYERS => return Ok(Unpacked { stream, start, packing }),
            [0x1f, 0x8b, ..] => ("gzip", Box::new(flate2::bufread::MultiGzDecoder::new(buffered(stream))) as Stream),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::with_buffer(buffered(stream))?;
                decoder.window_log_max(WINDOW_LOG)?;
                ("zstd", Box::new(decoder) as Stream)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => (
                "xz",
                Box::new(lzma_rust2::XzReader::new_mem_limit(buffered(stream), true, 1 << (WINDOW_LOG - 10))) as Stream,
            ),
            [b'B', b'Z', b'h', ..] => {
                ("bzip2", Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(stream))) as Stream)
            }
            [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => {
                ("lz4", Box::new(Lz4Frames(lz4_flex::frame::FrameDecoder::new(buffered(stream)))) as Stream)
            }
            _ => return Ok(Unpacked { stream, start, packing }),
        };
        packing.get_or_insert(name);
        layers += 1;
    }
}

pub fn broken(packing: &str, error: &io::Error) -> io::Error {
    io::Error::other(format!("the {packing} archive is cut or corrupt ({error})"))
}

/// The decoder reports an end after each frame; a file may hold several.
struct Lz4Frames(lz4_flex::frame::FrameDecoder<BufReader<Stream>>);

impl Read for Lz4Frames {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let size = self.0.read(buffer)?;
            if size > 0 || buffer.is_empty() || self.0.get_mut().fill_buf()?.is_empty() {
                return Ok(size);
            }
        }
    }
}

/// Says what a file that is no capture seems to be.
pub fn describe_foreign(start: &[u8]) -> &'static str {
    let text = |b: &u8| b.is_ascii_graphic() || b.is_ascii_whitespace() || *b >= 0x80;
    match start {
        [] => "the file is empty",
        [b'P', b'K', 3 | 5, ..] => "this is a zip archive, not a capture; unzip it first",
        [b'7', b'z', 0xbc, ..] | [b'R', b'a', b'r', b'!', ..] => {
            "this is a 7z or RAR archive, not a capture; unpack it first"
        }
        _ if start.get(257..262) == Some(b"ustar") => "this is a tar archive, not a capture; unpack it first",
        [b's', b'n', b'o', b'o', b'p', 0, ..] | [b'G', b'M', b'B', b'U', ..] => {
            "this is a snoop or Network Monitor capture; convert it with `editcap -F pcapng`"
        }
        [b'%', b'P', b'D', b'F', ..] => "this is a PDF document, not a capture",
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => "this is a text file (UTF-16), not a capture",
        _ if start.len() < 4 && !start.is_ascii() => "the file is too short to be a capture",
        _ if start.iter().all(text) => "this is a text file, not a capture",
        _ => "this is not a pcap or pcapng capture",
    }
}
