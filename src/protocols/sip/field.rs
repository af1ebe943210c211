//! The pieces that header values share: lists, parameters, addresses and numbers.

use std::borrow::Cow;

use crate::base::{scan, text};

/// A value as text, with each fold replaced by one space.
#[inline]
pub fn unfold(value: &[u8]) -> Cow<'_, str> {
    if scan::find(value, [b'\n']).is_none() {
        return text::decode(value);
    }
    let lines: Vec<_> = value.split(|b| *b == b'\n').map(<[u8]>::trim_ascii).collect();
    Cow::Owned(text::decode(&lines.join(&b' ')).into_owned())
}

/// The decimal number that a text starts with, saturating, and what follows it.
#[inline]
pub(super) fn leading_number(mut text: &[u8]) -> (u64, &[u8]) {
    let mut number = 0u64;
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        number = number.saturating_mul(10).saturating_add((digit - b'0').into());
        text = rest;
    }
    (number, text)
}

/// A decimal number, saturating.
#[inline]
pub fn number(digits: &[u8]) -> Option<u64> {
    let (number, rest) = leading_number(digits);
    (rest.is_empty() && !digits.is_empty()).then_some(number)
}

/// Where the quoted string that `text` starts with ends.
fn quoted_length(text: &[u8]) -> usize {
    let mut at = 1;
    while let Some(next) = text.get(at..).and_then(|rest| scan::find(rest, [b'"', b'\\'])) {
        if text[at + next] == b'"' {
            return at + next + 1;
        }
        at += next + 2;
    }
    text.len()
}

/// The first `wanted` outside quotes and angle brackets.
#[inline]
fn find_outside(text: &[u8], wanted: u8) -> Option<usize> {
    let mut at = 0;
    loop {
        at += scan::find(&text[at..], [wanted, b'"', b'<'])?;
        match text[at] {
            byte if byte == wanted => return Some(at),
            b'"' => at += quoted_length(&text[at..]),
            _ => at += scan::find(&text[at..], [b'>'])?,
        }
    }
}

/// The trimmed, non-empty items between separators that stand outside quotes and angle brackets.
pub fn split(mut text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || take_item(&mut text, separator))
}

/// Takes the first of those items off `text`.
#[inline]
pub(super) fn take_item<'a>(text: &mut &'a [u8], separator: u8) -> Option<&'a [u8]> {
    while !text.is_empty() {
        let end = find_outside(text, separator).unwrap_or(text.len());
        let item = text[..end].trim_ascii();
        *text = text.get(end + 1..).unwrap_or_default();
        if !item.is_empty() {
            return Some(item);
        }
    }
    None
}

/// The value of `name` in a list of `name=value` items, without quotes; empty if it has none.
#[inline]
pub fn item<'a>(mut text: &'a [u8], separator: u8, name: &str) -> Option<&'a [u8]> {
    while let Some(item) = take_item(&mut text, separator) {
        match text::after_prefix(item, name).map(<[u8]>::trim_ascii_start) {
            Some([]) => return Some(&[]),
            Some([b'=', value @ ..]) => {
                return Some(match value.trim_ascii_start() {
                    [b'"', inner @ .., b'"'] => inner,
                    value => value,
                });
            }
            _ => {}
        }
    }
    None
}

/// The value of a `;name=value` parameter.
#[inline]
pub fn parameter<'a>(text: &'a [u8], name: &str) -> Option<&'a [u8]> {
    item(text, b';', name)
}

/// A parameter of an authentication header, as in `Digest name="value", …`.
pub fn auth_parameter<'a>(text: &'a [u8], name: &str) -> Option<&'a [u8]> {
    item(&text[text.iter().position(u8::is_ascii_whitespace)?..], b',', name)
}

/// Whether the part before any parameters is `word`, in any letter case.
pub fn is(value: &[u8], word: &str) -> bool {
    split(value, b';').next().is_some_and(|first| first.eq_ignore_ascii_case(word.as_bytes()))
}

/// The URI of `"Name" <uri>;parameters` or `uri;parameters`, and the parameters.
#[inline]
pub fn address(value: &[u8]) -> (&[u8], &[u8]) {
    match value {
        [b'<', rest @ ..] => behind_bracket(rest),
        _ => address_with_name_or_bare(value),
    }
}

#[inline]
fn behind_bracket(rest: &[u8]) -> (&[u8], &[u8]) {
    scan::find(rest, [b'>']).map_or((rest, &[]), |close| (rest[..close].trim_ascii(), &rest[close + 1..]))
}

#[inline(never)]
fn address_with_name_or_bare(value: &[u8]) -> (&[u8], &[u8]) {
    // In `sip:a;+sip.instance=<x>` the bracket belongs to a parameter.
    match find_outside(value, b'<').filter(|open| find_outside(&value[..*open], b';').is_none()) {
        Some(open) => behind_bracket(&value[open + 1..]),
        None => value.split_at(scan::find(value, [b';']).unwrap_or(value.len())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn separators_in_quotes_and_brackets_do_not_count() {
        let text = br#""a, \"<b>" <sip:x;lr,y>;tag=1 , sip:z"#;
        let items: Vec<_> = split(text, b',').collect();
        assert_eq!(items.len(), 2);
        assert_eq!(address(items[0]), (&b"sip:x;lr,y"[..], &b";tag=1"[..]));
        assert_eq!(parameter(b";tagged=1; TAG = \"2\"", "tag"), Some(&b"2"[..]));
        assert_eq!(auth_parameter(b"Digest cnonce=\"a,b\",nonce=c", "nonce"), Some(&b"c"[..]));
    }
}
