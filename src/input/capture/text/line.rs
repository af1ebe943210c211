//! One line of a text.

use std::borrow::Cow;

/// A line without its line end.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub text: &'a [u8],
    /// Its number in the file, which the lines inside one log record share.
    pub number: u64,
    /// False if the text stops inside this line, so that its end may be missing.
    pub is_whole: bool,
}

impl Line<'_> {
    pub fn has(self, needle: &[u8]) -> bool {
        memchr::memmem::find(self.text, needle).is_some()
    }

    /// A whole line with other text and the same number.
    pub fn with(self, text: &[u8]) -> Line<'_> {
        Line { text, number: self.number, is_whole: true }
    }
}

/// The line with plain spaces where a mail or a web page has put no-break spaces.
pub fn with_plain_spaces(line: &[u8]) -> Cow<'_, [u8]> {
    match memchr::memchr(0xa0, line).and_then(|_| std::str::from_utf8(line).ok()) {
        Some(text) => text.replace('\u{a0}', " ").into_bytes().into(),
        None => line.into(),
    }
}

/// The line without a terminal's colour codes.
pub fn without_colours(line: &[u8]) -> Cow<'_, [u8]> {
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
