//! What stands before and after each line of a message: quote marks, a log's time and tag, ngrep's dot.

use crate::sip::{self, Method};

#[derive(Clone, Default)]
pub struct Margins {
    /// As on the first line. On later ones, its numbers and its spacing may differ.
    prefix: Vec<u8>,
    /// Stands for the carriage return.
    suffix: &'static [u8],
}

const SUFFIXES: [&[u8]; 5] = [b".", b"^M", b"#015", b"\\r", b""];
const VERSION: &[u8] = b"SIP/2.0";

/// A request or status line in a line of text, and the margins around it.
pub fn find_start(line: &[u8]) -> Option<(&[u8], Margins)> {
    let version = memchr::memmem::rfind(line, VERSION)?;
    let text = line.trim_ascii_end();
    let is_whole_word = |at: usize| at == 0 || !line[at - 1].is_ascii_alphabetic();
    let (start, suffix) = if let Some(suffix) =
        SUFFIXES.into_iter().find(|suffix| text[version + VERSION.len()..] == **suffix)
    {
        let before_uri = line[..version].strip_suffix(b" ")?;
        let method_end = memchr::memrchr(b' ', before_uri).filter(|at| before_uri[*at..].contains(&b':'))?;
        let length = line[..method_end].iter().rev().take_while(|byte| byte.is_ascii_uppercase()).count();
        // An extension method is believed only at the start of a line.
        let start = method_end - length;
        (Method::identify(&line[start..method_end]).is_some() || start == 0 && length > 0).then_some((start, suffix))?
    } else {
        (version, SUFFIXES.into_iter().find(|suffix| text.ends_with(suffix))?)
    };
    let first_line = text[..text.len() - suffix.len()].get(start..)?;
    (is_whole_word(start) && sip::is_message(&[first_line, b"\r\n"].concat(), false))
        .then(|| (first_line, Margins { prefix: line[..start].to_vec(), suffix }))
}

/// Whether a line starts with a header's name and a colon.
pub fn is_header(line: &[u8]) -> bool {
    line.first().is_some_and(u8::is_ascii_alphabetic) && sip::split_header(line).is_some()
}

/// For each token of `pattern` that `line` starts with too, where it ends in both. A token is a run of digits, a run
/// of spaces, or any other byte.
fn agreement<'a>(pattern: &'a [u8], line: &'a [u8]) -> impl Iterator<Item = (usize, usize)> + 'a {
    std::iter::successors(Some((0, 0)), move |&(in_pattern, in_line)| {
        let (wanted, found) = (&pattern[in_pattern..], &line[in_line..]);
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
        let longest = agreement(&self.prefix, line).filter(|(_, at)| is_header(&line[*at..])).last();
        longest.inspect(|(length, _)| self.prefix.truncate(*length)).is_some()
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
