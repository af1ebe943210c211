//! A message's bytes with an index of its headers.

mod reading;

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;

use super::field;
use super::header::{Header, long_name};
use super::lines::{self, Lines};
use super::start::Method;
use crate::base::{scan, text};

#[derive(Clone, Copy, Debug, Default)]
struct Span {
    start: u32,
    end: u32,
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Self {
        Self { start: range.start as u32, end: range.end as u32 }
    }
}

/// What follows a header's colon, without the white space at its ends.
#[inline]
fn trimmed(value: &[u8]) -> &[u8] {
    match value {
        [b' ', b'!'..=0xff, .., b'!'..=0xff, b'\r'] => &value[1..value.len() - 1],
        _ => trimmed_slowly(value),
    }
}

#[cold]
fn trimmed_slowly(value: &[u8]) -> &[u8] {
    value.trim_ascii()
}

/// The indexed headers that a message has, and those that it has on several lines, with a bit for each.
#[derive(Clone, Copy, Debug, Default)]
struct Seen {
    present: u64,
    repeated: u64,
}

/// A SIP message's bytes with an index of its headers.
#[derive(Clone, Debug)]
pub struct Message {
    bytes: Bytes,
    seen: Seen,
    /// For each header, where the rest of its first line starts and ends, behind the colon. One that lies too far in has
    /// zeros, and is searched for.
    values: [[u16; 2]; Header::ALL.len()],
    headers: Span,
    /// All that follows the headers.
    body: Span,
    uri: Span,
    method_name: Span,
    /// Of the request, or of CSeq in a response. None for an extension method.
    pub method: Option<Method>,
    pub status: Option<u16>,
    pub cseq: u32,
    /// Every header is here, so a header that is not found was not sent.
    pub head_whole: bool,
    /// Its end was not captured.
    is_cut: bool,
}

impl Default for Message {
    fn default() -> Self {
        let (bytes, headers, body, uri, method_name) = Default::default();
        let seen = Seen::default();
        let cseq = 0;
        let values = [[0; 2]; Header::ALL.len()];
        let method = None;
        let status = None;
        let head_whole = false;
        let is_cut = false;
        Self { bytes, seen, values, headers, body, uri, method_name, method, status, cseq, head_whole, is_cut }
    }
}

impl Message {
    #[inline]
    fn slice(&self, span: Span) -> &[u8] {
        &self.bytes[span.start as usize..span.end as usize]
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// A copy that does not keep the block it was read from alive.
    pub fn detached(&self) -> Self {
        self.overwritten(Bytes::copy_from_slice(&self.bytes))
    }

    /// The same index over other bytes of the same layout.
    pub fn overwritten(&self, bytes: Bytes) -> Self {
        debug_assert_eq!(bytes.len(), self.bytes.len());
        Self { bytes, ..*self }
    }

    pub fn first_line(&self) -> &[u8] {
        self.bytes[..self.headers.start as usize].trim_ascii_end()
    }

    /// What follows a response's status. None if nothing does.
    pub fn reason_phrase(&self) -> Option<&[u8]> {
        let rest = self.first_line().splitn(3, |byte| *byte == b' ').nth(2)?.trim_ascii();
        Some(rest).filter(|rest| self.status.is_some() && !rest.is_empty())
    }

    pub fn is_request(&self) -> bool {
        self.status.is_none() && !self.bytes.is_empty()
    }

    pub fn is(&self, method: Method) -> bool {
        self.method == Some(method)
    }

    /// A request outside any dialog: its To has no tag.
    #[inline]
    pub fn is_initial(&self) -> bool {
        let has_tag =
            |parameters: &[u8]| parameters.starts_with(b";tag=") || field::parameter(parameters, "tag").is_some();
        self.is_request()
            && !matches!(self.method, Some(Method::Ack | Method::Cancel))
            && self.get(Header::To).is_some_and(|to| !has_tag(field::address(to).1))
    }

    /// The tag of From or To.
    pub fn tag(&self, header: Header) -> Option<&[u8]> {
        field::parameter(field::address(self.get(header)?).1, "tag")
    }

    /// Whether it is an INVITE of a recording session (RFC 7866).
    #[inline]
    pub fn is_for_recording(&self) -> bool {
        self.is_request() && self.is(Method::Invite) && self.names_recording()
    }

    #[inline(never)]
    fn names_recording(&self) -> bool {
        let mut options = self.all(Header::Require).flat_map(|line| field::split(line, b','));
        // The search is much cheaper than reading a phone's many parameters.
        let is_recording_client = |contact| {
            text::find_ignoring_case(contact, "+sip.src").is_some()
                && field::parameter(field::address(contact).1, "+sip.src").is_some()
        };
        options.any(|option| field::is(option, "siprec")) || self.get(Header::Contact).is_some_and(is_recording_client)
    }

    pub fn method_name(&self) -> Option<Cow<'_, str>> {
        match self.method {
            Some(method) => Some(method.name().into()),
            None => Some(text::decode(self.slice(self.method_name))).filter(|name| !name.is_empty()),
        }
    }

    /// `INVITE`, or `200 INVITE` for a response.
    pub fn summary(&self) -> String {
        let method = self.method_name().unwrap_or_default();
        self.status.map_or_else(|| method.to_string(), |status| format!("{status} {method}"))
    }

    pub fn request_uri(&self) -> &[u8] {
        self.slice(self.uri).trim_ascii()
    }

    pub fn body(&self) -> &[u8] {
        let captured = self.slice(self.body);
        self.stated_length().and_then(|length| captured.get(..usize::try_from(length).ok()?)).unwrap_or(captured)
    }

    fn stated_length(&self) -> Option<u64> {
        self.get(Header::ContentLength).and_then(field::number)
    }

    /// Whether the body is here too, and not only the headers.
    pub fn is_whole(&self) -> bool {
        let captured = self.slice(self.body).len() as u64;
        self.head_whole && self.stated_length().map_or(!self.is_cut, |stated| stated <= captured)
    }

    #[inline]
    pub fn has(&self, header: Header) -> bool {
        self.seen.present & header.bit() != 0
    }

    #[inline]
    pub fn has_any(&self, headers: &[Header]) -> bool {
        self.seen.present & headers.iter().fold(0, |bits, header| bits | header.bit()) != 0
    }

    /// The first line of this header: trimmed, possibly folded.
    #[inline]
    pub fn get(&self, header: Header) -> Option<&[u8]> {
        self.untrimmed(header).map(trimmed)
    }

    /// The same with any white space at its ends, which is enough for a search in it.
    #[inline]
    pub fn untrimmed(&self, header: Header) -> Option<&[u8]> {
        if !self.has(header) {
            return None;
        }
        let [start, end] = self.values[header as usize].map(usize::from);
        if end == 0 { self.search(header) } else { self.bytes.get(start..end) }
    }

    #[cold]
    fn search(&self, header: Header) -> Option<&[u8]> {
        self.named(header.name()).next()
    }

    /// Whether it stands on more than one line.
    #[inline]
    pub fn repeats(&self, header: Header) -> bool {
        self.seen.repeated & header.bit() != 0
    }

    /// Every line of this header.
    #[inline]
    pub fn all(&self, header: Header) -> impl Iterator<Item = &[u8]> {
        let mut last = None;
        std::iter::from_fn(move || {
            let line = match last {
                None => self.get(header),
                Some(last) if self.repeats(header) => self.line_behind(last, header),
                Some(_) => None,
            };
            last = line.or(last);
            line
        })
    }

    #[inline(never)]
    fn line_behind(&self, line: &[u8], header: Header) -> Option<&[u8]> {
        let head = &self.bytes[..self.headers.end as usize];
        Lines::behind(head, nom::Offset::offset(head, line) + line.len()).find_map(|line| line.value_of(header, head))
    }

    /// The comma-separated values of every line of this header.
    #[inline]
    pub fn values(&self, header: Header) -> impl Iterator<Item = &[u8]> {
        let mut lines = self.all(header);
        let mut rest = &[][..];
        std::iter::from_fn(move || {
            loop {
                if let Some(value) = field::take_item(&mut rest, b',') {
                    return Some(value);
                }
                rest = lines.next()?;
                // Most lines have one value.
                if !rest.is_empty() && scan::find(rest, [b',']).is_none() {
                    return Some(std::mem::take(&mut rest));
                }
            }
        })
    }

    /// Whether the message has passed no proxy.
    pub fn has_one_via(&self) -> bool {
        !self.repeats(Header::Via) && self.get(Header::Via).is_some_and(|via| field::split(via, b',').nth(1).is_none())
    }

    pub fn via_count(&self) -> usize {
        self.values(Header::Via).count()
    }

    /// The topmost Via's, which a request and its responses share on one hop.
    pub fn branch(&self) -> Option<&[u8]> {
        field::parameter(self.values(Header::Via).next()?, "branch")
    }

    /// The address in a request's last Via, which is where the request began.
    pub fn first_sender(&self) -> Option<std::net::IpAddr> {
        let via = self.values(Header::Via).last().filter(|_| self.is_request())?;
        let sent_by = std::str::from_utf8(field::split(via, b';').next()?)
            .ok()?
            .split_ascii_whitespace()
            .find(|word| word.contains(['.', ':']) && !word.contains('/') && *word != "2.0")?;
        let host = sent_by.strip_prefix('[').map_or_else(|| sent_by.split(':').next(), |rest| rest.split(']').next());
        host?.parse().ok()
    }

    /// Every line of any header, by name.
    pub fn named<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        let name = long_name(name.as_bytes());
        Lines::new(&self.bytes[..self.headers.end as usize], self.headers.start as usize).filter_map(move |line| {
            let line = &self.bytes[line.start..line.end];
            let (_, value) = lines::split(line).filter(|(own, _)| long_name(own).eq_ignore_ascii_case(name))?;
            Some(line[value..].trim_ascii())
        })
    }

    /// Whether the capture ends in or right after this header line, so that it may have gone on.
    pub fn is_cut_in(&self, line: &[u8]) -> bool {
        !self.head_whole && self.bytes.trim_ascii_end().as_ptr_range().end <= line.as_ptr_range().end
    }

    pub fn text(&self, header: Header) -> Option<Cow<'_, str>> {
        self.get(header).map(field::unfold)
    }

    #[inline]
    pub fn has_user_agent(&self) -> bool {
        self.has_any(&[Header::UserAgent, Header::Server])
    }

    #[inline]
    pub fn user_agent_bytes(&self) -> Option<&[u8]> {
        self.get(Header::UserAgent).or_else(|| self.get(Header::Server))
    }

    /// User-Agent, or else Server.
    pub fn user_agent(&self) -> Option<Cow<'_, str>> {
        self.user_agent_bytes().map(field::unfold)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &'static str, cut: bool) -> Message {
        Message::parse(Bytes::from_static(text.as_bytes()), cut)
    }

    #[test]
    fn compact_folded_and_odd_case_headers() {
        let m = parse("SIP/2.0 200 OK\ni : a\nv: x\nVIA: y,z\ncseq: 7\n\tbye\nl: 2\ns: one\r\n  two\n\nabc", false);
        assert_eq!((m.status, m.method, m.cseq), (Some(200), Some(Method::Bye), 7));
        assert_eq!(m.get(Header::CallId), Some(&b"a"[..]));
        assert_eq!(m.values(Header::Via).count(), 3);
        assert_eq!(m.named("Subject").map(field::unfold).next().unwrap(), "one two");
        assert_eq!((m.body(), m.is_whole()), (&b"ab"[..], true));
    }

    #[test]
    fn a_cut_line_is_not_read() {
        let m = parse("INVITE sip:a SIP/2.0\r\nCall-ID: a\r\nTo: <sip:b>;ta", true);
        assert!(m.has(Header::CallId) && !m.has(Header::To) && !m.head_whole && !m.is_initial());
    }

    #[test]
    fn every_indexed_header_is_found_in_one_message() {
        let lines: Vec<_> = Header::ALL.iter().map(|header| format!("{header}: {header}\r\n")).collect();
        let m = Message::parse(format!("BYE sip:a SIP/2.0\r\n{}\r\n", lines.concat()).into(), false);
        for header in Header::ALL {
            assert_eq!(m.text(*header).unwrap(), header.name());
        }
    }
}
