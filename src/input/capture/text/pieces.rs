//! Joins the records in which a log writes one long message.

use std::collections::VecDeque;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::line::Line;
use super::prefix::find_start;
use crate::protocols::sip::framing::MAX_MESSAGE;
use crate::protocols::sip::{self, Header, field};

/// A message is given up once this many lines have passed its first.
const PATIENCE: u64 = 2000;
/// Ends a record in sofia's dump, without a line feed of the message's own.
const VERTICAL_TAB: u8 = 0x0b;

/// A program that writes messages in pieces.
struct Writer {
    /// What each heading has, which spares most lines the pattern.
    mark: &'static str,
    /// The heading of a record. `key` names its stream. `more` matches if it continues a record, and `size` is its
    /// length if only its content tells that. `rest` is content on the same line, and `clock` a time behind that.
    heading: &'static str,
    /// How it spells a line end inside a record that stands on one line.
    line_end: Option<&'static str>,
    /// It breaks lines that are this long.
    width: Option<usize>,
}

const fn writer(mark: &'static str, heading: &'static str) -> Writer {
    Writer { mark, heading, line_end: None, width: None }
}

const WRITERS: [Writer; 5] = [
    // FreeSWITCH
    writer(" bytes ", r"^(?:recv|sen[dt]) (?<size>[0-9]+) bytes (?<key>(?:from|to) [a-z]+/\S+) at .*:\s*$"),
    // Avaya's phones
    writer(
        "SIPMESSAGE: ",
        r"(?:<[0-9]+>)?(?:[A-Z][a-z]{2} +[0-9]+ [0-9:]{8} )?(?<key>\S+) SIPMESSAGE: [^\[]*(?:\[Part 0*1 of .*|(?<more>\[Part [0-9]+ of [0-9]+\]) ?(?<rest>.+)?|\[.*)?$",
    ),
    // Avaya Session Manager
    writer(" SIPMSGT", r"^.* SIPMSGT(?:(?<more>\+) ?(?<rest>.+)?|\s*)$"),
    // Avaya IP Office
    Writer { width: Some(255), ..writer("mS SIP ", r"^.*[0-9]mS SIP (?:Call |Reg/Opt )?[RT]x: .*") },
    // AudioCodes
    Writer {
        line_end: Some("#012"),
        ..writer(
            "[Time:",
            r"^.*?\[SID=(?<key>[^\]]+)\] (?: ?\([A-Za-z_ ]+ [0-9]+ *\) *|(?<more>))(?<rest>.*) \[Time:[0-9-]+@(?<clock>[0-9:.]+)\]\s*$",
        )
    },
];

static HEADINGS: LazyLock<Vec<Regex>> = LazyLock::new(|| {
    WRITERS.iter().filter_map(|writer| Regex::new(&format!("(?-u){}", writer.heading)).ok()).collect()
});

fn is_rule(line: &[u8]) -> bool {
    line.trim_ascii().len() >= 20 && line.trim_ascii().iter().all(|byte| *byte == b'-')
}

/// The records of one message, as numbered lines.
struct Joined {
    writer: &'static Writer,
    key: Vec<u8>,
    heading: (u64, Vec<u8>),
    lines: Vec<(u64, Vec<u8>)>,
    /// How many spaces the log puts before each line.
    indent: usize,
    /// The next line goes on where the last one stops.
    is_inside_line: bool,
    /// Where the latest record begins among the lines, and its stated size.
    record: (usize, Option<usize>),
    size: usize,
    is_done: bool,
}

impl Joined {
    fn push(&mut self, number: u64, text: &[u8]) {
        let is_wrapped = |last: &[u8]| {
            self.writer.width.is_some_and(|width| !last.is_empty() && last.len().is_multiple_of(width))
                && !text.starts_with(b" ")
        };
        let text = text.strip_prefix(&b"   "[..self.indent]).unwrap_or(text);
        match self.lines.last_mut() {
            Some((_, last)) if self.is_inside_line || is_wrapped(last) => last.extend(text),
            _ => self.lines.push((number, text.to_vec())),
        }
        self.is_inside_line = false;
        self.size += text.len();
    }

    /// Prepares for a further record. The line feed after the last one was the log's, unless its size says otherwise.
    fn resume(&mut self, size: Option<usize>) {
        if let (first, Some(stated)) = self.record
            && !self.is_inside_line
        {
            let mut sizes = self.lines[first..].iter().scan(0, |sum, (_, line)| {
                *sum += line.len() + 2;
                Some(*sum)
            });
            let mut sum = 0;
            if let Some(last) = sizes.position(|own| {
                sum = own;
                own >= stated
            }) {
                self.lines.truncate(first + last + 1);
            }
            self.is_inside_line = sum != stated;
        } else {
            // An editor that has put spaces behind every line has put them behind the piece too.
            if let [.., (_, before), (_, last)] = &mut self.lines[..]
                && before.ends_with(b" ")
                && self.writer.line_end.is_none()
            {
                last.truncate(last.trim_ascii_end().len());
            }
            self.is_inside_line = true;
        }
        // A line that two records share counts for the later one with what it has already.
        let shared = self.lines.last().filter(|_| self.is_inside_line).map(|(_, line)| line.len());
        self.record = (self.lines.len() - usize::from(shared.is_some()), size.map(|size| size + shared.unwrap_or(0)));
    }

    fn plain_lines(&self) -> Vec<(u64, &[u8])> {
        let mut lines = Vec::new();
        for (number, line) in &self.lines {
            let mut start = 0;
            for end in self.writer.line_end.into_iter().flat_map(|mark| memchr::memmem::find_iter(line, mark)) {
                lines.push((*number, line[start..end].trim_ascii_end()));
                start = end + self.writer.line_end.map_or(0, str::len);
            }
            lines.extend((start == 0 || start < line.len()).then(|| (*number, &line[start..])));
        }
        lines
    }

    /// Whether its last message lacks nothing, or `None` if it has no message.
    fn is_whole(&self) -> Option<bool> {
        let lines = self.plain_lines();
        let message = &lines[lines.iter().rposition(|(_, line)| find_start(line).is_some())?..];
        let Some(end) = message.iter().position(|(_, line)| line.trim_ascii().is_empty()) else { return Some(false) };
        let headers =
            message[..end].iter().filter_map(|(_, line)| Some((sip::split_header(line.trim_ascii())?.0, *line)));
        let mut lengths = headers.filter(|(name, _)| Header::identify(name) == Some(Header::ContentLength));
        let stated =
            lengths.next().and_then(|(_, line)| field::number(line.rsplit(|byte| *byte == b':').next()?.trim_ascii()));
        let size = message[end + 1..].iter().map(|(_, line)| line.len() + 2).sum::<usize>();
        let is_head_open = self.is_inside_line && end + 1 == message.len();
        Some(!is_head_open && stated.is_some_and(|stated| size as u64 >= stated))
    }
}

/// A record of a stream whose first line has yet to show whether it continues a message.
struct Undecided {
    record: Joined,
    has_rule: bool,
}

#[derive(Default)]
pub struct Pieces {
    /// In the order of their first lines.
    waiting: VecDeque<Joined>,
    /// The index of the one that the next lines belong to.
    current: Option<usize>,
    undecided: Option<Undecided>,
}

impl Pieces {
    /// Gives false for a line that is in no writer's record.
    pub fn take(&mut self, line: Line) -> bool {
        let mut writers = WRITERS.iter().zip(&*HEADINGS).filter(|(writer, _)| line.has(writer.mark.as_bytes()));
        let Some((writer, found)) = writers.find_map(|(writer, heading)| Some((writer, heading.captures(line.text)?)))
        else {
            return self.take_content(line);
        };
        let group = |name| found.name(name).map(|group| group.as_bytes());
        let (before, heading) = line.text.split_at(found.get(0).map_or(0, |whole| whole.start()));
        let continues = group("more").is_some();
        if continues && !before.is_empty() {
            self.take_content(line.with(before));
        }
        let size = group("size").and_then(field::number).map(|size| size as usize);
        let key = group("key").unwrap_or_default().to_vec();
        let heading = if group("rest").is_some() { Vec::new() } else { heading.to_vec() };
        let record = Joined {
            writer,
            key,
            heading: (line.number, heading),
            lines: Vec::new(),
            indent: 0,
            is_inside_line: false,
            record: (0, size),
            size: 0,
            is_done: false,
        };
        self.end_record();
        if size.is_some() {
            self.undecided = Some(Undecided { record, has_rule: false });
            return true;
        }
        self.begin(record, continues);
        if let Some(rest) = group("rest") {
            let clock = group("clock").filter(|_| !continues).map(|clock| [clock, b" "].concat()).unwrap_or_default();
            self.take_content(line.with(&[&clock, rest].concat()));
        }
        if writer.line_end.is_some() {
            self.end_record();
        }
        true
    }

    fn begin(&mut self, record: Joined, continues: bool) {
        let is_own =
            |known: &Joined| !known.is_done && std::ptr::eq(known.writer, record.writer) && known.key == record.key;
        self.current = self.waiting.iter().rposition(is_own);
        match self.current {
            Some(at) if continues => return self.waiting[at].resume(record.record.1),
            // A record without a message may stand between two pieces.
            Some(at) => self.waiting[at].is_done = record.writer.line_end.is_none(),
            None => {}
        }
        self.current = Some(self.waiting.len());
        self.waiting.push_back(record);
    }

    fn take_content(&mut self, line: Line) -> bool {
        if let Some(Undecided { mut record, has_rule }) = self.undecided.take() {
            if !has_rule && is_rule(line.text) {
                self.undecided = Some(Undecided { record, has_rule: true });
                return true;
            }
            record.indent = if line.text.starts_with(b"   ") && has_rule { 3 } else { 0 };
            let was_cut_early =
                self.waiting.iter().any(|known| !known.is_done && known.key == record.key && known.lines.len() == 1);
            self.begin(record, was_cut_early || find_start(line.text).is_none());
        }
        let Some(current) = self.current.map(|at| &mut self.waiting[at]) else { return false };
        let (text, ends) = line.text.strip_suffix(&[VERTICAL_TAB]).map_or((line.text, false), |text| (text, true));
        if current.indent > 0 && is_rule(text) {
            self.end_record();
            return true;
        }
        current.push(line.number, text);
        current.is_inside_line = ends || !line.is_whole;
        // From a pipe, a message must not wait for the next record.
        if ends
            || current.size > MAX_MESSAGE
            || text.is_empty() && current.record.1.is_none() && current.is_whole() == Some(true)
        {
            self.end_record();
        }
        true
    }

    fn end_record(&mut self) {
        self.undecided = None;
        if let Some(current) = self.current.take().map(|at| &mut self.waiting[at]) {
            // A stream may be cut inside a start line.
            let may_begin = current.record.1.is_some() && current.lines.len() == 1;
            current.is_done = current.size > MAX_MESSAGE || current.is_whole().unwrap_or(!may_begin);
        }
    }

    /// Hands on the lines of the first message if it is whole or given up at line `now`. Tells whether it did.
    pub fn pop(&mut self, now: u64, mut take: impl FnMut(Line)) -> bool {
        let Some(joined) = self.waiting.pop_front_if(|first| first.is_done || now - first.heading.0 > PATIENCE) else {
            return false;
        };
        self.current = self.current.and_then(|at| at.checked_sub(1));
        take(Line { text: &joined.heading.1, number: joined.heading.0, is_whole: true });
        let lines = joined.plain_lines();
        let is_cut = joined.is_whole() == Some(false);
        for (index, (number, text)) in lines.iter().enumerate() {
            take(Line {
                text,
                number: *number,
                is_whole: !(is_cut && joined.is_inside_line && index + 1 == lines.len()),
            });
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: &str = "MESSAGE sip:112@a SIP/2.0\r\nCall-ID: a\r\nContent-Length: 7\r\n\r\nhelp!\r\n";

    fn joined(log: &str) -> String {
        let mut pieces = Pieces::default();
        let mut out = String::new();
        for (number, text) in (1..).zip(log.lines()) {
            assert!(pieces.take(Line { text: text.as_bytes(), number, is_whole: true }), "{text}");
        }
        while pieces.pop(u64::MAX, |line| out.extend([&String::from_utf8_lossy(line.text), "\r\n"])) {}
        out
    }

    #[test]
    fn each_writer_s_pieces_are_joined_wherever_the_cut_is() {
        assert_eq!(HEADINGS.len(), WRITERS.len());
        for at in (27..MESSAGE.len() - 7).filter(|at| !MESSAGE[..*at].ends_with('\r')) {
            let (one, two) = MESSAGE.split_at(at);
            let frame = |peer: u8, text: &str| {
                format!("recv {} bytes from tcp/192.0.2.{peer}:5060 at 06:04:26.3:\n{text}\x0b\n", text.len())
            };
            let [first, second] = [one, two].map(|text| text.replace("\r\n", " #012"));
            let logs = [
                frame(1, one) + &frame(2, "OPTIONS sip:a SIP/2.0\r\n\r\n") + &frame(1, two),
                format!(
                    "a SIPMESSAGE: 0 [Part 01 of 02]\n{one}<167>May  9 08:53:50 a SIPMESSAGE: 0 [Part 02 of 02]\n{two}"
                )
                .replace("\n<167>", "\n\n<167>"),
                format!("asm SIPMSGT \n{one}\nasm SIPMSGT+ {two}"),
                format!(
                    "[SID=1] (N 1) #012{first} [Time:06-05@07:12:18.264]\n[SID=1] (N 2) other [Time:06-05@07:12:18.264]\n[SID=1] {second} [Time:06-05@07:12:18.264]"
                ),
            ];
            for log in logs.iter().filter(|log| !two.starts_with('\r') || !log.contains("SIPMSGT")) {
                assert!(joined(log).contains(MESSAGE), "{log:?} gives {:?}", joined(log));
            }
        }
    }
}
