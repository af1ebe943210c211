//! Reads a message's first line and indexes its headers, in one pass.

use bytes::Bytes;
use fearless_simd::{Level, dispatch};

use super::{Message, Seen};
use crate::base::scan::{Feeds, Vectors, Widest};
use crate::protocols::sip::field;
use crate::protocols::sip::header::Header;
use crate::protocols::sip::lines::Lines;
use crate::protocols::sip::spelling::WINDOW;
use crate::protocols::sip::start::{self, Method, Start};

impl Message {
    /// Indexes `bytes`, which start with a first line. `cut` says that their end was not captured.
    pub fn parse(bytes: Bytes, cut: bool) -> Self {
        let mut message = Self::default();
        message.read(bytes, cut);
        message
    }

    /// The same into an empty message, which spares a move.
    #[inline]
    pub fn read(&mut self, mut bytes: Bytes, cut: bool) {
        let blank = start::skip_blank(&bytes);
        bytes::Buf::advance(&mut bytes, blank);
        let line = match start::read(&bytes) {
            Start::Unfinished => start::read_cut(&bytes),
            line => line,
        };
        let first = match line {
            Start::Request { method, uri, end } => {
                self.method_name = (0..method).into();
                self.uri = uri.into();
                end
            }
            Start::Response { status, end } => {
                self.status = Some(status);
                end
            }
            Start::Unfinished | Start::No => bytes.len(),
        };
        if !dispatch!(Level::new(), simd => self.index_plain(&bytes, first, Widest(simd))) {
            self.index(&bytes, first, cut);
        }
        self.bytes = bytes;
        self.is_cut = cut;
        self.read_cseq();
    }

    /// Notes where a header's value stands, unless an earlier line has that header.
    #[inline]
    fn note(&mut self, seen: &mut Seen, header: Header, value: [u16; 2]) {
        if seen.present & header.bit() == 0 {
            seen.present |= header.bit();
            self.values[header as usize] = value;
        } else {
            seen.repeated |= header.bit();
        }
    }

    /// Indexes headers that are whole and not folded, as nearly all are. Returns false if these are not.
    #[allow(clippy::inline_always, reason = "only inlined code is compiled for the chosen instructions")]
    #[inline(always)]
    fn index_plain(&mut self, bytes: &[u8], first: usize, vectors: impl Vectors) -> bool {
        // The index has 16 bits for a place.
        let near = &bytes[..bytes.len().min(u16::MAX.into())];
        let (Ok(mut start), mut seen) = (u16::try_from(first).map(usize::from), Seen::default()) else { return false };
        for end in Feeds::new(near, first, vectors) {
            let Some(window) = near.get(start..start + WINDOW).and_then(<[u8]>::first_chunk) else { break };
            let Ok(found) = Header::at_a_glance(window, near, start) else { break };
            if let Some((header, name)) = found {
                self.note(&mut seen, header, [start as u16 + name, end as u16]);
            }
            start = usize::from(end as u16) + 1;
        }
        let is_plain = start > first && bytes[start..].starts_with(b"\r\n");
        if is_plain {
            self.headers = (first..start - 1).into();
            self.body = (start + 2..bytes.len()).into();
            self.seen = seen;
            self.head_whole = true;
        }
        is_plain
    }

    #[inline(never)]
    fn index(&mut self, bytes: &[u8], first: usize, cut: bool) {
        let mut lines = Lines::new(bytes, first);
        let mut end = first;
        let mut seen = Seen::default();
        for line in &mut lines {
            // Of a line that the cut runs through, only PANI can be read in part without misleading.
            if line.end == bytes.len() && cut && !matches!(line.known, Some((Header::Pani, _))) {
                break;
            }
            end = line.end;
            if let Some((header, value)) = line.known {
                self.note(&mut seen, header, u16::try_from(end).map_or([0; 2], |end| [value as u16, end]));
            }
        }
        self.seen = seen;
        self.headers = (first..end).into();
        self.body = (lines.at..bytes.len()).into();
        self.head_whole = lines.closed || !cut;
    }

    #[inline]
    fn read_cseq(&mut self) {
        let (number, rest) = field::leading_number(self.get(Header::CSeq).unwrap_or_default());
        let name = rest.trim_ascii_start();
        if self.status.is_some() {
            let start = if name.is_empty() { 0 } else { nom::Offset::offset(&self.bytes[..], name) };
            let place = start..start + name.len();
            self.method = Method::identify(name);
            self.method_name = place.into();
        } else {
            // A stream that is first seen two bytes into PRACK starts with `ACK`. CSeq has the whole name.
            let stated = self.slice(self.method_name);
            let is_whole = name.len() > stated.len() && name.ends_with(stated) && !stated.is_empty();
            self.method = is_whole.then(|| Method::identify(name)).flatten().or_else(|| Method::identify(stated));
        }
        self.cseq = number as u32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::scan::Baseline;

    #[test]
    fn both_ways_to_index_agree_whichever_byte_is_changed() {
        let text = b"BYE sip:a SIP/2.0\r\nv: x\r\nCall-ID:  a \r\nP-Access-Network-Info: b\r\nVia:\r\nContent-Length: 0\r\n\r\n";
        for (at, byte) in (19..text.len()).flat_map(|at| b" \t\r\n:a".map(|byte| (at, byte))) {
            let mut changed = *text;
            let mut plain = Message::default();
            let mut general = Message::default();
            changed[at] = byte;
            general.index(&changed, 19, false);
            assert!(
                !plain.index_plain(&changed, 19, Baseline) || format!("{plain:?}") == format!("{general:?}"),
                "{at} {byte}"
            );
        }
        assert!(Message::default().index_plain(text, 19, Baseline));
    }

    #[test]
    fn a_space_before_a_colon_is_left_to_the_general_index() {
        let text = "BYE sip:a SIP/2.0\r\nv: x\r\nCall-ID : a \r\nP-Access-Network-Info: b\r\nContent-Length: 0\r\n\r\n";
        assert!(!Message::default().index_plain(text.as_bytes(), 19, Baseline));
        let m = Message::parse(text.into(), false);
        assert_eq!(
            [Header::Via, Header::CallId, Header::Pani].map(|header| m.get(header).unwrap()),
            [b"x", b"a", b"b"]
        );
    }
}
