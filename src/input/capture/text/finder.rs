//! Goes through a text line by line, and puts each SIP message in it together.

use std::collections::VecDeque;

use super::body::{Body, Fit};
use super::line::Line;
use super::prefix::{self, Margins};
use super::surroundings::{LogContext, Recent};
use crate::base::text;
use crate::base::time::Time;
use crate::base::zone::Zone;
use crate::protocols::sip::framing::MAX_MESSAGE;
use crate::protocols::sip::{self, Header, Message};

/// How many lines of other sources may stand between two lines of a message in a log.
const MAX_INTERLEAVED: u8 = 20;
/// Stands for the headers that a text has left out.
const CUT_MARK: &str = "...";

/// A message that was found in a text.
pub struct Found {
    /// The number of the start line.
    pub line: u64,
    pub message: Vec<u8>,
    /// As the topmost Via names it.
    pub transport: String,
    pub around: LogContext,
    /// Nothing shows that its headers ended.
    pub is_cut: bool,
}

/// What a text has given so far.
#[derive(Default)]
pub struct FoundMessages {
    /// The zone of the times that name none.
    pub zone: Zone,
    pub messages: VecDeque<Found>,
    /// How many request and status lines gave no message.
    pub unread: u64,
}

/// Whether a message's headers are all there.
#[derive(Clone, Copy, PartialEq, Eq)]
enum HeadEnd {
    /// No empty line has come yet.
    Open,
    Seen,
    /// The text stops inside the latest line.
    InsideLine,
    /// It is known that some are missing.
    Missing,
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
    around: LogContext,
    margins: Margins,
    spacing: Spacing,
    interleaved: u8,
    /// The start line and the headers.
    head: Vec<u8>,
    head_end: HeadEnd,
    part: Part,
}

/// The state that finds SIP messages in the lines of a text.
#[derive(Default)]
pub struct Finder {
    recent: Recent,
    draft: Option<Draft>,
    /// What a packet's heading says. It counts instead of what the lines before a message say.
    pub heading: Option<LogContext>,
    /// The time of the log record that the next lines come from.
    pub record_time: Option<Time>,
    /// The latest start line that had no headers. A log may print it as a summary before the whole message.
    lone_start: Option<Vec<u8>>,
}

impl Finder {
    pub fn take(&mut self, line: Line, results: &mut FoundMessages) {
        let start = prefix::find_start(line.text)
            .filter(|_| self.draft.as_ref().is_none_or(|draft| !draft.owns_start(line.text)));
        let fit = match &mut self.draft {
            Some(draft) if start.is_none() => draft.take(line),
            _ => Fit::Outside,
        };
        if fit != Fit::Inside {
            self.finish(results);
        }
        let Some((first_line, margins)) = start else {
            results.unread += u64::from(fit == Fit::Outside && prefix::hides_message(line.text));
            // A line that was taken for a body's may yet be the heading of the next message.
            return self.recent.add(line.text);
        };
        let mut around = self.heading.unwrap_or_else(|| self.recent.describe(margins.prefix(), &results.zone));
        around.time = self.record_time.filter(|_| !around.time.is_known()).unwrap_or(around.time);
        let head = [first_line, b"\r\n"].concat();
        self.lone_start.take_if(|lone| *lone == head);
        self.count_unread(results);
        let spacing = Spacing::Single;
        let head_end = HeadEnd::Open;
        let part = Part::Start;
        self.draft = Some(Draft { line: line.number, around, margins, spacing, interleaved: 0, head, head_end, part });
    }

    pub fn is_inside_json_body(&self) -> bool {
        self.draft.as_ref().is_some_and(|draft| {
            matches!(&draft.part, Part::Body(body) if body.lacks() > 0)
                && text::find_ignoring_case(&draft.head, "json").is_some()
        })
    }

    pub fn is_inside_message(&self) -> bool {
        self.draft.is_some()
    }

    /// Whether a body is being read that this many more bytes bring to its stated length.
    pub fn lacks_at_most(&self, bytes: usize) -> bool {
        self.draft.as_ref().is_some_and(|draft| matches!(&draft.part, Part::Body(body) if body.lacks() <= bytes))
    }

    /// Notes that a header of the current message could not be read.
    pub fn mark_cut(&mut self) {
        self.draft.iter_mut().for_each(|draft| draft.head_end = HeadEnd::Missing);
    }

    /// Ends the current message where its packet ends. What has not come by then is missing.
    pub fn break_off(&mut self, results: &mut FoundMessages) {
        match &mut self.draft {
            Some(Draft { part: Part::Body(body), .. }) if body.lacks() > 0 => body.mark_cut(),
            Some(draft) if draft.head_end == HeadEnd::Open => draft.head_end = HeadEnd::Missing,
            _ => {}
        }
        self.finish(results);
    }

    pub fn finish(&mut self, results: &mut FoundMessages) {
        match self.draft.take().map(Draft::finish) {
            Some(Ok(found)) => results.messages.push_back(found),
            Some(Err(start_line)) => self.lone_start = Some(start_line),
            None => {}
        }
    }

    /// Counts the start line that has waited in vain for its message.
    pub fn count_unread(&mut self, results: &mut FoundMessages) {
        results.unread += u64::from(self.lone_start.take().is_some());
    }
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

    fn take(&mut self, Line { text: line, is_whole, .. }: Line) -> Fit {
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
        let (inner, ends_field) = self.margins.unquote(inner);
        let fit = match &mut self.part {
            Part::Body(body) if self.head.len() + body.bytes.len() + inner.len() < MAX_MESSAGE => {
                let fit = body.take(&inner);
                if !is_whole && fit == Fit::Inside && body.lacks() > 0 {
                    body.mark_cut();
                }
                fit
            }
            Part::Headers { .. } if self.head.len() + inner.len() < MAX_MESSAGE => {
                self.take_header(&inner, is_whole || ends_field)
            }
            _ => Fit::Outside,
        };
        if ends_field { Fit::Last } else { fit }
    }

    fn take_header(&mut self, line: &[u8], is_whole: bool) -> Fit {
        let Part::Headers { wrapped } = &mut self.part else { return Fit::Outside };
        let is_fold = matches!(line, [b' ' | b'\t', ..]) && !line.trim_ascii().is_empty();
        // A log may leave out the empty line before a body.
        let starts_body = line.starts_with(b"v=0") || line.starts_with(b"<?xml");
        if prefix::is_header(line) || is_fold && wrapped.is_none() {
            self.head.extend(wrapped.take().map(|rest| [b" ", &rest[..], b"\r\n"].concat()).unwrap_or_default());
            self.head.extend([line, b"\r\n"].into_iter().flatten());
            if !is_whole {
                self.head_end = HeadEnd::InsideLine;
            }
            Fit::Inside
        } else if line.trim_ascii().is_empty() || starts_body {
            if self.head_end == HeadEnd::Open {
                self.head_end = HeadEnd::Seen;
            }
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

    /// The message, or only its start line if it has none of the headers that make it SIP.
    fn finish(self) -> Result<Found, Vec<u8>> {
        let head = Message::parse(self.head.into(), false);
        let lines = || head.bytes().split_inclusive(|byte| *byte == b'\n');
        if !head.has_any(&[Header::Via, Header::CallId, Header::CSeq, Header::From, Header::To, Header::Pani]) {
            return Err(lines().next().unwrap_or_default().to_vec());
        }
        let is_length = |line: &[u8]| {
            sip::split_header(line).is_some_and(|(name, _)| Header::identify(name) == Some(Header::ContentLength))
        };
        let is_cut = match self.head_end {
            HeadEnd::Seen => false,
            // A paste often loses its last, empty line. Content-Length is the last header nearly always.
            HeadEnd::Open | HeadEnd::InsideLine => {
                !lines().next_back().is_some_and(|last| is_length(last) && head.get(Header::ContentLength) != Some(b""))
            }
            HeadEnd::Missing => true,
        };
        let mut message = Vec::new();
        if is_cut {
            // Without its line end, the last line counts as cut. The mark keeps a whole one from counting so.
            message.extend(head.bytes());
            if self.head_end == HeadEnd::InsideLine {
                message.truncate(message.len() - 2);
            } else {
                message.extend(CUT_MARK.bytes());
            }
        } else {
            let body = if let Part::Body(body) = self.part { Some(body) } else { Body::announced_by(&head) };
            let length = format!("Content-Length: {}\r\n", body.as_ref().map_or(0, Body::length));
            message.extend(lines().flat_map(|line| if is_length(line) { length.as_bytes() } else { line }));
            if !head.has(Header::ContentLength) && body.is_some() {
                message.extend(length.bytes());
            }
            message.extend(b"\r\n".iter().chain(body.iter().flat_map(|body| &body.bytes)));
        }
        let protocol =
            head.get(Header::Via).and_then(|via| via.split(u8::is_ascii_whitespace).next()).unwrap_or_default();
        let transport = protocol.split(|byte| *byte == b'/').nth(2).filter(|name| name.len() <= 8).unwrap_or(b"UDP");
        Ok(Found { line: self.line, message, transport: text::decode(transport).into(), around: self.around, is_cut })
    }
}
