//! Reads one capture file block by block, and finds the next good record after damage.

use std::io::{self, Read};

use super::erf::Erf;
use super::format::{Format, LOOKAHEAD, Step};
use super::pcap::Pcap;
use super::pcapng::Pcapng;
use super::snoop::Snoop;
use crate::input::capture::ahead::{Ahead, HEADROOM};
use crate::input::capture::bytes::{Regular, Stream};
use crate::input::capture::unpack::{self, Unpacked};
use crate::input::capture::{Batch, Damage, Packet};

/// The parser of whichever format a file has.
pub enum AnyFormat {
    Pcap(Pcap),
    Pcapng(Pcapng),
    Snoop(Snoop),
    Erf(Erf),
}

impl AnyFormat {
    /// The format whose mark a file starts with.
    pub fn by_mark(start: &[u8]) -> Option<Self> {
        let pcapng = || Pcapng::recognise(start).map(Self::Pcapng);
        Pcap::recognise(start).map(Self::Pcap).or_else(pcapng).or_else(|| Snoop::recognise(start).map(Self::Snoop))
    }

    /// A format without a mark, by a longer look.
    pub fn by_records(start: &[u8]) -> Option<Self> {
        Erf::recognise(start).map(Self::Erf)
    }
}

/// The reader of one capture file, which goes on after damage.
pub struct FileReader {
    format: AnyFormat,
    stream: Stream,
    /// Read instead of `stream` for a file that is not compressed.
    plain: Option<Regular>,
    packing: Option<&'static str>,
    cursor: Cursor,
    /// The start of a record that the last block did not hold whole.
    carry: Vec<u8>,
    /// A pipe's bytes are handed on as they come; a file's fill the block.
    eager: bool,
    /// The last read has reached the end of a file that may still grow.
    is_waiting: bool,
}

/// Where in the file the reader stands.
#[derive(Default)]
struct Cursor {
    name: String,
    /// The offset of the block's first byte.
    offset: u64,
    frame: u64,
    /// The next record needs this many bytes.
    need: usize,
    /// Damage whose end has not been found.
    lost: Option<Damage>,
    ended: bool,
}

impl FileReader {
    /// `plain` is a second way to the start of a regular file. `eager` is for a pipe.
    pub fn new(
        format: AnyFormat,
        Unpacked { stream, packing, .. }: Unpacked,
        plain: Option<Regular>,
        name: &str,
        eager: bool,
    ) -> Self {
        let cursor = Cursor { name: name.into(), ..Cursor::default() };
        Self {
            format,
            stream,
            plain: plain.filter(|_| packing.is_none()),
            packing,
            cursor,
            carry: Vec::new(),
            eager,
            is_waiting: false,
        }
    }

    pub fn ahead(&self) -> Option<Ahead> {
        self.plain.as_ref()?.ahead()
    }

    pub fn is_waiting(&self) -> bool {
        self.is_waiting
    }

    pub fn has_ended(&self) -> bool {
        self.cursor.ended
    }

    /// Replaces the batch's packets with about `block` bytes of new ones, and adds any damage.
    pub fn fill(&mut self, batch: &mut Batch, block: usize) {
        batch.packets.clear();
        let carried = self.carry.len();
        let fetched = batch.fetched.take();
        let fetched =
            fetched.filter(|block| carried <= HEADROOM && self.plain.as_mut().is_some_and(|file| file.accept(block)));
        let start = if fetched.is_some() { HEADROOM - carried } else { 0 };
        let wanted = start + carried + block.max(self.cursor.need.saturating_sub(carried)).max(carried);
        batch.make_room(wanted);
        batch.data[start..start + carried].copy_from_slice(&self.carry);
        let mut filled = start + carried + fetched.map_or(0, |block| block.size);
        let stream: &mut dyn Read = if let Some(file) = &mut self.plain { file } else { &mut self.stream };
        let mut failure = None;
        self.is_waiting = false;
        while !self.cursor.ended && !self.is_waiting && filled < wanted {
            match stream.read(&mut batch.data[filled..wanted]) {
                Ok(0) => self.cursor.ended = true,
                Ok(size) => filled += size,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock && !self.eager => self.is_waiting = true,
                Err(error) => (self.cursor.ended, failure) = (true, Some(error)),
            }
            if self.eager && filled >= self.cursor.need {
                break;
            }
        }
        let Batch { data, packets, damage, secrets, .. } = batch;
        let data = &data[start..filled];
        let mut found = Found { start, packets, damage, secrets };
        let used = match &mut self.format {
            AnyFormat::Pcap(format) => self.cursor.split(format, data, &mut found),
            AnyFormat::Pcapng(format) => self.cursor.split(format, data, &mut found),
            AnyFormat::Snoop(format) => self.cursor.split(format, data, &mut found),
            AnyFormat::Erf(format) => self.cursor.split(format, data, &mut found),
        };
        self.carry.clear();
        self.carry.extend_from_slice(&data[used..]);
        let mut last = self.cursor.lost.take_if(|_| self.cursor.ended);
        if let Some(error) = failure {
            let cause = unpack::explain(self.packing, &error);
            last = Some(self.cursor.damage(data.len(), cause));
        }
        damage.extend(last);
        self.cursor.offset += used as u64;
    }
}

/// Where the records of a block go.
struct Found<'a> {
    /// Where the block lies in its batch.
    start: usize,
    packets: &'a mut Vec<Packet>,

    damage: &'a mut Vec<Damage>,
    secrets: &'a mut Vec<u8>,
}

impl Cursor {
    fn damage(&self, at: usize, cause: String) -> Damage {
        Damage { file: self.name.clone(), offset: Some(self.offset + at as u64), cause }
    }

    /// Numbers and adds the packet whose record starts at `at` in the block.
    #[allow(clippy::inline_always, reason = "as a call, it copies each packet through memory")]
    #[inline(always)]
    fn add(&mut self, packet: Packet, at: usize, found: &mut Found) {
        self.frame += 1;
        found.packets.push(Packet { start: packet.start + (found.start + at) as u32, frame: self.frame, ..packet });
    }

    /// Adds the ordinary records from `at` on, and returns where they end.
    #[inline(never)]
    fn add_plain_run(&mut self, format: &mut impl Format, data: &[u8], at: usize, found: &mut Found) -> usize {
        let packets = &mut *found.packets;
        let start = found.start;
        let mut frame = self.frame;
        let end = format.plain_run(data, at, |packet, at| {
            frame += 1;
            packets.push(Packet { start: packet.start + (start + at) as u32, frame, ..packet });
        });
        self.frame = frame;
        end
    }

    /// Finds the records in `data`. Returns how many bytes are done with.
    fn split(&mut self, format: &mut impl Format, data: &[u8], found: &mut Found) -> usize {
        let mut at = 0;
        self.need = 0;
        while at < data.len() {
            if self.lost.is_some() && !self.search(format, data, &mut at, found.damage) {
                break;
            }
            at = self.add_plain_run(format, data, at, found);
            if at == data.len() {
                break;
            } else if let Some((packet, size)) = format.plain_packet(&data[at..]) {
                self.add(packet, at, found);
                at += size;
                continue;
            }
            let cause = match format.step(&data[at..]) {
                Step::Packet(packet, size) => {
                    self.add(packet, at, found);
                    at += size;
                    continue;
                }
                Step::Other(size) => {
                    at += size;
                    continue;
                }
                Step::Numbered(size) => {
                    self.frame += 1;
                    at += size;
                    continue;
                }
                Step::Secrets(lines, size) => {
                    found.secrets.extend(data[at..][lines].iter().chain(b"\n"));
                    at += size;
                    continue;
                }
                Step::Need(size) if !self.ended => {
                    self.need = size;
                    break;
                }
                Step::Need(size) => {
                    format!("the file is cut short: a record needs {size} bytes and {} are left", data.len() - at)
                }
                Step::Corrupt(cause) => format!("corrupt record: {cause}"),
            };
            self.lost = Some(self.damage(at, cause));
            at += 1;
        }
        at
    }

    /// Moves `at` to the next good record. False if `data` ends first.
    fn search(&mut self, format: &impl Format, data: &[u8], at: &mut usize, damage: &mut Vec<Damage>) -> bool {
        while let Some(rest) = data.get(*at..).filter(|rest| rest.len() >= LOOKAHEAD) {
            // No record starts with this many zeros, and sparse or wiped files hold gigabytes of them.
            let zeros = rest.as_chunks::<16>().0.iter().take_while(|chunk| **chunk == [0; 16]).count();
            if zeros > 1 {
                *at += (zeros - 1) * 16;
                continue;
            }
            match format.candidate(rest) {
                Some(size) if rest.len() < size + LOOKAHEAD && !self.ended => {
                    self.need = size + LOOKAHEAD;
                    return false;
                }
                Some(size) if size <= rest.len() && format.confirms(rest, size) => {
                    let resumed = self.offset + *at as u64;
                    damage.extend(self.lost.take().map(|lost| Damage {
                        cause: format!("{}; reading goes on at offset {resumed}", lost.cause),
                        ..lost
                    }));
                    // The damage most likely hid one frame.
                    self.frame += 1;
                    return true;
                }
                _ => *at += 1,
            }
        }
        self.need = LOOKAHEAD;
        false
    }
}
