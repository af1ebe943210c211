//! Where a body ends in a text, whose Content-Length an editor or a log has often made wrong.

use crate::base::text::{after_prefix, find_ignoring_case};
use crate::protocols::sip::{Header, Message, field};

enum Ending {
    /// With the last line of the form `x=`.
    Sdp,
    /// With the line that has this text: the closing boundary of a multipart body.
    Line(Vec<u8>),
    /// With the end of the root element, whose name is not known yet.
    Xml,
    /// At the stated length, or else at an empty line.
    Length,
}

/// The body of a message that is being read from a text.
pub struct Body {
    ending: Ending,
    stated: Option<usize>,
    /// It may quote a SIP message, which is then no message of its own.
    may_quote: bool,
    pub bytes: Vec<u8>,
    complete: bool,

    /// A multipart body whose first boundary has not come yet.
    awaits_boundary: bool,
}

/// What a line is to a body.
#[derive(PartialEq, Eq)]
pub enum Fit {
    Inside,
    Last,
    Outside,
}

impl Body {
    /// Returns `None` if the headers announce no body.
    pub fn announced_by(head: &Message) -> Option<Self> {
        let stated = head.get(Header::ContentLength).and_then(field::number).map(|length| length as usize);
        let kind = head.get(Header::ContentType).unwrap_or_default();
        let ending = match field::parameter(kind, "boundary") {
            Some(boundary) => Ending::Line([b"--", boundary, b"--"].concat()),
            None if field::is(kind, "application/sdp") => Ending::Sdp,
            None if find_ignoring_case(kind, "xml").is_some() => Ending::Xml,
            None if stated.map_or(kind.is_empty(), |length| length == 0) => return None,
            None => Ending::Length,
        };
        let may_quote = after_prefix(kind, "message/").is_some();
        let awaits_boundary = matches!(ending, Ending::Line(_));
        Some(Self { ending, stated, may_quote, bytes: Vec::new(), complete: false, awaits_boundary })
    }

    /// How many bytes of its stated length have not come.
    pub fn lacks(&self) -> usize {
        self.stated.unwrap_or(0).saturating_sub(self.bytes.len())
    }

    pub fn mark_cut(&mut self) {
        self.complete = false;
    }

    /// Whether a request or status line at this place is a quotation.
    pub fn expects_quotation(&self) -> bool {
        const PART_HEADERS: usize = 200;
        let recent = &self.bytes[self.bytes.len().saturating_sub(PART_HEADERS)..];
        self.may_quote && self.bytes.is_empty() && self.stated != Some(0)
            || recent.ends_with(b"\r\n\r\n") && find_ignoring_case(recent, "message/sip").is_some()
    }

    pub fn take(&mut self, line: &[u8]) -> Fit {
        let text = line.trim_ascii();
        if let (Ending::Xml, [b'<', b'a'..=b'z' | b'A'..=b'Z', ..]) = (&self.ending, after_declaration(text)) {
            let name = after_declaration(text)[1..].split(|byte| b" \t/>".contains(byte)).next().unwrap_or_default();
            self.ending = Ending::Line([b"</", name, b">"].concat());
        }
        // The sender may use another boundary than it names. The body then ends with that one, and rules see the fault.
        if self.awaits_boundary && text.starts_with(b"--") && text.iter().any(u8::is_ascii_alphanumeric) {
            self.awaits_boundary = false;
            if !matches!(&self.ending, Ending::Line(last) if last == text) {
                self.ending = Ending::Line([text, b"--"].concat());
            }
        }
        let reaches_length = self.lacks() > 0 && [line.len(), line.len() + 2].contains(&self.lacks());
        let fit = match &self.ending {
            Ending::Line(_) if self.awaits_boundary && reaches_length => Fit::Last,
            Ending::Sdp if !matches!(text, [b'a'..=b'z', b'=', ..]) => Fit::Outside,
            Ending::Xml if !text.starts_with(b"<") => Fit::Outside,
            Ending::Line(_)
                if self.bytes.is_empty()
                    && !matches!(text, [] | [b'-', b'-', ..] | [b'<', ..])
                    && self.stated == Some(0) =>
            {
                Fit::Outside
            }
            Ending::Line(last) if memchr::memmem::find(text, last).is_some() => Fit::Last,
            Ending::Length if text.is_empty() && self.stated.is_none() => Fit::Outside,
            Ending::Length if self.stated.is_some_and(|stated| self.bytes.len() + line.len() + 2 >= stated) => {
                Fit::Last
            }
            _ => Fit::Inside,
        };
        if fit != Fit::Outside {
            self.bytes.extend([line, b"\r\n"].into_iter().flatten());
        }
        self.complete =
            fit == Fit::Last || matches!(self.ending, Ending::Sdp | Ending::Length) && !self.bytes.is_empty();
        fit
    }

    /// The Content-Length to write. For a body that the text leaves out or cuts, that is more than there is, so that
    /// no rule holds the lack against the sender.
    pub fn length(&self) -> usize {
        let is_absent = self.bytes.is_empty() && self.stated.is_none_or(|stated| stated == 0);
        if self.complete || is_absent { self.bytes.len() } else { self.stated.unwrap_or(0).max(self.bytes.len() + 1) }
    }
}

fn after_declaration(text: &[u8]) -> &[u8] {
    memchr::memmem::find(text, b"?>")
        .filter(|_| text.starts_with(b"<?"))
        .map_or(text, |at| text[at + 2..].trim_ascii_start())
}
