//! Texts that print each packet under a heading: ngrep, `tcpdump -A` and Wireshark's "follow stream".
//!
//! A TCP segment may end anywhere in a message, even inside a line. ngrep and "follow stream" print a payload
//! exactly, so its pieces are joined. tcpdump prints the packet's headers as noise before it, so there a message
//! that does not fit one packet is only marked as cut.

use std::net::SocketAddr;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::finder::{Finder, FoundMessages};
use super::line::Line;
use super::prefix::find_start;
use super::surroundings::{self, LogContext};
use crate::base::hash::Map;
use crate::base::text;
use crate::base::zone::Zone;
use crate::protocols::sip::framing::MAX_MESSAGE;

/// How many directions may be inside a message at once.
const MAX_STREAMS: usize = 64;

static NGREP: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"^#*([TUI]) .*?([0-9a-fA-F.:]+:[0-9]+) -> ([0-9a-fA-F.:]+:[0-9]+)").ok());
static TCPDUMP: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(
        r"^ ?(?:[0-9-]{10} )?(?:[0-9]{2}:[0-9]{2}:[0-9]{2}|[0-9]{9,10})\.[0-9]{6,9} (?:.* )?(?:IP6?|ARP,|IPv[46]) ",
    )
    .ok()
});
/// The ends in tcpdump's summary of a packet that is in no tunnel.
static TCPDUMP_ENDS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"^[^>]* ([0-9a-f.:]+)\.([0-9]+) > ([0-9a-f.:]+)\.([0-9]+): (?:\[[^\]]*\] )?(?:SIP|Flags)").ok()
});

#[derive(Clone, Copy, PartialEq, Eq)]
enum Printer {
    Ngrep,
    Tcpdump,
    /// Its heading is the payload's length, which is given here.
    Follow(usize),
}

/// The lines under one heading.
struct Segment {
    printer: Printer,
    around: LogContext,
    /// Each with its number.
    lines: Vec<(Vec<u8>, u64)>,
    /// Roughly the payload's length so far.
    size: usize,
}

/// One direction of a connection, while it is inside a message.
#[derive(Default)]
struct Stream {
    finder: Finder,
    /// The line that the latest segment ended in.
    open_line: Option<(Vec<u8>, u64)>,
}

/// The parts of messages that a log shows apart, until they are joined.
#[derive(Default)]
pub struct Segments {
    current: Option<Segment>,
    streams: Map<(Option<SocketAddr>, Option<SocketAddr>), Stream>,
    /// The two nodes of the stream that "follow stream" is printing.
    followed: Option<[Option<SocketAddr>; 2]>,
    /// The latest heading ended in a space, so an editor has padded the lines. Otherwise a space there is the payload's.
    is_padded: bool,
}

impl Stream {
    fn add(&mut self, around: LogContext, mut lines: Vec<(Vec<u8>, u64)>, results: &mut FoundMessages) {
        if let Some(((start, number), first)) = self.open_line.take().zip(lines.first_mut()) {
            *first = ([&start[..start.len().min(MAX_MESSAGE)], &first.0].concat(), number);
        }
        self.open_line = lines.pop().filter(|(text, _)| !text.is_empty());
        self.finder.heading = Some(around);
        for (text, number) in &lines {
            self.finder.take(Line { text, number: *number, is_whole: true }, results);
        }
        // A body need not end with a line end.
        if self.finder.lacks_at_most(self.open_line.as_ref().map_or(0, |(text, _)| text.len())) {
            self.end(true, results);
        }
    }

    fn end(&mut self, is_whole: bool, results: &mut FoundMessages) {
        if let Some((text, number)) = self.open_line.take() {
            self.finder.take(Line { text: &text, number, is_whole }, results);
        }
        self.finder.break_off(results);
        self.finder.count_unread(results);
    }
}

impl Segment {
    /// Removes what the printer has added to the payload.
    fn trim(&mut self) {
        let is_all = |text: &[u8], mark: u8| text.iter().all(|byte| *byte == mark);
        match self.printer {
            Printer::Ngrep => {
                // An empty line or a row of hash marks ends each packet, and Ethernet's padding shows as dots.
                self.lines.pop_if(|(text, _)| is_all(text, b'#'));
                if matches!(&self.lines[..], [(text, _)] if is_all(text, b'.') && text.len() > 1) {
                    self.lines.clear();
                }
            }
            Printer::Tcpdump => {
                let start = self.lines.iter_mut().position(|(text, _)| {
                    find_start(text).map(|(line, _)| line.to_vec()).map(|line| *text = line).is_some()
                });
                // With -v, tcpdump prints the message once more, with a tab before each line.
                let is_decoded = |at: usize| self.lines.get(at + 1).is_some_and(|(text, _)| text.starts_with(b"\t"));
                if let Some(start) = start.filter(|at| is_decoded(*at)) {
                    let length = self.lines[start + 1..].iter().take_while(|(text, _)| text.starts_with(b"\t")).count();
                    self.lines.truncate(start + 1 + length);
                    self.lines[start + 1..].iter_mut().for_each(|(text, _)| _ = text.remove(0));
                    self.lines.push((Vec::new(), 0));
                }
            }
            Printer::Follow(_) => {}
        }
    }
}

fn socket(text: &[u8]) -> Option<SocketAddr> {
    surroundings::socket(text::decode(text).trim())
}

/// The time and the ends in one of tcpdump's summary lines.
fn tcpdump_heading(line: &[u8], zone: &Zone) -> LogContext {
    let found = TCPDUMP_ENDS.as_ref().and_then(|pattern| pattern.captures(line));
    let end = |at: usize| found.as_ref().and_then(|found| socket(&[&found[at], b":", &found[at + 1]].concat()));
    let line = text::decode(line);
    let time = surroundings::date_and_time(&line, zone).or_else(|| surroundings::epoch(line.split(' ').next()?));
    LogContext { src: end(1), dst: end(3), ..LogContext::at(time) }
}

impl Segments {
    /// Takes a heading or a line under one. False for any other line.
    pub fn take(&mut self, line: Line, results: &mut FoundMessages) -> bool {
        let is_padded = line.text.ends_with(b" ");
        if self.take_follow_line(Line { text: line.text.trim_ascii_end(), ..line }, results) {
            self.is_padded = is_padded;
            return true;
        }
        let ngrep = NGREP.as_ref().filter(|_| line.has(b" -> ")).and_then(|pattern| pattern.captures(line.text));
        if let Some(found) = ngrep {
            self.end_segment(results);
            // A datagram is whole, so it is read like any other text.
            if &found[1] != b"T" {
                return false;
            }
            self.is_padded = is_padded;
            let around = LogContext::at(surroundings::date_and_time(&text::decode(line.text), &results.zone));
            self.begin(
                Printer::Ngrep,
                LogContext { src: socket(&found[2]), dst: socket(&found[3]), ..around },
                results,
            );
        } else if TCPDUMP.as_ref().is_some_and(|pattern| pattern.is_match(line.text)) {
            self.begin(Printer::Tcpdump, tcpdump_heading(line.text, &results.zone), results);
        } else if let Some(segment) = self.current.as_mut().filter(|segment| segment.size < MAX_MESSAGE) {
            if segment.printer == Printer::Tcpdump && segment.lines.is_empty() && segment.around.src.is_none() {
                // With -v, the ends stand on the second line.
                segment.around = LogContext { time: segment.around.time, ..tcpdump_heading(line.text, &results.zone) };
            }
            let text = if self.is_padded { line.text.trim_ascii_end() } else { line.text };
            segment.size += text.len() + 2;
            segment.lines.push((text.to_vec(), line.number));
        } else {
            self.end_segment(results);
            return false;
        }
        true
    }

    /// Takes the lines that "follow stream" puts around the payloads.
    fn take_follow_line(&mut self, line: Line, results: &mut FoundMessages) -> bool {
        if line.text.starts_with(b"Follow: ") && line.text.ends_with(b",ascii") {
            self.end_segment(results);
            self.followed = Some([None; 2]);
            return true;
        }
        let Some(nodes) = &mut self.followed else { return false };
        if self
            .current
            .as_ref()
            .is_some_and(|segment| matches!(segment.printer, Printer::Follow(size) if segment.size < size))
        {
            return false;
        }
        if let Some([node @ (b'0' | b'1'), b':', address @ ..]) = line.text.strip_prefix(b"Node ") {
            nodes[usize::from(node - b'0')] = socket(address);
        } else if let Some(size) = crate::protocols::sip::field::number(line.text.trim_ascii()) {
            // What the second node sends is indented.
            let sender = usize::from(line.text[0].is_ascii_whitespace());
            let around = LogContext { src: nodes[sender], dst: nodes[1 - sender], ..LogContext::at(None) };
            self.begin(Printer::Follow(size as usize), around, results);
        } else if line.text.starts_with(b"==========") {
            self.finish(results);
        } else {
            return false;
        }
        true
    }

    fn begin(&mut self, printer: Printer, around: LogContext, results: &mut FoundMessages) {
        self.end_segment(results);
        self.current = Some(Segment { printer, around, lines: Vec::new(), size: 0 });
    }

    fn end_segment(&mut self, results: &mut FoundMessages) {
        let Some(mut segment) = self.current.take() else { return };
        segment.trim();
        if segment.lines.is_empty() {
            return;
        }
        let ends = (segment.around.src, segment.around.dst);
        let mut stream = self.streams.remove(&ends).unwrap_or_default();
        stream.add(segment.around, segment.lines, results);
        let is_open = stream.finder.is_inside_message() || stream.open_line.is_some();
        if is_open && segment.printer != Printer::Tcpdump && self.streams.len() < MAX_STREAMS {
            self.streams.insert(ends, stream);
        } else {
            stream.end(false, results);
        }
    }

    /// Hands on the messages that are still open, as cut.
    pub fn finish(&mut self, results: &mut FoundMessages) {
        self.end_segment(results);
        self.followed = None;
        let mut streams: Vec<_> = self.streams.drain().collect();
        streams.sort_by_key(|(ends, _)| *ends);
        streams.iter_mut().for_each(|(_, stream)| stream.end(false, results));
    }
}
