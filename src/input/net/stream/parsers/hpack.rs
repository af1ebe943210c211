//! Header compression of HTTP/2 (RFC 7541), for a reader that may have joined in the middle.
//!
//! An index counts back from the newest entry. So the entries that were seen have their right indexes, and a higher
//! index is merely unknown. The sender never refers to an entry that it has evicted, so its table size does not matter.

use std::collections::VecDeque;

use httlib_huffman::DecoderSpeed;

use crate::protocols::packet_core::sbi::{self, Headers};

const STATIC_ENTRIES: usize = 61;
/// A table of the usual 4,096 bytes has at most 128 entries.
const MAX_ENTRIES: usize = 1024;
/// A longer name or value is none that matters.
const MAX_TEXT: usize = 400;

/// The headers that are told apart.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Name {
    /// Any other that only a request has.
    OfRequest,
    Path,
    Location,
    Target,
    Discovery,
    Other,
}

impl Name {
    fn of_text(name: &str) -> Self {
        match name {
            ":method" | ":scheme" | ":authority" => Self::OfRequest,
            ":path" => Self::Path,
            "location" => Self::Location,
            "3gpp-sbi-target-apiroot" => Self::Target,
            _ if name.starts_with("3gpp-sbi-discovery-") => Self::Discovery,
            _ => Self::Other,
        }
    }
}

/// Stands for every path that is of no interest.
const OTHER_PATH: &str = "/";

/// The dynamic table of one direction, the newest entry first. It keeps only the values that matter.
#[derive(Default)]
pub struct Decoder {
    entries: VecDeque<(Name, Box<str>)>,
    text_bytes: usize,
}

/// Reads an integer that starts in the low bits of the first byte.
fn integer(bytes: &mut &[u8], bits: u8) -> Option<usize> {
    let mask = (1 << bits) - 1;
    let mut value = usize::from(*bytes.split_off_first()?) & mask;
    if value < mask {
        return Some(value);
    }
    for shift in [0, 7, 14, 21] {
        let byte = *bytes.split_off_first()?;
        value += usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Reads a string. It is decoded only if it is wanted, and is empty otherwise.
fn string(bytes: &mut &[u8], is_wanted: bool) -> Option<String> {
    let is_huffman = *bytes.first()? >= 0x80;
    let size = integer(bytes, 7)?;
    let coded = bytes.split_off(..size)?;
    let mut text = Vec::new();
    if is_wanted && size <= MAX_TEXT {
        if is_huffman {
            text.reserve(2 * size);
            httlib_huffman::decode(coded, &mut text, DecoderSpeed::FourBits).ok()?;
        } else {
            text.extend_from_slice(coded);
        }
    }
    Some(String::from_utf8(text).unwrap_or_default())
}

impl Decoder {
    pub fn weight(&self) -> usize {
        self.entries.capacity() * size_of::<(Name, Box<str>)>() + self.text_bytes
    }

    fn entry(&self, index: usize) -> (Name, &str) {
        match index {
            1..=3 | 6 | 7 => (Name::OfRequest, ""),
            4 | 5 => (Name::Path, OTHER_PATH),
            46 => (Name::Location, ""),
            ..=STATIC_ENTRIES => (Name::Other, ""),
            _ => self.entries.get(index - STATIC_ENTRIES - 1).map_or((Name::Other, ""), |(name, value)| (*name, value)),
        }
    }

    fn insert(&mut self, name: Name, value: &str) {
        self.text_bytes += value.len();
        self.entries.push_front((name, value.into()));
        if self.entries.len() > MAX_ENTRIES {
            self.text_bytes -= self.entries.pop_back().map_or(0, |(_, value)| value.len());
        }
    }

    /// Reads a header that is spelled out, and whose name's index starts in so many bits.
    fn literal(&self, block: &mut &[u8], bits: u8) -> Option<(Name, String)> {
        let name = match integer(block, bits)? {
            0 => Name::of_text(&string(block, true)?),
            index => self.entry(index).0,
        };
        let value = string(block, matches!(name, Name::Path | Name::Location | Name::Target))?;
        Some((name, if name == Name::Path && !sbi::is_wanted(&value) { OTHER_PATH.into() } else { value }))
    }

    /// Decodes one header block. None if it is broken, and then the table cannot be trusted any more.
    pub fn decode(&mut self, mut block: &[u8]) -> Option<Headers<String>> {
        const INDEXED: u8 = 0x80;
        const TO_BE_INDEXED: u8 = 0x40;
        const TABLE_SIZE: u8 = 0x20;
        let mut headers = Headers::default();
        while let Some(&first) = block.first() {
            match first {
                INDEXED.. => {
                    let (name, value) = self.entry(integer(&mut block, 7)?);
                    note(&mut headers, name, value);
                }
                TO_BE_INDEXED..INDEXED => {
                    let (name, value) = self.literal(&mut block, 6)?;
                    note(&mut headers, name, &value);
                    self.insert(name, &value);
                }
                TABLE_SIZE..TO_BE_INDEXED => _ = integer(&mut block, 5)?,
                ..TABLE_SIZE => {
                    let (name, value) = self.literal(&mut block, 4)?;
                    note(&mut headers, name, &value);
                }
            }
        }
        Some(headers)
    }
}

fn note(headers: &mut Headers<String>, name: Name, value: &str) {
    headers.is_request |= matches!(name, Name::OfRequest | Name::Path);
    headers.is_indirect |= matches!(name, Name::Target | Name::Discovery);
    match name {
        Name::Path => value.clone_into(&mut headers.path),
        Name::Location => value.clone_into(&mut headers.location),
        Name::Target => value.clone_into(&mut headers.target),
        Name::OfRequest | Name::Discovery | Name::Other => {}
    }
}

/// Whether a message with these headers can say something about a UE. A request whose path is unknown may.
pub fn is_wanted(headers: &Headers<String>) -> bool {
    if headers.is_request { headers.path != OTHER_PATH } else { !headers.location.is_empty() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::text::hex_bytes;

    #[test]
    fn huffman_coded_responses_share_their_location() {
        // RFC 7541 C.6.1 and C.6.2
        let first = "488264025885aec3771a4b6196d07abe941054d444a8200595040b8166e082a62d1bff6e919d29ad171863c78f0b97c8e9ae82ae43d3";
        let mut decoder = Decoder::default();
        for block in [first, "4883640effc1c0bf"] {
            assert_eq!(
                decoder.decode(&hex_bytes(block.as_bytes()).unwrap()).unwrap().location,
                "https://www.example.com"
            );
        }
    }

    #[test]
    fn an_entry_with_an_unknown_name_takes_its_place() {
        let mut decoder = Decoder::default();
        decoder.decode(b"\x6e\x01a\x7f\x10\x01b").unwrap();
        let mut location = |index: u8| decoder.decode(&[0x80 | index]).unwrap().location;
        assert_eq!([location(62), location(63), location(64)], ["", "a", ""]);
    }
}
