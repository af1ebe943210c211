//! Lists the members of zip and tar archives, and opens them. Nothing is unpacked to disk.
//!
//! Members of a zip or a plain tar are read where they lie. A compressed tar can be read only from its start, so its
//! small members are kept in memory, and its large ones are reached by decompressing up to them.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use zip::CompressionMethod;

use super::batch::Batch;
use super::bytes::{Regular, Stream};
use super::source::Stop;
use super::unpack::{self, Allowance, Unpacked};
use crate::base::sync::lock;

const MAX_MEMBERS: usize = 200_000;
/// The most of a compressed tar's members that is kept in memory, and the largest such member.
const MAX_KEPT: u64 = 256 << 20;
const MAX_KEPT_MEMBER: u64 = 16 << 20;
/// With more members than this to decompress up to, they are read in the archive's order, which takes one pass.
const MAX_RESTARTS: usize = 32;

#[derive(Clone, Copy)]
pub enum Kind {
    Zip,
    Tar,
}

impl Kind {
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            _ => (start.get(257..262) == Some(b"ustar")).then_some(Self::Tar),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Zip => "zip",
            Self::Tar => "tar",
        }
    }
}

/// A decompressed tar that has been read up to some offset.
struct Resumable {
    stream: Stream,
    offset: u64,
}

/// The stream that the last member was read from, for the next to go on with.
type Spare = Arc<Mutex<Option<Resumable>>>;

#[derive(Clone)]
enum Storage {
    Plain,
    Deflated {
        checksum: u32,
    },
    /// zstd, bzip2 or xz in a zip, which are told by content like any file.
    SelfDescribing,
    Kept(Bytes),
    InCompressedTar(Spare),
    Unreadable(&'static str),
}

#[derive(Clone)]
pub struct Member {
    pub name: String,
    archive: Arc<Path>,
    offset: u64,
    /// Of the stored bytes.
    size: u64,
    storage: Storage,
    /// It is read right after the member before it, whatever its time.
    pub in_turn: bool,
}

/// What could be listed, and why the rest could not.
pub struct Listing {
    pub members: Vec<Member>,
    pub failure: Option<io::Error>,
}

pub fn list(kind: Kind, path: &Arc<Path>, content: Unpacked, stop: &Stop) -> Listing {
    let mut members = Vec::new();
    let listed = match kind {
        Kind::Zip if content.packing.is_some() => {
            Err(io::Error::other("it is compressed once more; remove that first"))
        }
        Kind::Zip => list_zip(path, &mut members),
        Kind::Tar if content.packing.is_some() => list_compressed_tar(path, content.stream, stop, &mut members),
        Kind::Tar => list_plain_tar(path, &mut members),
    };
    Listing { members, failure: listed.err() }
}

fn add(members: &mut Vec<Member>, member: Member) -> io::Result<()> {
    if members.len() == MAX_MEMBERS {
        return Err(io::Error::new(
            io::ErrorKind::FileTooLarge,
            "it has more than 200,000 members; the rest are not read",
        ));
    }
    members.push(member);
    Ok(())
}

fn member(archive: &Arc<Path>, name: &[u8], (offset, size): (u64, u64), storage: Storage) -> Member {
    let name = crate::base::text::clip(&crate::base::text::decode(name), 512).trim_start_matches("./").to_owned();
    Member { name, archive: archive.clone(), offset, size, storage, in_turn: false }
}

fn list_zip(path: &Arc<Path>, members: &mut Vec<Member>) -> io::Result<()> {
    const DEFLATE: CompressionMethod = CompressionMethod::DEFLATE;
    const OWN_MARK: [CompressionMethod; 3] = [CompressionMethod::ZSTD, CompressionMethod::BZIP2, CompressionMethod::XZ];
    let mut archive = zip::ZipArchive::new(BufReader::new(File::open(path)?))?;
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index)?;
        let storage = match entry.compression() {
            _ if !entry.is_file() => continue,
            _ if entry.encrypted() => Storage::Unreadable("it is encrypted; unzip it with its password first"),
            CompressionMethod::Stored => Storage::Plain,
            method if method == DEFLATE => Storage::Deflated { checksum: entry.crc32() },
            method if OWN_MARK.contains(&method) => Storage::SelfDescribing,
            _ => Storage::Unreadable("its compression method is not read; unzip it first"),
        };
        add(
            members,
            member(path, entry.name_raw(), (entry.data_start().unwrap_or(0), entry.compressed_size()), storage),
        )?;
    }
    Ok(())
}

/// Calls `store` with each regular file of a tar. The crate would read a long name of any size into memory.
fn list_tar<R: Read>(
    path: &Arc<Path>,
    entries: tar::Entries<R>,
    members: &mut Vec<Member>,
    mut store: impl FnMut(&mut tar::Entry<R>) -> io::Result<Storage>,
) -> io::Result<()> {
    const MAX_EXTENSION: u64 = 1 << 16;
    let mut long_name = None;
    for entry in entries.raw(true) {
        let mut entry = entry?;
        let kind = entry.header().entry_type();
        if kind.is_gnu_longname() || kind.is_pax_local_extensions() {
            let mut text = Vec::new();
            entry.by_ref().take(MAX_EXTENSION).read_to_end(&mut text)?;
            long_name = if kind.is_gnu_longname() {
                text.split(|byte| *byte == 0).next().map(<[u8]>::to_vec)
            } else {
                tar::PaxExtensions::new(&text)
                    .flatten()
                    .find(|pair| pair.key_bytes() == b"path")
                    .map(|pair| pair.value_bytes().to_vec())
            };
            continue;
        }
        let name = long_name.take().unwrap_or_else(|| entry.header().path_bytes().into_owned());
        if kind.is_file() || kind.is_contiguous() {
            add(members, member(path, &name, (entry.raw_file_position(), entry.size()), store(&mut entry)?))?;
        } else if kind.is_gnu_sparse() {
            add(members, member(path, &name, (0, 0), Storage::Unreadable("it is stored sparse; unpack it first")))?;
        }
    }
    Ok(())
}

fn list_plain_tar(path: &Arc<Path>, members: &mut Vec<Member>) -> io::Result<()> {
    list_tar(path, tar::Archive::new(File::open(path)?).entries_with_seek()?, members, |_| Ok(Storage::Plain))
}

fn list_compressed_tar(path: &Arc<Path>, stream: Stream, stop: &Stop, members: &mut Vec<Member>) -> io::Result<()> {
    let (spare, mut kept) = (Spare::default(), 0);
    let listed = list_tar(path, tar::Archive::new(stream).entries()?, members, |entry| {
        if stop.is_requested() {
            return Err(io::Error::other("interrupted"));
        }
        let mut bytes = Vec::new();
        // Of a member that is cut, the readable part is read like a large member.
        if entry.size() > MAX_KEPT_MEMBER.min(MAX_KEPT - kept) || entry.read_to_end(&mut bytes).is_err() {
            return Ok(Storage::InCompressedTar(spare.clone()));
        }
        kept += bytes.len() as u64;
        Ok(Storage::Kept(bytes.into_boxed_slice().into()))
    });
    let is_far = |member: &Member| matches!(member.storage, Storage::InCompressedTar(_));
    if members.iter().filter(|member| is_far(member)).count() > MAX_RESTARTS {
        members.sort_by_key(is_far);
        members.iter_mut().filter(|member| is_far(member)).skip(1).for_each(|member| member.in_turn = true);
    }
    listed
}

impl Member {
    /// It takes a decompressor to read.
    pub fn is_packed(&self) -> bool {
        !matches!(self.storage, Storage::Plain | Storage::Kept(_))
    }

    pub fn open(&self, allowance: &Allowance, keep_open: bool, progress: Arc<AtomicU64>) -> io::Result<Stream> {
        let from = |offset| Regular::open(&self.archive, offset, keep_open, progress);
        let stream: Stream = match &self.storage {
            Storage::Unreadable(cause) => return Err(io::Error::other(*cause)),
            Storage::Kept(bytes) => Box::new(io::Cursor::new(bytes.clone())),
            Storage::Plain | Storage::SelfDescribing => Box::new(from(self.offset)?.take(self.size)),
            &Storage::Deflated { checksum } => {
                let stored = BufReader::with_capacity(32 << 10, from(self.offset)?.take(self.size));
                Box::new(Checked { reader: CrcReader::new(DeflateDecoder::new(stored)), checksum })
            }
            Storage::InCompressedTar(spare) => {
                let usable = lock(spare).take_if(|tar| tar.offset <= self.offset);
                // The listing has been through all of it within the allowance, so going through it again is free.
                let restart = || unpack::unpack(Box::new(from(0)?), &Allowance::for_size(u64::MAX), Batch::BYTES);
                let mut tar =
                    usable.map_or_else(|| restart().map(|file| Resumable { stream: file.stream, offset: 0 }), Ok)?;
                tar.offset += io::copy(&mut tar.stream.by_ref().take(self.offset - tar.offset), &mut io::sink())?;
                Box::new(Borrowed { tar: Some(tar), end: self.offset.saturating_add(self.size), spare: spare.clone() })
            }
        };
        Ok(unpack::metered(stream, allowance))
    }
}

/// A zip member, whose checksum is compared at its end.
struct Checked<R> {
    reader: CrcReader<R>,
    checksum: u32,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.reader.read(buffer)? {
            0 if !buffer.is_empty() && self.reader.crc().sum() != self.checksum => {
                Err(io::Error::other("the member's checksum is wrong"))
            }
            size => Ok(size),
        }
    }
}

/// A member of a compressed tar. It gives the stream back when it is done.
struct Borrowed {
    tar: Option<Resumable>,
    end: u64,
    spare: Spare,
}

impl Read for Borrowed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(tar) = &mut self.tar else { return Ok(0) };
        let size = tar.stream.by_ref().take(self.end - tar.offset).read(buffer)?;
        tar.offset += size as u64;
        Ok(size)
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        *lock(&self.spare) = self.tar.take();
    }
}
