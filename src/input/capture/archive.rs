//! Lists the members of zip and tar archives, and opens them. Nothing is unpacked to disk.
//!
//! Members of a zip or a plain tar are read where they lie. A compressed tar can be read only from its start, so its
//! small members are kept in memory, and its large ones are reached by decompressing up to them.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use rawzip::CompressionMethod;

use super::batch::Batch;
use super::bytes::{Regular, Stream};
use super::source::Stop;
use super::unpack::{self, Allowance, Unpacked};
use crate::base::sync::lock;

const MAX_MEMBERS: usize = 200_000;
const TAR_BLOCK: usize = 512;
/// The most of a compressed tar's members that is kept in memory, and the largest such member.
const MAX_KEPT: u64 = 256 << 20;
const MAX_KEPT_MEMBER: u64 = 16 << 20;
/// With more members than this to decompress up to, they are read in the archive's order, which takes one pass.
const MAX_RESTARTS: usize = 32;

/// The format of an archive.
#[derive(Clone, Copy)]
pub enum Kind {
    Zip,
    Tar,
}

impl Kind {
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            // A member, an empty archive, or one of the two marks of a split archive that fits in one part.
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7 | b'0', 8 | b'0', b'P', b'K', ..] => {
                Some(Self::Zip)
            }
            // Old and labelled tars have no mark, so only their checksum shows what they are.
            _ => (start.get(257..262) == Some(b"ustar") || start.first_chunk().is_some_and(has_tar_checksum))
                .then_some(Self::Tar),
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

/// One file inside an archive.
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
    number_repeated_names(&mut members);
    Listing { members, failure: listed.err() }
}

/// An archive may hold one name twice. The second becomes `name (2)`, so that a frame number names one packet.
fn number_repeated_names(members: &mut [Member]) {
    let mut counts = crate::base::hash::Map::<String, u32>::default();
    for member in members {
        let count = counts.entry(member.name.clone()).or_default();
        *count += 1;
        if *count > 1 {
            member.name = format!("{} ({count})", member.name);
        }
    }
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
    let mut buffer = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
    let archive = rawzip::ZipArchive::from_file(File::open(path)?, &mut buffer).map_err(io::Error::other)?;
    let mut entries = archive.entries(&mut buffer);
    while let Some(entry) = entries.next_entry().map_err(io::Error::other)? {
        let storage = match entry.compression_method() {
            _ if entry.is_dir() || entry.mode().is_symlink() => continue,
            _ if entry.flags().is_encrypted() => {
                Storage::Unreadable("it is encrypted; unzip it with its password first")
            }
            CompressionMethod::STORE => Storage::Plain,
            CompressionMethod::DEFLATE => Storage::Deflated { checksum: entry.crc32() },
            CompressionMethod::ZSTD | CompressionMethod::BZIP2 | CompressionMethod::XZ => Storage::SelfDescribing,
            _ => Storage::Unreadable("its compression method is not read; unzip it first"),
        };
        let (place, storage) = match archive.get_entry(entry.wayfinder()).map(|found| found.compressed_data_range()) {
            Ok((start, end)) => ((start, end - start), storage),
            Err(_) => ((0, 0), Storage::Unreadable("its header in the zip archive is corrupt")),
        };
        add(members, member(path, entry.file_path().as_ref(), place, storage))?;
    }
    Ok(())
}

/// Whether a block is a tar header: the sum of its bytes, with spaces in place of the checksum, is that checksum.
fn has_tar_checksum(block: &[u8; TAR_BLOCK]) -> bool {
    const CHECKSUM: std::ops::Range<usize> = 148..156;
    let counted = |(at, byte): (usize, &u8)| u32::from(if CHECKSUM.contains(&at) { b' ' } else { *byte });
    tar::Header::from_byte_slice(block)
        .cksum()
        .is_ok_and(|sum| sum == block.iter().enumerate().map(counted).sum::<u32>())
}

/// What a GNU or pax extension says about the entry behind it.
#[derive(Default)]
struct TarExtension {
    name: Option<Vec<u8>>,
    size: Option<u64>,
}

impl TarExtension {
    fn read(&mut self, kind: tar::EntryType, content: impl Read) -> io::Result<()> {
        const MAX_EXTENSION: u64 = 1 << 16;
        let mut text = Vec::new();
        content.take(MAX_EXTENSION).read_to_end(&mut text)?;
        if kind.is_gnu_longname() {
            self.name = text.split(|byte| *byte == 0).next().map(<[u8]>::to_vec);
            return Ok(());
        }
        for pair in tar::PaxExtensions::new(&text).flatten() {
            match pair.key_bytes() {
                b"path" => self.name = Some(pair.value_bytes().to_vec()),
                b"size" => self.size = pair.value().ok().and_then(|digits| digits.parse().ok()),
                _ => {}
            }
        }
        Ok(())
    }
}

/// The next header of a tar, or None at its end.
fn read_tar_header(tar: &mut impl Read) -> io::Result<Option<tar::Header>> {
    let mut block = Vec::new();
    tar.take(TAR_BLOCK as u64).read_to_end(&mut block)?;
    match block.first_chunk() {
        _ if block.iter().all(|byte| *byte == 0) => Ok(None),
        Some(block) if has_tar_checksum(block) => Ok(Some(tar::Header::from_byte_slice(block).clone())),
        _ => Err(io::Error::other("a member's header is cut or has a wrong checksum")),
    }
}

/// Lists the regular files of a tar. `store` may read a file's content, and `skip` passes over what is left of it.
///
/// The crate's own iterator either reads a long name of any size into memory, or ignores the size in a pax header.
fn list_tar<R: Read>(
    path: &Arc<Path>,
    mut tar: R,
    members: &mut Vec<Member>,
    mut store: impl FnMut(&mut io::Take<&mut R>) -> io::Result<Storage>,
    skip: impl Fn(&mut R, u64) -> io::Result<()>,
) -> io::Result<()> {
    const VOLUME_LABEL: u8 = b'V';
    let mut offset = 0u64;
    let mut extension = TarExtension::default();
    while let Some(header) = read_tar_header(&mut tar)? {
        let kind = header.entry_type();
        let is_extension = kind.is_gnu_longname() || kind.is_pax_local_extensions();
        let TarExtension { name, size } =
            if is_extension { TarExtension::default() } else { std::mem::take(&mut extension) };
        let size = if kind.as_byte() == VOLUME_LABEL { 0 } else { size.map_or_else(|| header.entry_size(), Ok)? };
        let name = name.unwrap_or_else(|| header.path_bytes().into_owned());
        offset = offset.saturating_add(TAR_BLOCK as u64);
        let mut content = tar.by_ref().take(size);
        if is_extension {
            extension.read(kind, &mut content)?;
        } else if (kind.is_file() || kind.is_contiguous()) && !name.ends_with(b"/") {
            add(members, member(path, &name, (offset, size), store(&mut content)?))?;
        } else if kind.is_gnu_sparse() {
            add(members, member(path, &name, (0, 0), Storage::Unreadable("it is stored sparse; unpack it first")))?;
        }
        let padding = size.wrapping_neg() % TAR_BLOCK as u64;
        let unread = content.limit().saturating_add(padding);
        skip(&mut tar, unread)?;
        offset = offset.saturating_add(size).saturating_add(padding);
    }
    Ok(())
}

fn list_plain_tar(path: &Arc<Path>, members: &mut Vec<Member>) -> io::Result<()> {
    let skip = |file: &mut File, size: u64| file.seek_relative(size.try_into().map_err(io::Error::other)?);
    list_tar(path, File::open(path)?, members, |_| Ok(Storage::Plain), skip)
}

fn list_compressed_tar(path: &Arc<Path>, stream: Stream, stop: &Stop, members: &mut Vec<Member>) -> io::Result<()> {
    let spare = Spare::default();
    let mut kept = 0;
    let store = |content: &mut io::Take<&mut Stream>| {
        if stop.is_requested() {
            return Err(io::Error::other("interrupted"));
        }
        let mut bytes = Vec::new();
        // Of a member that is cut, the readable part is read like a large member.
        if content.limit() > MAX_KEPT_MEMBER.min(MAX_KEPT - kept) || content.read_to_end(&mut bytes).is_err() {
            return Ok(Storage::InCompressedTar(spare.clone()));
        }
        kept += bytes.len() as u64;
        Ok(Storage::Kept(bytes.into_boxed_slice().into()))
    };
    let skip = |stream: &mut Stream, size| io::copy(&mut stream.take(size), &mut io::sink()).map(drop);
    let listed = list_tar(path, stream, members, store, skip);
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
