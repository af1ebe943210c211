//! What stands before and after each line of a message: quote marks, a log's time and tag, ngrep's dot.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::protocols::pani::is_token_byte;
use crate::protocols::sip::{self, Method};

/// What a log writes before and after each line of a message.
#[derive(Clone, Default)]
pub struct Margins {
    /// As on the first line. On later ones, its numbers and its spacing may differ.
    prefix: Vec<u8>,
    /// Stands for the carriage return.
    suffix: &'static [u8],
    /// The message is a quoted field of CSV, so its own quotes are doubled.
    is_csv_field: bool,
}

const SUFFIXES: [&[u8]; 5] = [b".", b"^M", b"#015", b"\\r", b""];
const VERSION: &[u8] = b"SIP/2.0";

/// A request or status line in a line of text, and the margins around it.
pub fn find_start(line: &[u8]) -> Option<(&[u8], Margins)> {
    let version = memchr::memmem::rfind(line, VERSION)?;
    let text = line.trim_ascii_end();

    let (start, suffix) =
        if let Some(suffix) = SUFFIXES.into_iter().find(|suffix| text[version + VERSION.len()..] == **suffix) {
            let before_uri = line[..version].strip_suffix(b" ")?;
            let method_end = memchr::memrchr(b' ', before_uri).filter(|at| before_uri[*at..].contains(&b':'))?;
            // Any byte may stand before a known method, since tcpdump prints a packet's headers there.
            let word = &line[..method_end];
            let known = Method::ALL.iter().map(|method| method.name()).filter(|name| word.ends_with(name.as_bytes()));
            // An extension method is believed only at the start of a line.
            let extension = (!word.is_empty() && word.iter().all(|byte| is_token_byte(*byte))).then_some(word.len());
            (method_end - known.map(str::len).max().or(extension)?, suffix)
        } else {
            (version, SUFFIXES.into_iter().find(|suffix| text.ends_with(suffix))?)
        };
    let first_line = text[..text.len() - suffix.len()].get(start..)?;
    let is_csv_field = matches!(line[..start], [b'"'] | [.., b',' | b';' | b'\t', b'"']);
    sip::is_message(&[first_line, b"\r\n"].concat(), false)
        .then(|| (first_line, Margins { prefix: line[..start].to_vec(), suffix, is_csv_field }))
}

/// Whether a line plainly holds a start line and headers, in a layout that `find_start` does not know.
pub fn hides_message(line: &[u8]) -> bool {
    static PATTERN: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(
            r"(?-u)(?:[A-Z]{3} (?:sips?|tel|urn):\S+ SIP\\?/2\.0|SIP\\?/2\.0 [1-6][0-9]{2} ).*(?:Via|Call-ID|From): ",
        )
        .ok()
    });
    memchr::memmem::find(line, b"/2.0").is_some() && PATTERN.as_ref().is_some_and(|pattern| pattern.is_match(line))
}

/// Whether a line starts with a header's name and a colon.
pub fn is_header(line: &[u8]) -> bool {
    line.first().is_some_and(u8::is_ascii_alphabetic) && sip::split_header(line).is_some()
}

/// For each token of `pattern` that `line` starts with too, where it ends in both. A token is a run of digits, a run
/// of spaces, or any other byte.
fn agreement<'a>(pattern: &'a [u8], line: &'a [u8]) -> impl Iterator<Item = (usize, usize)> + 'a {
    std::iter::successors(Some((0, 0)), move |&(in_pattern, in_line)| {
        let wanted = &pattern[in_pattern..];
        let found = &line[in_line..];
        let run = |text: &[u8], class: fn(&u8) -> bool| text.iter().take_while(|byte| class(byte)).count();
        let (own, theirs) = match *wanted.first()? {
            b'0'..=b'9' => (run(wanted, u8::is_ascii_digit), run(found, u8::is_ascii_digit)),
            // Spaces after the prefix are the message's own: they fold a header.
            b' ' | b'\t' if wanted.trim_ascii().is_empty() => {
                (wanted.len(), run(found, u8::is_ascii_whitespace).min(wanted.len()))
            }
            b' ' | b'\t' => (run(wanted, u8::is_ascii_whitespace), run(found, u8::is_ascii_whitespace)),
            byte => (1, usize::from(found.first() == Some(&byte))),
        };
        (theirs > 0).then_some((in_pattern + own, in_line + theirs))
    })
}

impl Margins {
    pub fn prefix(&self) -> &[u8] {
        &self.prefix
    }

    /// Keeps as much of the first line's prefix as stands before the first header too. False if the line is no header.
    pub fn settle(&mut self, line: &[u8]) -> bool {
        let starts_header =
            |at: usize| is_header(&line[at..]) && !line[..at].last().is_some_and(u8::is_ascii_alphabetic);
        let longest = agreement(&self.prefix, line).filter(|(_, at)| starts_header(*at)).last();
        longest.inspect(|(length, _)| self.prefix.truncate(*length)).is_some()
    }

    /// Undoes CSV's doubled quotes, and says whether the line has the quote that ends the field.
    pub fn unquote<'a>(&mut self, line: &'a [u8]) -> (Cow<'a, [u8]>, bool) {
        if !self.is_csv_field {
            return (line.into(), false);
        }
        let mut plain = Vec::new();
        let mut rest = line;
        loop {
            match rest {
                [] => return (plain.into(), false),
                [b'"'] | [b'"', b',' | b';' | b'\t', ..] => return (plain.into(), true),
                [b'"', b'"', ..] => rest = &rest[1..],
                // The message only stands in quotes, as in a sentence.
                [b'"', ..] => {
                    self.is_csv_field = false;
                    return (line.into(), false);
                }
                _ => {}
            }
            plain.extend(rest.split_off_first());
        }
    }

    /// It is a log's, so that lines of other sources may stand between the message's.
    pub fn is_a_log_s(&self) -> bool {
        self.prefix.iter().any(u8::is_ascii_alphanumeric)
    }

    /// The line without its margins. None if it does not have them.
    pub fn strip<'a>(&self, line: &'a [u8]) -> Option<&'a [u8]> {
        let (matched, at) = agreement(&self.prefix, line).last()?;
        // An empty line loses the spaces at the prefix's end.
        let inner = line[at..].trim_ascii_end();
        let is_bare = inner.is_empty() && self.prefix[matched..].trim_ascii().is_empty();
        (matched == self.prefix.len() || is_bare).then(|| inner.strip_suffix(self.suffix).unwrap_or(inner))
    }
}
