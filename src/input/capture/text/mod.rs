//! SIP in any text: a paste, a mail, a log. Each message becomes a packet.

mod body;
mod calendar;
mod escapes;
mod finder;
mod line;
mod pieces;
mod prefix;
mod scanner;
mod segments;
mod surroundings;
mod tree;

use std::fmt;
use std::io::{self, BufRead};

use self::finder::{Found, FoundMessages};
use self::line::Line;
use self::scanner::Scanner;
use super::batch::{Batch, Packet};
use super::error::Damage;
use super::exported::{self, Label};
use super::link::LinkType;
use super::source::Stop;
use super::unpack::{self, Unpacked};
use crate::base::health::{Limit, LossReason};
use crate::base::saved_text::SavedText;
use crate::base::zone::Zone;
use crate::protocols::sip::framing::MAX_MESSAGE;

/// Whether a file that starts so is text. A log may hold a few control characters.
pub fn is_text(start: &[u8]) -> bool {
    let is_utf16 = matches!(
        start,
        [0xff, 0xfe, ..]
            | [0xfe, 0xff, ..]
            | [1..=0x7f, 0, 1..=0x7f, 0, 1..=0x7f, 0, ..]
            | [0, 1..=0x7f, 0, 1..=0x7f, 0, 1..=0x7f, ..]
    );
    let controls = start.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace() && **byte != 0x1b);
    is_utf16 || controls.count() <= start.len() / 50
}

/// How many lines are searched for the mark of an export that is not read.
const HEAD_LINES: u64 = 8;

/// Why a text with this line at its start is not read. These exports hold fields, not messages.
fn refusal(line: &[u8]) -> Option<String> {
    let has = |mark: &str| memchr::memmem::find(&line[..line.len().min(256)], mark.as_bytes()).is_some();
    let format = if has("\"_index\"") && has("\"packets-") {
        "JSON (-T json or -T ek)"
    } else {
        has("<pdml").then_some("PDML (-T pdml)")?
    };
    Some(format!(
        "this is Wireshark's {format}, which is not read; give the capture itself, \
         or export the packet details as plain text (tshark -V)"
    ))
}

/// Why a text gave no SIP message.
pub enum NoSip {
    NoneFound,
    LineTooLong,
    /// It has request or status lines, but in a layout that is not read.
    OnlyStartLines,
    Unreadable(String),
}

impl fmt::Display for NoSip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoneFound => "this is a text file without SIP: no request or status line is followed by headers",
            Self::LineTooLong => {
                "this is a text file without SIP, as far as it is read: a line is over the limit of 1 MiB"
            }
            Self::OnlyStartLines => {
                "this text has SIP request or status lines, but no headers under them that can be read; \
     export the packets, or whole messages with one header on each line"
            }
            Self::Unreadable(cause) => cause,
        })
    }
}

/// The reader of a text that has SIP in it.
pub struct TextReader {
    /// This is `None` once it has ended.
    text: Option<SavedText<'static>>,
    name: String,
    packing: Option<&'static str>,
    /// A pipe's messages are handed on as they come.
    eager: bool,
    stop: Stop,
    line: Vec<u8>,
    lines_read: u64,
    long_lines: u64,
    /// The line ended with a line feed, so none of it is missing.
    is_line_whole: bool,
    scanner: Scanner,
    results: FoundMessages,
    failure: Option<String>,
}

impl TextReader {
    /// Reads up to the first message.
    pub fn open(content: Unpacked, name: &str, eager: bool, zone: &Zone, stop: &Stop) -> Result<Self, NoSip> {
        let packing = content.packing;
        let text =
            SavedText::new(content.stream).map_err(|error| NoSip::Unreadable(unpack::explain(packing, &error)))?;
        let mut reader = Self {
            text: Some(text),
            name: name.into(),
            packing,
            eager,
            stop: stop.clone(),
            line: Vec::new(),
            lines_read: 0,
            long_lines: 0,
            is_line_whole: true,
            scanner: Scanner::default(),
            results: FoundMessages { zone: zone.clone(), ..FoundMessages::default() },
            failure: None,
        };
        reader.find_next();
        match reader.failure {
            _ if !reader.results.messages.is_empty() => Ok(reader),
            Some(cause) => Err(NoSip::Unreadable(cause)),
            None if reader.long_lines > 0 => Err(NoSip::LineTooLong),
            None if reader.results.unread > 0 => Err(NoSip::OnlyStartLines),
            None => Err(NoSip::NoneFound),
        }
    }

    pub fn has_ended(&self) -> bool {
        self.text.is_none() && self.results.messages.is_empty()
    }

    /// Reads one line, of which no more than a message's size is kept. False at the end.
    fn read_line(&mut self) -> io::Result<bool> {
        let Some(text) = self.text.as_mut().filter(|_| !self.stop.is_requested()) else { return Ok(false) };
        self.line.clear();
        let size = io::Read::take(&mut *text, MAX_MESSAGE as u64).read_until(b'\n', &mut self.line)?;
        self.is_line_whole = self.line.pop_if(|last| *last == b'\n').is_some();
        if !self.is_line_whole && size == MAX_MESSAGE {
            self.long_lines += 1;
            text.skip_until(b'\n')?;
        }
        self.lines_read += 1;
        Ok(size > 0)
    }

    fn find_next(&mut self) {
        while self.results.messages.is_empty() && self.text.is_some() {
            match self.read_line() {
                Ok(true)
                    if self.lines_read <= HEAD_LINES
                        && let Some(cause) = refusal(&self.line) =>
                {
                    self.failure = Some(cause);
                    self.text = None;
                }
                Ok(true) => {
                    let line = Line { text: &self.line, number: self.lines_read, is_whole: self.is_line_whole };
                    self.scanner.take(line, &mut self.results);
                }
                ended => {
                    self.failure = ended.err().map(|error| unpack::explain(self.packing, &error));
                    self.scanner.finish(&mut self.results);
                    self.text = None;
                }
            }
        }
    }

    pub fn fill(&mut self, batch: &mut Batch, block: usize) {
        batch.packets.clear();
        while batch.used() < block
            && !self.has_ended()
            && !(self.eager && self.results.messages.is_empty() && !batch.packets.is_empty())
        {
            self.find_next();
            let Some(Found { line, message, transport, around, is_cut }) = self.results.messages.pop_front() else {
                break;
            };
            let data = exported::sip(
                &Label {
                    src: around.src,
                    dst: around.dst,
                    transport: &transport,
                    frame: line as u32,
                    logged: around.logged,
                },
                &message,
            );
            let length = data.len() as u32 + u32::from(is_cut);
            let link = LinkType::EXPORTED_PDU;
            batch.push(
                Packet { length, frame: line, in_text: true, time: around.time, link, ..Packet::default() },
                &data,
            );
        }
        batch.health.add(Limit::TextLines, std::mem::take(&mut self.long_lines));
        batch.health.add(LossReason::UnreadStartLines, std::mem::take(&mut self.results.unread));
        let damage = |cause| Damage {
            file: self.name.clone(),
            offset: None,
            cause: format!("line {}: {cause}", self.lines_read + 1),
        };
        batch.damage.extend(self.failure.take().map(damage));
    }
}
