//! Opens one input, and tells by its content what it is.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::ahead::Ahead;
use super::archive::{self, Member};
use super::batch::Batch;
use super::bytes::{Pipe, Regular, Stream};
use super::error::Damage;
use super::file::{AnyFormat, FileReader};
use super::inputs::{Input, NamedInput};
use super::source::Stop;
use super::text::{self, TextReader};
use super::unpack::{self, Allowance, Unpacked};
use crate::base::zone::Zone;

/// How much is looked at to tell a file without a mark.
const LONG_LOOK: usize = 512;
const SEVEN_ZIP: &[u8] = b"7z\xbc";
const RAR: &[u8] = b"Rar!";
const NETWORK_MONITOR: &[u8] = b"GMBU";

/// Where an input's bytes are: in a file of their own or in an archive.
#[derive(Clone)]
pub enum Origin {
    Own(Input),
    Member(Member),
}

impl Origin {
    fn allowance(&self) -> Allowance {
        Allowance::for_size(if let Self::Own(Input::File { size, .. }) = self { *size } else { u64::MAX })
    }
}

/// A file, a pipe, or a member of an archive.
#[derive(Clone)]
pub struct Entry {
    pub name: String,
    pub origin: Origin,
    /// It only lies in a directory or an archive, so it may well be something else than a capture.
    found: bool,
    pub allowance: Allowance,
    /// The zone of its times, if it is a text that names none.
    zone: Zone,
}

/// The reader of a capture file or of a text.
pub enum Reader {
    File(Box<FileReader>),
    Text(Box<TextReader>),
}

/// What an input turned out to be when it was opened.
pub enum Opened {
    Reader {
        reader: Box<Reader>,
        packed: bool,
    },
    Archive(archive::Kind, Box<Unpacked>),
    /// Notes or a document that lie among the captures.
    Harmless,
}

/// How to read an input.
pub struct ReadOptions<'a> {
    /// Otherwise a file is opened anew for each read, so that thousands can be in progress.
    pub keep_open: bool,
    /// How many compressed bytes are read at once.
    pub buffer: usize,
    pub progress: Arc<AtomicU64>,
    pub stop: &'a Stop,
    /// If set, a compressed capture is decompressed on a thread of its own, up to this many bytes ahead.
    pub ahead: Option<usize>,
}

impl Reader {
    /// Replaces the batch's packets with about `block` bytes of new ones, and adds any damage.
    #[inline]
    pub fn fill(&mut self, batch: &mut Batch, block: usize) {
        match self {
            Self::File(file) => file.fill(batch, block),
            Self::Text(text) => text.fill(batch, block),
        }
    }

    pub fn has_ended(&self) -> bool {
        match self {
            Self::File(file) => file.has_ended(),
            Self::Text(text) => text.has_ended(),
        }
    }

    pub fn ahead(&self) -> Option<Ahead> {
        if let Self::File(file) = self { file.ahead() } else { None }
    }
}

impl Entry {
    pub fn new(NamedInput { name, input, found }: NamedInput, zone: &Zone) -> Self {
        let origin = Origin::Own(input);
        Self { name, allowance: origin.allowance(), origin, found, zone: zone.clone() }
    }

    /// Listing the members may have spent this archive's allowance, so they share a new one.
    pub fn members(&self, members: Vec<Member>) -> Vec<Self> {
        let allowance = self.origin.allowance();
        let entry = |member: Member| Self {
            name: format!("{}/{}", self.name, member.name),
            origin: Origin::Member(member),
            found: true,
            allowance: allowance.clone(),
            zone: self.zone.clone(),
        };
        members.into_iter().map(entry).collect()
    }

    /// It can be read only once, and its bytes are handed on as they come.
    pub fn is_pipe(&self) -> bool {
        matches!(self.origin, Origin::Own(Input::Pipe(_) | Input::Stdin))
    }

    /// It is read right after the entry before it, whatever its time.
    pub fn is_in_turn(&self) -> bool {
        matches!(&self.origin, Origin::Member(member) if member.in_turn)
    }

    /// The bytes. For a regular file, there is also a second way to its start.
    fn bytes(&self, manner: &ReadOptions) -> io::Result<(Stream, Option<Regular>)> {
        let pipe = |file| Box::new(Pipe { file, stop: manner.stop.clone() });
        Ok(match &self.origin {
            Origin::Own(Input::File { path, .. }) => {
                let file = Regular::open(path, 0, manner.keep_open, manner.progress.clone())?;
                (Box::new(file.clone()), Some(file))
            }
            Origin::Own(Input::Pipe(path)) => (pipe(File::open(path)?), None),
            Origin::Own(Input::Stdin) => (pipe(io::stdin().as_fd().try_clone_to_owned()?.into()), None),
            #[cfg(any(test, feature = "internals"))]
            Origin::Own(Input::Memory(capture)) => (Box::new(io::Cursor::new(capture.clone())), None),
            Origin::Member(member) => (member.open(&self.allowance, manner.keep_open, manner.progress.clone())?, None),
        })
    }

    pub fn open(&self, manner: &ReadOptions) -> Result<Opened, Damage> {
        let unopened = |error| Damage::unopened(&self.name, &error);
        let (stream, plain) = self.bytes(manner).map_err(unopened)?;
        let mut content = unpack::unpack(stream, &self.allowance, manner.buffer).map_err(unopened)?;
        let packed = content.packing.is_some() || matches!(&self.origin, Origin::Member(member) if member.is_packed());
        let ready = |reader| Ok(Opened::Reader { reader: Box::new(reader), packed });
        let mut format = AnyFormat::by_mark(&content.start);
        if format.is_none() {
            // The bytes that could be read are enough to describe it.
            let _ = content.peek(LONG_LOOK);
            format = AnyFormat::by_records(&content.start).filter(|_| !text::is_text(&content.start));
        }
        if let Some(format) = format {
            if let Some(budget) = manner.ahead.filter(|_| packed) {
                content.stream =
                    Box::new(super::decompressing::Decompressing::start(content.stream, budget).map_err(unopened)?);
            }
            return ready(Reader::File(FileReader::new(format, content, plain, &self.name, self.is_pipe()).into()));
        }

        let inside = content.packing.map(|packing| format!("inside the {packing} archive, ")).unwrap_or_default();
        let refused = |cause: &str| Damage { file: self.name.clone(), offset: Some(0), cause: inside.clone() + cause };
        match (archive::Kind::of(&content.start), describe(&content.start)) {
            (Some(kind), _) if matches!(self.origin, Origin::Own(Input::File { .. })) => {
                Ok(Opened::Archive(kind, content.into()))
            }
            (Some(_), _) if self.is_document() => Ok(Opened::Harmless),
            (Some(kind), _) if self.found => Err(refused(&format!(
                "this is a {} archive inside an archive; unpack the outer one first",
                kind.name()
            ))),
            (Some(kind), _) => Err(refused(&format!(
                "this is a {} archive, which cannot be read from a pipe; name the file",
                kind.name()
            ))),
            (None, Foreign::Text) => {
                match TextReader::open(content, &self.name, self.is_pipe(), &self.zone, manner.stop) {
                    Ok(text) => ready(Reader::Text(text.into())),
                    Err(text::NoSip::NoneFound | text::NoSip::OnlyStartLines) if self.found => Ok(Opened::Harmless),
                    Err(cause) => Err(refused(&cause.to_string())),
                }
            }
            (None, Foreign::Document(_)) if self.found => Ok(Opened::Harmless),
            (None, _) if self.is_document() => Ok(Opened::Harmless),
            (None, Foreign::Document(cause) | Foreign::Unreadable(cause)) => Err(refused(cause)),
        }
    }

    /// By its name, an office document or a file manager's own file that lies among the captures.
    pub fn is_document(&self) -> bool {
        const ENDINGS: [&str; 9] =
            [".docx", ".xlsx", ".pptx", ".odt", ".ods", ".odp", ".vsdx", "/.ds_store", "/thumbs.db"];
        let name = self.name.to_lowercase();
        self.found && (name.contains("/._") || ENDINGS.iter().any(|ending| name.ends_with(ending)))
    }
}

/// What a file that is no capture seems to be.
enum Foreign {
    Text,
    /// Nobody takes it for a capture.
    Document(&'static str),
    /// It may have been meant as one.
    Unreadable(&'static str),
}

/// Whether a file is a capture or an archive in a format that has to be converted before it can be read.
pub(super) fn is_unreadable_capture(start: &[u8]) -> bool {
    [SEVEN_ZIP, RAR, NETWORK_MONITOR].iter().any(|mark| start.starts_with(mark))
}

fn describe(start: &[u8]) -> Foreign {
    match start {
        [] => Foreign::Document("the file is empty"),
        // The replacement character, where the first byte of a pcap file was.
        [0xef, 0xbf, 0xbd, ..] => Foreign::Unreadable(
            "this capture was saved or copied as text, which destroyed its bytes; copy the original again in binary mode",
        ),
        _ if start.starts_with(SEVEN_ZIP) || start.starts_with(RAR) => {
            Foreign::Unreadable("this is a 7z or RAR archive, not a capture; unpack it first")
        }
        _ if start.starts_with(NETWORK_MONITOR) => {
            Foreign::Unreadable("this is a Network Monitor capture; convert it with `editcap -F pcapng`")
        }
        [b'%', b'P', b'D', b'F', ..] => Foreign::Document("this is a PDF document, not a capture"),
        [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] | [b'G', b'I', b'F', b'8', ..] => {
            Foreign::Document("this is a picture, not a capture")
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Foreign::Document("this is an office document, not a capture"),
        [0, 5, 0x16, 7, ..] => Foreign::Document("this is macOS's metadata of a file, not a capture"),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Foreign::Unreadable("this is UTF-32 text; save it as UTF-8"),
        _ if start.len() < 4 && !start.is_ascii() => Foreign::Unreadable("the file is too short to be a capture"),
        _ if text::is_text(start) => Foreign::Text,
        _ => Foreign::Unreadable("this is not a capture (pcap, pcapng, snoop or ERF), an archive or a text"),
    }
}
