//! Making captured text safe to show, and suggesting names.

use std::borrow::Cow;
use std::fmt::{Display, Write};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Stands in a table for a missing name, such as that of a sender without User-Agent.
pub const NONE: &str = "(none)";

/// Text of any bytes: UTF-8 where it is valid, Latin-1 for the bytes that are not.
#[inline]
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    Cow::Owned(text)
}

/// Characters that act on a terminal or reorder text instead of showing.
pub fn acts(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text with every control character written out, as in `\x1b`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if text.bytes().fold(true, |plain, b| plain & (b' '..=b'~').contains(&b)) || !text.chars().any(acts) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        let _ = match c {
            '\t' => shown.write_char(' '),
            '\0'..='\u{ff}' if acts(c) => write!(shown, "\\x{:02x}", u32::from(c)),
            _ if acts(c) => write!(shown, "{}", c.escape_unicode()),
            _ => shown.write_char(c),
        };
    }
    Cow::Owned(shown)
}

/// Printable text of at most `columns` terminal columns.
pub fn fit(text: &str, columns: usize) -> String {
    let text = printable(&text[..text.floor_char_boundary(columns.saturating_mul(8))]);
    // No character takes more columns than bytes.
    if text.len() <= columns || text.width() <= columns {
        return text.into_owned();
    }
    let mut used = 1;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= columns
    };
    text.chars().take_while(fits).chain((columns > 0).then_some('…')).collect()
}

/// At most `bytes` bytes from the start.
pub fn clip(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// Appends a printable text and the spaces that make it at least this many columns wide.
pub fn push_padded(line: &mut String, text: &str, columns: usize) {
    const SPACES: &str = "                                ";
    line.push_str(text);
    let mut missing = columns.saturating_sub(if text.is_ascii() { text.len() } else { text.width() });
    while missing > 0 {
        line.push_str(&SPACES[..missing.min(SPACES.len())]);
        missing = missing.saturating_sub(SPACES.len());
    }
}

/// Captured text inside a sentence. Redaction finds it again by the backticks.
pub fn quote(text: &str) -> String {
    let kept = clip(text, 80);
    format!("`{}{}`", kept.replace('`', "'"), if kept.len() < text.len() { "…" } else { "" })
}

pub fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    let mut text = String::new();
    for (index, item) in items.into_iter().enumerate() {
        text.push_str(if index == 0 { "" } else { separator });
        let _ = write!(text, "{item}");
    }
    text
}

/// `1,234,567`
pub fn grouped(number: u64) -> String {
    let mut text = number.to_string();
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

/// `1 call`, `2 calls`
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// `12.5%`
pub fn percent(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        share if part > 0 && share < 0.05 => "<0.1%".to_owned(),
        share => format!("{share:.1}%"),
    }
}

/// The candidate that `name` most likely is a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = clip(name, 64).to_lowercase();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let part = name.len() >= 3 && (candidate.contains(&name) || name.contains(&candidate));
        let is_typo = name.len() > 8 && strsim::damerau_levenshtein(&name, &candidate) == 1;
        strsim::normalized_damerau_levenshtein(&name, &candidate) + if part || is_typo { 0.35 } else { 0.0 }
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    scored.filter(|(score, _)| *score >= 0.5).min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, candidate)| candidate)
}

/// The error for a name that is not among `candidates`.
pub fn unknown<'a>(kind: &str, name: &str, candidates: impl Iterator<Item = &'a str> + Clone) -> String {
    let advice = match nearest(name, candidates.clone()) {
        Some(near) => format!("; did you mean `{near}`?"),
        None if candidates.clone().count() <= 10 => format!("; use {}", candidates.collect::<Vec<_>>().join(", ")),
        None => String::new(),
    };
    format!("unknown {kind} {}{advice}", quote(name))
}

/// The value of 1 to 16 hex digits.
pub fn hex_value(digits: &[u8]) -> Option<u64> {
    let add =
        |(value, all): (u64, u8), digit: &u8| (value << 4 | u64::from(hex_digit(*digit)), all | hex_digit(*digit));
    let (value, all) = digits.iter().fold((0, 0), add);
    (all < 16 && (1..=16).contains(&digits.len())).then_some(value)
}

/// The value of a hex digit, or 255 for any other byte.
#[inline]
pub fn hex_digit(byte: u8) -> u8 {
    const VALUES: [u8; 256] = {
        let mut values = [u8::MAX; 256];
        let mut byte = 0u8;
        while byte < 128 {
            if let Some(value) = (byte as char).to_digit(16) {
                values[byte as usize] = value as u8;
            }
            byte += 1;
        }
        values
    };
    VALUES[usize::from(byte)]
}

/// The bytes that an even number of hex digits spell.
pub fn hex_bytes(digits: &[u8]) -> Option<Vec<u8>> {
    digits.chunks(2).map(|pair| hex_value(pair).filter(|_| pair.len() == 2).map(|byte| byte as u8)).collect()
}

/// What follows `prefix`, compared in any letter case.
#[inline]
pub fn after_prefix<'a>(text: &'a [u8], prefix: &str) -> Option<&'a [u8]> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    // The usual spelling is compared many bytes at a time.
    (head == prefix.as_bytes() || head.eq_ignore_ascii_case(prefix.as_bytes())).then_some(rest)
}

/// The first place of `needle` in any letter case.
pub fn find_ignoring_case(text: &[u8], needle: &str) -> Option<usize> {
    let first = *needle.as_bytes().first()?;
    memchr::memchr2_iter(first.to_ascii_lowercase(), first.to_ascii_uppercase(), text)
        .find(|at| after_prefix(&text[*at..], needle).is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_written_out() {
        assert_eq!(printable("a\x1b[2J\u{9b}\u{202e}é"), "a\\x1b[2J\\x9b\\u{202e}é");
        assert_eq!(printable(&decode(b"M\xfcller \x9b")), "Müller \\x9b");
    }

    #[test]
    fn text_fits_by_columns() {
        assert_eq!(fit("日本語です", 6), "日本…");
        assert_eq!(fit("abc", 3), "abc");
        assert_eq!(fit("abc", 0), "");
    }

    #[test]
    fn numbers_are_grouped() {
        assert_eq!([0, 999, 1000, 123_456, 1_234_567].map(grouped), ["0", "999", "1,000", "123,456", "1,234,567"]);
    }
}
