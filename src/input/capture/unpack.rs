//! Tells compression by content, and removes it.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use flate2::bufread::GzDecoder;

use super::bytes::Stream;

/// The most that an xz or zstd header may ask to allocate: 2 to this power.
const WINDOW_LOG: u32 = 28;
const MAX_LAYERS: usize = 3;
/// Enough to tell every format that has a mark.
const MARK: usize = 16;

/// A file's content after decompression.
pub struct Unpacked {
    pub stream: Stream,
    /// The first bytes of `stream`, which are still in it.
    pub start: Vec<u8>,
    /// The name of the outer compression.
    pub packing: Option<&'static str>,
}

impl Unpacked {
    /// Makes `start` this long, as far as there are bytes. Those that could be read stay, even with an error.
    pub fn peek(&mut self, size: usize) -> io::Result<()> {
        self.start.clear();
        let read = self.stream.by_ref().take(size as u64).read_to_end(&mut self.start);
        let rest = std::mem::replace(&mut self.stream, Box::new(io::empty()));
        self.stream = Box::new(Cursor::new(self.start.clone()).chain(rest));
        read.map(drop)
    }
}

/// How many more bytes one file may expand to, over all its members and layers.
#[derive(Clone, Debug)]
pub struct Allowance(Arc<AtomicU64>);

impl Allowance {
    /// A little more than one layer of deflate can reach, and far more than any capture does.
    const RATIO: u64 = 1100;

    pub fn for_size(size: u64) -> Self {
        Self(Arc::new(AtomicU64::new(size.saturating_mul(Self::RATIO).saturating_add(1 << 30))))
    }

    pub fn is_spent(&self) -> bool {
        self.0.load(Relaxed) == 0
    }
}

struct Metered(Stream, Allowance);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.is_spent() {
            let cause =
                "it expands to more than 1 GiB and 1,100 times its size, as no capture does; the rest is not read";
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
        }
        let size = self.0.read(buffer)?;
        self.1.0.update(Relaxed, Relaxed, |left| left.saturating_sub(size as u64));
        Ok(size)
    }
}

pub fn metered(stream: Stream, allowance: &Allowance) -> Stream {
    Box::new(Metered(stream, allowance.clone()))
}

/// zstd and lz4 share these frames, which hold no data.
fn is_skippable(start: &[u8]) -> bool {
    matches!(start, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

fn skip_frame(stream: &mut impl Read) -> io::Result<()> {
    let mut header = [[0; 4]; 2];
    stream.read_exact(header.as_flattened_mut())?;
    io::copy(&mut stream.take(u32::from_le_bytes(header[1]).into()), &mut io::sink()).map(drop)
}

/// Removes any compression. `buffer` is how much of the compressed bytes is read at once.
pub fn unpack(stream: Stream, allowance: &Allowance, buffer: usize) -> io::Result<Unpacked> {
    const MAX_SKIPPED: usize = 16;
    let mut file = Unpacked { stream, start: Vec::new(), packing: None };
    let mut layers = 0;
    let mut skipped = 0;
    loop {
        file.peek(MARK).map_err(|error| io::Error::other(explain(file.packing, &error)))?;
        if is_skippable(&file.start) && skipped < MAX_SKIPPED {
            skip_frame(&mut file.stream)?;
            skipped += 1;
            continue;
        }
        let buffered = |stream| BufReader::with_capacity(buffer, stream);
        let (name, decoder): (_, Stream) = match file.start[..] {
            _ if layers == MAX_LAYERS => return Ok(file),
            [0x1f, 0x8b, ..] => ("gzip", Box::new(GzipMembers(Some(GzDecoder::new(buffered(file.stream)))))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => {
                let mut decoder = zstd::Decoder::with_buffer(buffered(file.stream))?;
                decoder.window_log_max(WINDOW_LOG)?;
                ("zstd", Box::new(decoder))
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => (
                "xz",
                Box::new(lzma_rust2::XzReader::new_mem_limit(buffered(file.stream), true, 1 << (WINDOW_LOG - 10))),
            ),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                ("bzip2", Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(file.stream))))
            }
            [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => {
                ("lz4", Box::new(Lz4Frames(lz4_flex::frame::FrameDecoder::new(buffered(file.stream)))))
            }
            _ => return Ok(file),
        };
        file.stream = metered(decoder, allowance);
        file.packing.get_or_insert(name);
        layers += 1;
    }
}

/// Why a read failed.
pub fn explain(packing: Option<&str>, error: &io::Error) -> String {
    match packing.filter(|_| error.kind() != io::ErrorKind::FileTooLarge) {
        Some("zstd") if error.to_string().contains("too much memory") => {
            "the zstd window is over the limit of 256 MiB; pipe `zstd -dc --long=31` into `paniscope -`".into()
        }
        Some(packing) => format!("the {packing} archive is cut or corrupt ({error})"),
        None => error.to_string(),
    }
}

/// A file may hold several members, and tapes and some writers pad it with zeros.
struct GzipMembers(Option<GzDecoder<BufReader<Stream>>>);

impl Read for GzipMembers {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let size = member.read(buffer)?;
            if size > 0 || buffer.is_empty() {
                return Ok(size);
            }
            let rest = member.get_mut();
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|byte| **byte == 0).count() {
                rest.consume(zeros);
            }
            let goes_on = !rest.fill_buf()?.is_empty();
            self.0 = self.0.take().filter(|_| goes_on).map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// The decoder reports an end after each frame; a file may hold several, and skippable ones between them.
struct Lz4Frames(lz4_flex::frame::FrameDecoder<BufReader<Stream>>);

impl Read for Lz4Frames {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let size = self.0.read(buffer)?;
            if size > 0 || buffer.is_empty() {
                return Ok(size);
            }
            let rest = self.0.get_mut();
            while is_skippable(rest.fill_buf()?) {
                skip_frame(rest)?;
            }
            if rest.fill_buf()?.is_empty() {
                return Ok(0);
            }
        }
    }
}
