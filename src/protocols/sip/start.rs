//! The first line, by which SIP is recognised on any port.

use std::ops::Range;

use strum::{IntoStaticStr, VariantArray};

use crate::base::named::named;
use crate::base::scan;
use crate::base::text::after_prefix;
use crate::protocols::pani::is_token_byte;

/// The longest first line that is taken for SIP.
pub const MAX_START_LINE: usize = 4096;
/// The longest method. RFC 4475 3.1.1.2 has one of 43 bytes.
const MAX_METHOD: usize = 128;
const VERSION: &str = "SIP/2.0";

/// A standard SIP method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "UPPERCASE")]
pub enum Method {
    Invite,
    Ack,
    Bye,
    Prack,
    Update,
    Register,
    Options,
    Cancel,
    Subscribe,
    Notify,
    Message,
    Info,
    Refer,
    Publish,
}

named!(Method, "method");

impl Method {
    #[inline]
    pub fn identify(name: &[u8]) -> Option<Self> {
        match name {
            b"INVITE" => Some(Self::Invite),
            b"ACK" => Some(Self::Ack),
            b"BYE" => Some(Self::Bye),
            b"PRACK" => Some(Self::Prack),
            _ => Self::ALL.iter().copied().find(|method| method.name().as_bytes().eq_ignore_ascii_case(name)),
        }
    }
}

/// What some bytes turn out to be when they are read as a start line.
#[derive(Debug, PartialEq, Eq)]
pub enum Start {
    /// The method runs from 0 to `method`; `end` is past the line feed.
    Request {
        method: usize,
        uri: Range<usize>,
        end: usize,
    },
    Response {
        status: u16,
        end: usize,
    },
    /// More bytes could make it one.
    Unfinished,
    No,
}

#[allow(clippy::inline_always, reason = "the call costs a third of the usual case")]
#[inline(always)]
pub fn read(bytes: &[u8]) -> Start {
    let bytes = &bytes[..bytes.len().min(MAX_START_LINE)];
    let Some((first, feed)) = bytes.first_chunk::<12>().zip(scan::find(bytes, [b'\n'])) else { return read_any(bytes) };
    let method = match first {
        _ if let Some(status) = plain_status(first) => return Start::Response { status, end: feed + 1 },
        _ if first.starts_with(b"ACK ") || first.starts_with(b"BYE ") => 3,
        _ if first.starts_with(b"PRACK ") => 5,
        _ if first.starts_with(b"INVITE ") || first.starts_with(b"UPDATE ") => 6,
        _ => return read_any(bytes),
    };
    match bytes[..feed].strip_suffix(b" SIP/2.0\r") {
        Some(rest) if rest.len() > method + 1 => Start::Request { method, uri: method + 1..rest.len(), end: feed + 1 },
        _ => read_any(bytes),
    }
}

/// The status of a response that starts as nearly all do.
#[inline]
fn plain_status(bytes: &[u8]) -> Option<u16> {
    match bytes.strip_prefix(b"SIP/2.0 ")? {
        [a @ b'1'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', b' ', ..] => Some(status([a, b, c])),
        _ => None,
    }
}

#[inline]
fn status(digits: [&u8; 3]) -> u16 {
    digits.iter().fold(0, |value, digit| value * 10 + u16::from(**digit - b'0'))
}

#[inline(never)]
fn read_any(bytes: &[u8]) -> Start {
    let unfinished = || if bytes.len() < MAX_START_LINE { Start::Unfinished } else { Start::No };
    let Some(word) = bytes.iter().take(MAX_METHOD + 1).position(|b| !is_token_byte(*b)) else {
        return if bytes.len() <= MAX_METHOD { Start::Unfinished } else { Start::No };
    };
    let response = bytes[word] == b'/' && bytes[..word].eq_ignore_ascii_case(b"SIP");
    if !(response || bytes[word] == b' ' && word > 0) {
        return Start::No;
    }
    let Some(feed) = scan::find(bytes, [b'\n']) else {
        return if bytes.iter().any(|b| *b < b'\t') { Start::No } else { unfinished() };
    };
    let line = bytes[..feed].trim_ascii_end();
    let end = feed + 1;
    if response {
        return match after_prefix(line, "SIP/2.0 ").map(<[u8]>::trim_ascii_start) {
            Some([a @ b'1'..=b'9', b @ b'0'..=b'9', c @ b'0'..=b'9', rest @ ..])
                if rest.first().is_none_or(|b| *b == b' ') =>
            {
                Start::Response { status: status([a, b, c]), end }
            }
            _ => Start::No,
        };
    }
    let Some(version) = line.len().checked_sub(VERSION.len()).filter(|at| *at > word + 2) else { return Start::No };
    if line[version - 1] != b' ' || after_prefix(&line[version..], VERSION).is_none() {
        return Start::No;
    }
    Start::Request { method: word, uri: word + 1..version - 1, end }
}

/// Where the first line starts, after any keep-alive line ends.
#[inline]
pub fn skip_blank(bytes: &[u8]) -> usize {
    bytes.iter().position(|b| *b > b'\r' || !matches!(b, b'\r' | b'\n')).unwrap_or(bytes.len())
}

/// A first line that the snap length cut, but that can only be SIP.
#[cold]
pub fn read_cut(bytes: &[u8]) -> Start {
    let end = bytes.len();
    if let Some(code) = after_prefix(bytes, "SIP/2.0 ").and_then(|rest| rest.get(..3)) {
        return super::field::number(code).map_or(Start::No, |status| Start::Response { status: status as u16, end });
    }
    let method = scan::find(bytes, [b' ']).filter(|at| Method::identify(&bytes[..*at]).is_some());
    let has_scheme =
        |at: &usize| ["sip:", "sips:", "tel:", "urn:"].iter().any(|s| after_prefix(&bytes[at + 1..], s).is_some());
    method.filter(has_scheme).map_or(Start::No, |method| {
        // Only a space shows that the URI is whole.
        let uri = scan::find(&bytes[method + 1..], [b' ']).map_or(end..end, |length| method + 1..method + 1 + length);
        Start::Request { method, uri, end }
    })
}

/// Whether a datagram is a SIP message. `cut` says that its end was not captured.
#[inline]
pub fn is_message(bytes: &[u8], cut: bool) -> bool {
    // Nothing else is asked of a status line than that it ends.
    plain_status(bytes).is_some() && bytes.ends_with(b"\n") && bytes.len() <= MAX_START_LINE
        || has_start_line(bytes, cut)
}

fn has_start_line(bytes: &[u8], cut: bool) -> bool {
    let bytes = &bytes[skip_blank(bytes)..];
    match read(bytes) {
        Start::Unfinished => cut && read_cut(bytes) != Start::No,
        start => start != Start::No,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_sip_is_sip() {
        for yes in ["INVITE sip:a SIP/2.0\r\n", "\r\nsip/2.0 200 OK\n", "SIP/2.0 100\r\n", "X-Y tel:1 SIP/2.0\n"] {
            assert!(is_message(yes.as_bytes(), false), "{yes}");
        }
        for no in
            ["NOTIFY * HTTP/1.1\r\n", "OPTIONS rtsp://a RTSP/1.0\r\n", "\r\n\r\n", "SIP/2.0 2000\n", "INVITE sip:a"]
        {
            assert!(!is_message(no.as_bytes(), false), "{no}");
        }
        assert!(is_message(b"INVITE sip:a", true) && !is_message(b"OPTIONS rtsp:", true));
    }
}
