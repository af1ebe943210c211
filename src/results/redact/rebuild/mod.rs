//! Writes a SIP message anew from a list of what may stay, for a capture that goes to a vendor.
//!
//! Each part is rebuilt by its place in the grammar. A word stays only where the protocol expects one of its own words,
//! so "Red Mountain" goes from an address although `red` is a codec and `mountain` an emergency service.

mod body;
mod called_back;
mod headers;
mod memory;
mod pani;
mod position;
mod sdp;
mod stand_ins;
mod uri;
mod words;
mod xml;

pub use self::called_back::CalledBack;
pub use self::memory::Memory;
use super::Redactor;
use crate::base::text::decode;
use crate::protocols::sip::body::{Part, parts};
use crate::protocols::sip::{self, Header, Message};

/// What stands before the first `mark`, and the rest with that mark.
fn split_before(text: &str, mark: char) -> (&str, &str) {
    text.split_at(text.find(mark).unwrap_or(text.len()))
}

/// Rebuilds messages with the stand-ins of one key.
#[derive(Clone, Copy)]
pub struct Rebuilder<'a> {
    redactor: &'a Redactor,
    memory: &'a Memory,
    called_back: &'a CalledBack,
    /// The text stands in a URI's header. A URI inside it loses its own headers, which bounds the recursion.
    is_nested: bool,
}

impl<'a> Rebuilder<'a> {
    pub fn new(redactor: &'a Redactor, memory: &'a Memory, called_back: &'a CalledBack) -> Self {
        Self { redactor, memory, called_back, is_nested: false }
    }

    fn start_line(self, message: &Message) -> String {
        if let Some(code) = message.status {
            return format!(
                "SIP/2.0 {code} {}",
                words::only_phrase_words(&decode(message.reason_phrase().unwrap_or_default()))
            );
        }
        let line = decode(message.first_line());
        let method = line.split_whitespace().next().unwrap_or_default();
        let uri = self.uri(&decode(message.request_uri()));
        format!("{} {uri} SIP/2.0", self.token(method, &words::SIP))
    }

    /// Returns `None` for a line that is left out.
    fn header_line(self, line: &str) -> Option<String> {
        let (name, value) = line.split_once(':').filter(|_| sip::split_header(line.as_bytes()).is_some())?;
        let (name, value) = self.header(name.trim(), value.trim())?;
        Some([&name, ": ", &value, "\r\n"].concat())
    }

    pub fn message(self, message: &Message) -> String {
        let mut text = self.start_line(message) + "\r\n";
        let head = decode(&message.bytes()[..message.bytes().len() - message.body().len()]);
        let is_folded = head.as_bytes().windows(2).fold(false, |is, pair| is | matches!(pair, [b'\n', b' ' | b'\t']));
        let unfolded =
            if is_folded { head.replace("\r\n", "\n").replace("\n ", " ").replace("\n\t", " ").into() } else { head };
        for line in unfolded.lines().skip(1) {
            text += &self.memory.header_lines.get(line.as_bytes(), || self.header_line(line).unwrap_or_default());
        }
        if !message.head_whole {
            return text;
        }
        let mut content = String::new();
        if let Some(media_type) = message.get(Header::ContentType) {
            let body = self.body(Part::new(Some(media_type), None, message.body()), &parts(message));
            text.extend(["Content-Type: ", &body.media_type, "\r\n"]);
            content = body.content;
        }
        // A message that was cut stays so, by one byte.
        let length = content.len() + usize::from(!message.is_whole());
        format!("{text}Content-Length: {length}\r\n\r\n{content}")
    }
}

/// Runs a unit test with a fixed key.
#[cfg(test)]
fn with_rebuilder(test: impl FnOnce(Rebuilder)) {
    let redactor = Redactor::new(&[7; 16], &crate::analysis::engine::Settings::default()).unwrap();
    test(Rebuilder::new(&redactor, &Memory::default(), &CalledBack::default()));
}
