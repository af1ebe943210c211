//! Where messages start and end in a byte stream.

use fearless_simd::{Level, dispatch};

use super::field;
use super::header::Header;
use super::lines;
pub use super::start::skip_blank;
use super::start::{self, MAX_START_LINE, Method, Start};
use crate::base::scan::{Feeds, Vectors, Widest};

/// The largest message that is read whole.
pub const MAX_MESSAGE: usize = 1 << 20;

/// How much of a stream the message at its start takes.
#[derive(Debug, PartialEq, Eq)]
pub enum Extent {
    /// The header block is there; the whole message has this many bytes.
    Known {
        head: usize,
        total: u64,
    },
    /// Another message starts here before the header block has ended.
    Interrupted(usize),
    Unfinished,
    NotSip,
}

/// Measures one message as its bytes come in, looking at each line once.
#[derive(Clone, Debug, Default)]
pub struct MessageMeter {
    /// The start of the first line not yet read; 0 before the first line.
    line: usize,
    /// No line feed stands between `line` and here.
    searched: usize,
    body: Option<u64>,
    /// The last header was a Content-Length with nothing after the colon, so a fold may hold the number.
    length_open: bool,
}

/// False for a line that is certainly neither a Content-Length nor a first line.
#[inline]
fn may_matter(line: &[u8]) -> bool {
    matches!(line, [b'l' | b'L', ..] | [b'c' | b'C', _, _, _, _, _, _, _, b'l' | b'L', ..] | [_, _, _, b'/', ..])
        || !matches!(line, [.., b'1'..=b'~', b'\r', b'\n']) && line.trim_ascii_end().ends_with(b"/2.0")
}

/// What follows the colon, if the line is a Content-Length.
#[inline]
fn length_in(line: &[u8]) -> Option<&[u8]> {
    line.strip_prefix(b"Content-Length:").or_else(|| {
        let (name, value) = lines::split(line)?;
        (Header::identify(name) == Some(Header::ContentLength)).then(|| &line[value..])
    })
}

impl MessageMeter {
    /// `bytes` starts with the message and holds at least what it held in the last call.
    pub fn measure(&mut self, bytes: &[u8]) -> Extent {
        if self.line == 0 {
            match start::read(bytes) {
                Start::Request { end, .. } | Start::Response { end, .. } => (self.line, self.searched) = (end, end),
                Start::Unfinished => return Extent::Unfinished,
                Start::No => return Extent::NotSip,
            }
        }
        dispatch!(Level::new(), simd => self.read_lines(bytes, Widest(simd)))
    }

    #[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
    #[inline(always)]
    fn read_lines(&mut self, bytes: &[u8], vectors: impl Vectors) -> Extent {
        for feed in Feeds::new(bytes, self.searched, vectors) {
            let end = feed + 1;
            let line = &bytes[self.line..end];
            match line {
                [b'\n'] | [b'\r', b'\n'] => {
                    self.searched = self.line;
                    return Extent::Known { head: end, total: self.body.unwrap_or(0).saturating_add(end as u64) };
                }
                [b' ' | b'\t', ..] if self.length_open => self.length(line),
                _ if !may_matter(line) => self.length_open = false,
                _ if let Some(value) = length_in(line) => self.length(value),
                _ if lines::split(line).is_none() && start::is_message(line, false) => {
                    return Extent::Interrupted(self.line);
                }
                _ => self.length_open = false,
            }
            self.line = end;
        }
        self.searched = bytes.len();
        Extent::Unfinished
    }

    fn length(&mut self, text: &[u8]) {
        let text = text.trim_ascii();
        self.length_open = text.is_empty();
        self.body = self.body.or_else(|| field::number(text));
    }
}

/// Whether `bytes` is a whole message and nothing else.
#[inline]
pub fn is_one_message(bytes: &[u8]) -> bool {
    !bytes.is_empty()
        && matches!(MessageMeter::default().measure(bytes), Extent::Known { total, .. } if total == bytes.len() as u64)
}

/// The first place where a message starts in bytes that begin anywhere in a stream.
///
/// A header must follow the first line, which tells it from a quoted status line (`message/sipfrag`).
pub fn find_start(bytes: &[u8]) -> Option<usize> {
    static VERSION: std::sync::LazyLock<memchr::memmem::Finder> =
        std::sync::LazyLock::new(|| memchr::memmem::Finder::new("/2.0"));
    VERSION.find_iter(bytes).find_map(|slash| {
        let version = slash.checked_sub(3)?;
        let at = match bytes.get(slash + 4)? {
            b' ' => version,
            b'\r' | b'\n' => request_start(&bytes[..version])?,
            _ => return None,
        };
        let (Start::Request { end, .. } | Start::Response { end, .. }) = start::read(&bytes[at..]) else { return None };
        lines::split(&bytes[at + end..]).map(|_| at)
    })
}

/// The same for a message that has a Call-ID, which text that only mentions SIP seldom has.
pub fn find_start_with_call_id(bytes: &[u8]) -> Option<usize> {
    let start = find_start(bytes)?;
    let mut names = bytes[start..].split(|byte| *byte == b'\n').filter_map(lines::split).map(|(name, _)| name);
    names.any(|name| Header::identify(name) == Some(Header::CallId)).then_some(start)
}

/// Where `METHOD uri ` starts at the end of `before`. A body may run straight into the method.
fn request_start(before: &[u8]) -> Option<usize> {
    let line = before.strip_suffix(b" ")?;
    let window = line.len().saturating_sub(MAX_START_LINE);
    let method = &line[..window + memchr::memrchr2(b' ', b'\n', &line[window..])?];
    let ends_with = |name: &&str| {
        method.len() >= name.len() && method[method.len() - name.len()..].eq_ignore_ascii_case(name.as_bytes())
    };
    let known = Method::ALL.iter().map(|method| method.name()).filter(ends_with).map(str::len).max();
    let own_line = || memchr::memrchr(b'\n', &method[window..]).map(|at| window + at + 1);
    let is_first_word =
        || method.iter().all(|byte| crate::protocols::pani::is_token_byte(*byte)) && !starts_inside_method(method);
    known.map(|length| method.len() - length).or_else(own_line).or_else(|| is_first_word().then_some(0))
}

/// Whether the empty line that ends a message's headers is there.
pub fn has_whole_head(bytes: &[u8]) -> bool {
    matches!(MessageMeter::default().measure(&bytes[skip_blank(bytes)..]), Extent::Known { .. })
}

/// Whether `bytes` starts with the tail of a method's name, as a segment cut from the start of a request does.
pub fn starts_inside_method(bytes: &[u8]) -> bool {
    let word = bytes.split(|b| *b == b' ').next().unwrap_or_default();
    Method::identify(word).is_none() && Method::ALL.iter().any(|method| method.name().as_bytes().ends_with(word))
}

/// How many bytes at the end could belong to a start that `find_start` will see once more have come.
pub fn possible_start(bytes: &[u8]) -> usize {
    let mut feeds = 0;
    let part_of_two_lines = |b: &&u8| {
        feeds += usize::from(**b == b'\n');
        feeds < 2 && (b.is_ascii_graphic() || b.is_ascii_whitespace())
    };
    bytes.iter().rev().take(MAX_START_LINE).take_while(part_of_two_lines).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_start_is_found_behind_a_body() {
        assert_eq!(find_start(b"</a>PRACK sip:a SIP/2.0\r\nVia: SIP/2.0/UDP a"), Some(4));
        assert_eq!(find_start(b"\r\nSIP/2.0 200 OK\r\nSIP/2.0 180 Ringing\r\nv: x"), Some(18));
        assert_eq!(find_start(b"Via: SIP/2.0/UDP a\r\nTo: b\r\n"), None);
    }

    #[test]
    fn the_methods_of_rfc_4475_start_a_stream() {
        for method in ["!interesting-Method0123456789_*+`.%indeed'~", "RE%47IST%45R"] {
            let text = format!("{method} sip:a SIP/2.0\r\nVia: SIP/2.0/TCP a");
            assert_eq!(find_start(text.as_bytes()), Some(0), "{method}");
        }
    }

    #[test]
    fn a_folded_length_counts() {
        let text = b"BYE sip:a SIP/2.0\r\nl:\r\n 5\r\n\r\n";
        assert_eq!(
            MessageMeter::default().measure(text),
            Extent::Known { head: text.len(), total: text.len() as u64 + 5 }
        );
    }
}
