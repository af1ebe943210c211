//! SIP in any text: a paste, a mail, a log. Each message becomes a packet.

mod body;
mod finder;
mod prefix;
mod surroundings;

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, BufRead};

use self::finder::{Finder, Found};
use super::batch::{Batch, Packet};
use super::error::Damage;
use super::exported::{self, Label};
use super::link::LinkType;
use super::source::Stop;
use super::unpack::{self, Unpacked};
use crate::base::health::Limit;
use crate::base::saved_text::SavedText;
use crate::sip::framing::MAX_MESSAGE;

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

pub enum NoSip {
    NoneFound,
    LineTooLong,
    Unreadable(String),
}

impl fmt::Display for NoSip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoneFound => "this is a text file without SIP: no request or status line is followed by headers",
            Self::LineTooLong => {
                "this is a text file without SIP, as far as it is read: a line is over the limit of 1 MiB"
            }
            Self::Unreadable(cause) => cause,
        })
    }
}

pub struct TextReader {
    /// None once it has ended.
    text: Option<SavedText<'static>>,
    name: String,
    packing: Option<&'static str>,
    /// A pipe's messages are handed on as they come.
    eager: bool,
    stop: Stop,
    line: Vec<u8>,
    lines_read: u64,
    long_lines: u64,
    finder: Finder,
    found: VecDeque<Found>,
    failure: Option<String>,
}

impl TextReader {
    /// Reads up to the first message.
    pub fn open(content: Unpacked, name: &str, eager: bool, stop: &Stop) -> Result<Self, NoSip> {
        let packing = content.packing;
        let text =
            SavedText::new(content.stream).map_err(|error| NoSip::Unreadable(unpack::explain(packing, &error)))?;
        let (line, finder, found) = Default::default();
        let (name, stop) = (name.into(), stop.clone());
        let mut reader = Self {
            text: Some(text),
            name,
            packing,
            eager,
            stop,
            line,
            lines_read: 0,
            long_lines: 0,
            finder,
            found,
            failure: None,
        };
        reader.find_next();
        match reader.failure {
            _ if !reader.found.is_empty() => Ok(reader),
            Some(cause) => Err(NoSip::Unreadable(cause)),
            None if reader.long_lines > 0 => Err(NoSip::LineTooLong),
            None => Err(NoSip::NoneFound),
        }
    }

    pub fn has_ended(&self) -> bool {
        self.text.is_none() && self.found.is_empty()
    }

    /// Reads one line, of which no more than a message's size is kept. False at the end.
    fn read_line(&mut self) -> io::Result<bool> {
        let Some(text) = self.text.as_mut().filter(|_| !self.stop.is_requested()) else { return Ok(false) };
        self.line.clear();
        let size = io::Read::take(&mut *text, MAX_MESSAGE as u64).read_until(b'\n', &mut self.line)?;
        if self.line.pop_if(|last| *last == b'\n').is_none() && size == MAX_MESSAGE {
            self.long_lines += 1;
            text.skip_until(b'\n')?;
        }
        self.lines_read += 1;
        Ok(size > 0)
    }

    fn find_next(&mut self) {
        while self.found.is_empty() && self.text.is_some() {
            match self.read_line() {
                Ok(true) => self.finder.take(&self.line, self.lines_read, &mut self.found),
                ended => {
                    self.failure = ended.err().map(|error| unpack::explain(self.packing, &error));
                    self.finder.finish(&mut self.found);
                    self.text = None;
                }
            }
        }
    }

    pub fn fill(&mut self, batch: &mut Batch, block: usize) {
        batch.packets.clear();
        while batch.used() < block
            && !self.has_ended()
            && !(self.eager && self.found.is_empty() && !batch.packets.is_empty())
        {
            self.find_next();
            let Some(Found { line, message, transport, around }) = self.found.pop_front() else { break };
            let data = exported::sip(
                &Label { src: around.src, dst: around.dst, transport: &transport, frame: line as u32 },
                &message,
            );
            let (length, link) = (data.len() as u32, LinkType::EXPORTED_PDU);
            batch.push(
                Packet { length, frame: line, in_text: true, time: around.time, link, ..Packet::default() },
                &data,
            );
        }
        batch.health.add(Limit::TextLines, std::mem::take(&mut self.long_lines));
        let damage = |cause| Damage {
            file: self.name.clone(),
            offset: None,
            cause: format!("line {}: {cause}", self.lines_read + 1),
        };
        batch.damage.extend(self.failure.take().map(damage));
    }
}
