//! Logs that put a message on one line and write its line ends as escapes: JSON, syslog and their like.

use memchr::memmem;

use super::finder::{Finder, FoundMessages};
use super::line::Line;
use super::prefix::find_start;
use super::surroundings::date_and_time;
use crate::base::text;

/// How logs write a carriage return and a line feed.
const LINE_ENDS: [(&[u8], &[u8]); 5] =
    [(b"\\r", b"\\n"), (b"#015", b"#012"), (b"\\x0d", b"\\x0a"), (b"\\x0D", b"\\x0A"), (b"^M", b"^J")];
/// The keys under which Docker, journald and the usual logging libraries put a record's text.
const TEXT_KEYS: [&str; 4] = ["log", "msg", "message", "MESSAGE"];
/// A log shipper may wrap a JSON record in another one.
const MAX_NESTING: u8 = 3;

/// Turns a line with escapes into the lines that it stands for.
#[derive(Default)]
pub struct Escapes {
    /// The key that held the latest start line. A log with one record for each line of SIP goes on under it.
    key: Option<String>,
}

/// A JSON string, with the string before it, which is its key in an object.
struct JsonString {
    key: String,
    value: String,
}

/// Reads the JSON string that `text` starts with, and says how long it was. A log may have cut it short.
fn read_string(text: &[u8]) -> Option<(String, usize)> {
    const LONGEST_ESCAPE: usize = 12;
    let mut strings = serde_json::Deserializer::from_slice(text).into_iter::<String>();
    match strings.next()? {
        Ok(value) => Some((value, strings.byte_offset())),
        Err(error) if error.is_eof() => (0..LONGEST_ESCAPE.min(text.len())).find_map(|dropped| {
            Some((serde_json::from_slice(&[&text[..text.len() - dropped], b"\""].concat()).ok()?, text.len()))
        }),
        Err(_) => None,
    }
}

/// The JSON strings in a line that are no keys. None if its quotes are not JSON's.
fn json_strings(line: &[u8]) -> Option<Vec<JsonString>> {
    let mut rest = line;
    let mut key = String::new();
    let mut strings = Vec::new();
    while let Some(start) = memchr::memchr(b'"', rest) {
        let (value, length) = read_string(&rest[start..])?;
        rest = &rest[start + length..];
        match rest.trim_ascii_start().first() {
            // Only CSV doubles its quotes.
            Some(b'"') if rest.starts_with(b"\"") => return None,
            Some(b':') => key = value,
            _ => strings.push(JsonString { key: key.clone(), value }),
        }
    }
    Some(strings)
}

fn has_start_line(text: &str) -> bool {
    text.lines().any(|line| find_start(line.as_bytes()).is_some()) || text.contains("SIP/2.0") && text.contains("\\n")
}

impl Escapes {
    pub fn take(&mut self, line: Line, finder: &mut Finder, results: &mut FoundMessages) {
        self.take_nested(line, MAX_NESTING, finder, results);
    }

    fn take_nested(&mut self, line: Line, nesting: u8, finder: &mut Finder, results: &mut FoundMessages) {
        // What a body quotes is no message.
        if self.key.is_none() && finder.is_inside_json_body() {
            return finder.take(line, results);
        }
        let is_taken =
            nesting > 0 && self.take_json(line, nesting, finder, results) || take_escaped(line, finder, results);
        if !is_taken {
            finder.take(line, results);
        }
    }

    /// False if the line is no JSON record with a text in it.
    fn take_json(&mut self, line: Line, nesting: u8, finder: &mut Finder, results: &mut FoundMessages) -> bool {
        let is_record = line.text.trim_ascii_start().starts_with(b"{\"");
        let may_hold_message = (line.has(b"SIP/2.0") || line.has(b"SIP\\/2.0")) && line.has(b"\\") && line.has(b"\"");
        let Some(strings) = (is_record || may_hold_message).then(|| json_strings(line.text)).flatten() else {
            return false;
        };
        let (mut texts, others): (Vec<_>, Vec<_>) = strings.iter().partition(|string| has_start_line(&string.value));
        if let Some(first) = texts.first() {
            self.key = Some(first.key.clone());
        } else if is_record && (self.key.is_some() || !finder.is_inside_message()) {
            let under = |key: &str| others.iter().copied().find(|string| string.key == key);
            texts.extend(self.key.as_deref().into_iter().chain(TEXT_KEYS).find_map(under));
        }
        if texts.is_empty() {
            return false;
        }
        let before = text::decode(line.text.split(|byte| *byte == b'"').next().unwrap_or_default());
        let mut candidates = std::iter::once(&*before).chain(others.iter().map(|string| string.value.as_str()));
        finder.record_time = candidates
            .find_map(|text| date_and_time(text, &results.zone))
            .or(finder.record_time.filter(|_| nesting < MAX_NESTING));
        for string in texts {
            self.take_text(line, &string.value, nesting - 1, finder, results);
        }
        if nesting == MAX_NESTING {
            finder.record_time = None;
        }
        true
    }

    /// Takes the text of one record. With several lines it is a whole message, or all that the log has kept of one.
    fn take_text(&mut self, line: Line, text: &str, nesting: u8, finder: &mut Finder, results: &mut FoundMessages) {
        let is_one_line = !text.trim_end_matches(['\r', '\n']).contains('\n');
        for piece in text.split_inclusive('\n').chain(text.is_empty().then_some("")) {
            let is_whole = is_one_line || piece.ends_with('\n');
            let inner = Line { is_whole, ..line.with(piece.trim_end_matches(['\r', '\n']).as_bytes()) };
            self.take_nested(inner, nesting, finder, results);
        }
        if !is_one_line {
            finder.finish(results);
        }
    }
}

/// Takes a line in which a start line is followed by an escaped line end. False for any other line.
fn take_escaped(line: Line, finder: &mut Finder, results: &mut FoundMessages) -> bool {
    let Some(version) = memmem::find(line.text, b"SIP/2.0") else { return false };
    let first_use = |(_, feed): &(&[u8], &[u8])| memmem::find(&line.text[version..], feed);
    let Some((carriage_return, feed)) =
        LINE_ENDS.into_iter().filter(|ends| first_use(ends).is_some()).min_by_key(first_use)
    else {
        return false;
    };
    let mut start = 0;
    let mut pieces = Vec::new();
    for end in memmem::find_iter(line.text, feed).chain([line.text.len()]) {
        let piece = &line.text[start..end];
        pieces.push(piece.strip_suffix(carriage_return).unwrap_or(piece));
        start = end + feed.len();
    }
    if !pieces.iter().any(|piece| find_start(piece).is_some()) {
        return false;
    }
    let escapes_quotes = line.has(b"\\\"");
    for (index, piece) in
        pieces.iter().enumerate().filter(|(index, piece)| index + 1 < pieces.len() || !piece.is_empty())
    {
        let unescaped = escapes_quotes.then(|| text::decode(piece).replace("\\\"", "\""));
        let text = unescaped.as_ref().map_or(*piece, String::as_bytes);
        finder.take(Line { is_whole: index + 1 < pieces.len(), ..line.with(text) }, results);
    }
    finder.finish(results);
    true
}
