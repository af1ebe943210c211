//! The walk over a header block.

use std::ops::Range;

use super::header::Header;
use super::spelling::OddLine;
use crate::base::scan::{Baseline, Feeds};
use crate::protocols::pani::is_token_byte;

impl Header {
    /// The indexed header in a line of `bytes`, and where its value starts.
    #[inline]
    fn in_line(bytes: &[u8], line: Range<usize>) -> Option<(Self, usize)> {
        let window = bytes[line.start..].first_chunk().ok_or(OddLine);
        match window.and_then(|window| Self::at_a_glance(window, bytes, line.start)) {
            Ok(found) => found.map(|(header, name)| (header, line.start + usize::from(name))),
            Err(OddLine) => Self::in_odd_line(bytes, line),
        }
    }

    #[cold]
    fn in_odd_line(bytes: &[u8], line: Range<usize>) -> Option<(Self, usize)> {
        split(&bytes[line.clone()]).and_then(|(name, value)| Some((Self::identify(name)?, line.start + value)))
    }
}

/// One header with its continuation lines.
pub struct Line {
    pub start: usize,
    /// Where its line feed stands.
    pub end: usize,
    /// The header, if it is an indexed one, and where its value starts.
    pub known: Option<(Header, usize)>,
}

impl Line {
    /// The trimmed value, if the line is of this header.
    pub fn value_of<'a>(&self, wanted: Header, bytes: &'a [u8]) -> Option<&'a [u8]> {
        self.known.filter(|(header, _)| *header == wanted).map(|(_, value)| bytes[value..self.end].trim_ascii())
    }
}

/// Walks header lines up to the blank line or the end of the bytes.
pub struct Lines<'a> {
    bytes: &'a [u8],
    feeds: Feeds<'a>,
    /// Where the next line starts; after the walk, where the body starts.
    pub at: usize,
    /// The blank line was reached.
    pub closed: bool,
}

impl<'a> Lines<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], at: usize) -> Self {
        Self { bytes, feeds: Feeds::new(bytes, at, Baseline), at, closed: false }
    }

    /// The lines behind the one that `inside` lies in.
    pub fn behind(bytes: &'a [u8], inside: usize) -> Self {
        let mut lines = Self::new(bytes, inside);
        lines.pass_line();
        lines
    }

    /// Moves past a line with its continuations, and returns its end.
    #[inline]
    fn pass_line(&mut self) -> usize {
        for feed in &mut self.feeds {
            if !matches!(self.bytes.get(feed + 1), Some(b' ' | b'\t')) {
                self.at = feed + 1;
                return feed;
            }
        }
        self.at = self.bytes.len();
        self.at
    }
}

impl Iterator for Lines<'_> {
    type Item = Line;

    #[inline]
    fn next(&mut self) -> Option<Line> {
        let start = self.at;
        let rest = self.bytes.get(start..).filter(|_| !self.closed)?;
        if *rest.first()? <= b'\r'
            && let [b'\n', ..] | [b'\r', b'\n', ..] = rest
        {
            self.at += 1 + usize::from(rest[0] == b'\r');
            self.closed = true;
            return None;
        }
        let end = self.pass_line();
        Some(Line { start, end, known: Header::in_line(self.bytes, start..end) })
    }
}

/// A header line's name, and where its value starts.
#[inline]
pub fn split(line: &[u8]) -> Option<(&[u8], usize)> {
    let length = line.iter().position(|b| !is_token_byte(*b)).filter(|length| *length > 0)?;
    let colon = length + line[length..].iter().position(|b| !matches!(b, b' ' | b'\t'))?;
    (line[colon] == b':').then(|| (&line[..length], colon + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_known_in_any_case_and_spacing_but_not_with_a_letter_changed_added_or_left_out() {
        let read = |name: &str, rest: &str| {
            let text = format!("{name}{rest}");
            Lines::new(text.as_bytes(), 0).next()?.known.map(|(header, value)| (header, text[value..].to_owned()))
        };
        for (header, value) in
            Header::ALL.iter().flat_map(|header| ["", " a:long value\r\n"].map(|value| (*header, value)))
        {
            let name = header.name();
            for spelling in [name.into(), name.to_uppercase(), format!("{name} "), format!("{name:40}")] {
                assert_eq!(read(&spelling, &format!(":{value}")), Some((header, value.into())), "{spelling}");
            }
            let changed = (0..name.len()).map(|at| format!("{}z{}", &name[..at], &name[at + 1..]));
            for other in
                changed.chain([format!("{name}z"), name[1..].into()]).filter(|other| other != name && other.len() > 1)
            {
                assert_ne!(read(&other, &format!(":{value}")).map(|(found, _)| found), Some(header), "{other}");
            }
        }
    }
}
