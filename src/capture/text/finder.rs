//! Goes through a text line by line, and puts each SIP message in it together.

use std::collections::VecDeque;

use super::body::{Body, Fit};
use super::prefix::{self, Margins};
use super::surroundings::{Around, Recent};
use crate::base::text;
use crate::sip::framing::MAX_MESSAGE;
use crate::sip::{self, Header, Message};

/// How logs write a line end inside one of their lines.
const ESCAPED_LINE_ENDS: [&[u8]; 5] = [b"\\r\\n", b"#015#012", b"\\x0d\\x0a", b"^M^J", b"\\n"];
/// How many lines of other sources may stand between two lines of a message in a log.
const MAX_INTERLEAVED: u8 = 20;

pub struct Found {
    /// The number of the start line.
    pub line: u64,
    pub message: Vec<u8>,
    /// As the topmost Via names it.
    pub transport: String,
    pub around: Around,
}

enum Part {
    /// Only the start line has been read.
    Start,
    /// `wrapped` is a line that is no header: the rest of one if another follows, and else the end.
    Headers {
        wrapped: Option<Vec<u8>>,
    },
    Body(Body),
}

/// How a message's lines are spaced.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Spacing {
    Single,
    /// An empty line follows each, as when both CR and LF were taken for line ends.
    Double {
        skips_next: bool,
    },
}

struct Draft {
    line: u64,
    around: Around,
    margins: Margins,
    spacing: Spacing,
    interleaved: u8,
    /// The start line and the headers.
    head: Vec<u8>,
    part: Part,
}

#[derive(Default)]
pub struct Finder {
    recent: Recent,
    draft: Option<Draft>,
}

impl Finder {
    pub fn take(&mut self, line: &[u8], number: u64, found: &mut VecDeque<Found>) {
        let line = without_colours(line);
        let has = |needle: &[u8]| memchr::memmem::find(&line, needle).is_some();
        let Some(line_end) =
            ESCAPED_LINE_ENDS.into_iter().find(|end| has(b"SIP/2.0") && has(end) && self.draft.is_none())
        else {
            return self.take_line(&line, number, found);
        };
        let (mut start, is_json) = (0, has(b"\\\""));
        for end in memchr::memmem::find_iter(&line, line_end).chain([line.len()]) {
            let piece = &line[start..end];
            let unescaped = is_json.then(|| text::decode(piece).replace("\\\"", "\""));
            self.take_line(unescaped.as_ref().map_or(piece, String::as_bytes), number, found);
            start = end + line_end.len();
        }
        self.finish(found);
    }

    fn take_line(&mut self, line: &[u8], number: u64, found: &mut VecDeque<Found>) {
        let start =
            prefix::find_start(line).filter(|_| self.draft.as_ref().is_none_or(|draft| !draft.owns_start(line)));
        let fit = match &mut self.draft {
            Some(draft) if start.is_none() => draft.take(line),
            _ => Fit::Outside,
        };
        if fit != Fit::Inside {
            self.finish(found);
        }
        if let Some((first_line, margins)) = start {
            let (around, head) = (self.recent.describe(margins.prefix()), [first_line, b"\r\n"].concat());
            self.draft = Some(Draft {
                line: number,
                around,
                margins,
                spacing: Spacing::Single,
                interleaved: 0,
                head,
                part: Part::Start,
            });
        } else {
            // A line that was taken for a body's may yet be the heading of the next message.
            self.recent.add(line);
        }
    }

    pub fn finish(&mut self, found: &mut VecDeque<Found>) {
        found.extend(self.draft.take().and_then(Draft::finish));
    }
}

/// The line without a terminal's colour codes.
fn without_colours(line: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    const ESCAPE: u8 = 0x1b;

    fn after_code(piece: &[u8]) -> &[u8] {
        let length = piece.iter().take_while(|byte| b"[;0123456789".contains(byte)).count();
        if piece.starts_with(b"[") { piece.get(length + 1..).unwrap_or_default() } else { piece }
    }
    if memchr::memchr(ESCAPE, line).is_none() {
        return line.into();
    }
    let mut pieces = line.split(|byte| *byte == ESCAPE);
    pieces.next().into_iter().chain(pieces.map(after_code)).flatten().copied().collect()
}

impl Draft {
    /// Whether a line that looks like a message's start is part of this message.
    fn owns_start(&self, line: &[u8]) -> bool {
        let inner = self.margins.strip(line);
        match &self.part {
            Part::Start => false,
            // As in `Warning: 399 a "SIP/2.0 200 OK"`
            Part::Headers { .. } => {
                inner.is_some_and(prefix::is_header) && self.margins.prefix().is_empty() && line.contains(&b'"')
            }
            Part::Body(body) => inner.is_some() && body.expects_quotation(),
        }
    }

    fn take(&mut self, line: &[u8]) -> Fit {
        if matches!(self.part, Part::Start) {
            if line.trim_ascii().is_empty() && self.spacing == Spacing::Single {
                self.spacing = Spacing::Double { skips_next: false };
                return Fit::Inside;
            } else if !self.margins.settle(line) {
                return Fit::Outside;
            }
            self.part = Part::Headers { wrapped: None };
        }
        if let Spacing::Double { skips_next } = &mut self.spacing {
            let is_skipped = *skips_next && line.trim_ascii().is_empty();
            *skips_next = !is_skipped;
            if is_skipped {
                return Fit::Inside;
            }
        }
        let Some(inner) = self.margins.strip(line) else {
            self.interleaved += 1;
            return if self.margins.is_a_log_s() && self.interleaved <= MAX_INTERLEAVED {
                Fit::Inside
            } else {
                Fit::Outside
            };
        };
        self.interleaved = 0;
        match &mut self.part {
            Part::Body(body) if self.head.len() + body.bytes.len() + inner.len() < MAX_MESSAGE => body.take(inner),
            Part::Headers { .. } if self.head.len() + inner.len() < MAX_MESSAGE => self.take_header(inner),
            _ => Fit::Outside,
        }
    }

    fn take_header(&mut self, line: &[u8]) -> Fit {
        let Part::Headers { wrapped } = &mut self.part else { return Fit::Outside };
        let is_fold = matches!(line, [b' ' | b'\t', ..]) && !line.trim_ascii().is_empty();
        // A log may leave out the empty line before a body.
        let starts_body = line.starts_with(b"v=0") || line.starts_with(b"<?xml");
        if prefix::is_header(line) || is_fold && wrapped.is_none() {
            self.head.extend(wrapped.take().map(|rest| [b" ", &rest[..], b"\r\n"].concat()).unwrap_or_default());
            self.head.extend([line, b"\r\n"].into_iter().flatten());
            Fit::Inside
        } else if line.trim_ascii().is_empty() || starts_body {
            let Some(mut body) = Body::announced_by(&Message::parse(self.head.clone().into(), false)) else {
                return Fit::Last;
            };
            let fit = if starts_body { body.take(line) } else { Fit::Inside };
            self.part = Part::Body(body);
            fit
        } else if wrapped.replace(line.to_vec()).is_none()
            && line.iter().any(|byte| b";=<".contains(byte))
            && !line.starts_with(b"<-")
        {
            Fit::Inside
        } else {
            Fit::Outside
        }
    }

    /// None unless it has headers that make it SIP.
    fn finish(self) -> Option<Found> {
        let head = Message::parse(self.head.into(), false);
        head.has_any(&[Header::Via, Header::CallId, Header::CSeq, Header::From, Header::To, Header::Pani])
            .then_some(())?;
        let body = if let Part::Body(body) = self.part { Some(body) } else { Body::announced_by(&head) };
        let length = format!("Content-Length: {}\r\n", body.as_ref().map_or(0, Body::length));
        let is_length = |line: &[u8]| {
            sip::split_header(line).is_some_and(|(name, _)| Header::identify(name) == Some(Header::ContentLength))
        };
        let lines = head.bytes().split_inclusive(|byte| *byte == b'\n');
        let mut message: Vec<u8> =
            lines.flat_map(|line| if is_length(line) { length.as_bytes() } else { line }).copied().collect();
        if !head.has(Header::ContentLength) && body.is_some() {
            message.extend(length.bytes());
        }
        message.extend(b"\r\n".iter().chain(body.iter().flat_map(|body| &body.bytes)));
        let protocol =
            head.get(Header::Via).and_then(|via| via.split(u8::is_ascii_whitespace).next()).unwrap_or_default();
        let transport = protocol.split(|byte| *byte == b'/').nth(2).filter(|name| name.len() <= 8).unwrap_or(b"UDP");
        Some(Found { line: self.line, message, transport: text::decode(transport).into(), around: self.around })
    }
}
