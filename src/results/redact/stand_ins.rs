//! Stand-ins of the same form and length, for a capture that must still read as SIP.

use std::net::{IpAddr, Ipv6Addr};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use regex::bytes::{Captures, Regex};

use super::Redactor;
use super::words::is_protocol_word;
use crate::base::text::decode;

/// Which numbers in a text may stay.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    /// Ports, causes and emergency numbers.
    Few,
    /// Those of up to five digits.
    Short,
}

/// What a word may start with before the part that identifies someone.
const PREFIXES: [&str; 5] = ["z9hG4bK", "imei", "mac", "ipv4", "ipv6"];

/// An IPv4 address, something that may be an IPv6 address, an escaped character, or a word.
static PIECES: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r"(?-u)(?<address>(?:[0-9]{1,3}\.){3}[0-9]{1,3}\b|\b[0-9a-fA-F]{1,4}(?::[0-9a-fA-F]{0,4}){2,7}\b)|%[0-7][0-9a-fA-F]|[0-9A-Za-z\x80-\xff]+").ok()
});

/// Turns a value within the first of these ranges that has it.
fn turned(value: u64, by: u64, ranges: &[RangeInclusive<u64>]) -> u64 {
    ranges.iter().find(|range| range.contains(&value)).map_or(value, |range| {
        let size = range.end() - range.start() + 1;
        range.start() + (value - range.start() + by % size) % size
    })
}

impl Redactor {
    /// Digits stay digits, hex letters hex letters, and each letter keeps its case. Two words never get one stand-in.
    pub(super) fn scramble(&self, word: &[u8]) -> Vec<u8> {
        // Zeros and other fillers name no one, and rules look for them.
        if word.iter().all(|byte| *byte == b'0') || word.iter().all(|byte| byte.eq_ignore_ascii_case(&b'f')) {
            return word.into();
        }
        let ranges =
            [b'0'..=b'9', b'a'..=b'f', b'g'..=b'z'].map(|range| u64::from(*range.start())..=u64::from(*range.end()));
        let mut letters: Vec<_> =
            word.iter().map(|byte| if byte.is_ascii() { byte.to_ascii_lowercase() } else { b'x' }).collect();
        // As in a Feistel cipher, each half in turn is changed by a keyed hash of the other.
        for round in 0..8 {
            let (left, right) = letters.split_at_mut(word.len() / 2);
            let (changed, other) = if round % 2 == 0 { (left, right) } else { (right, left) };
            for (letter, by) in changed.iter_mut().zip(self.digest(&[&[round], &*other].concat()).into_iter().cycle()) {
                *letter = turned((*letter).into(), by.into(), &ranges) as u8;
            }
        }
        letters
            .iter()
            .zip(word)
            .map(|(letter, own)| if own.is_ascii_uppercase() { letter.to_ascii_uppercase() } else { *letter })
            .collect()
    }

    /// The first octet stays, or the first 32 bits of IPv6, and so does a node that the configuration names.
    pub fn stand_in_address(&self, ip: IpAddr) -> IpAddr {
        if self.address(&ip.to_string()) == ip.to_string() || ip.is_unspecified() || ip.is_loopback() {
            return ip;
        }
        let by = |before: &[u8]| self.digest(before).first_chunk().copied().map_or(0, u64::from_le_bytes);
        match ip {
            IpAddr::V4(ip) => {
                let octets = ip.octets();
                let turn = |at: usize| turned(octets[at].into(), by(&octets[..at]), &[0..=9, 10..=99, 100..=255]) as u8;
                [octets[0], turn(1), turn(2), turn(3)].into()
            }
            IpAddr::V6(ip) => {
                let ranges = [1..=0xf, 0x10..=0xff, 0x100..=0xfff, 0x1000..=0xffff];
                let turn = |at: usize| {
                    turned(ip.segments()[at].into(), by(&ip.octets()[..2 * at]), if at < 2 { &[] } else { &ranges })
                        as u16
                };
                Ipv6Addr::from(std::array::from_fn::<_, 8, _>(turn)).into()
            }
        }
    }

    fn stand_in_word(&self, word: &[u8], before: &[u8], numbers: Numbers) -> Vec<u8> {
        let follows = |ends: &[&str]| {
            ends.iter().any(|end| before[before.len().saturating_sub(end.len())..].eq_ignore_ascii_case(end.as_bytes()))
        };
        let stays = match word {
            [b'%', ..] => true,
            _ if word.len() > 5 || !word.iter().all(u8::is_ascii_digit) => is_protocol_word(word),
            _ if follows(&["sip:", "sips:", "tel:", "sip:+", "tel:+"]) => self.numbers.is_public(&decode(word)),
            _ => {
                numbers == Numbers::Short
                    || follows(&["SIP/", "SIP/2.", "Q.", "cause=", "expires=", "port=", "esnet.", "wps.", "ets."])
                    || follows(&[":"]) && word.len() > 3
            }
        };
        let prefix =
            PREFIXES.iter().find(|prefix| word.starts_with(prefix.as_bytes())).map_or(0, |prefix| prefix.len());
        if stays { word.into() } else { [&word[..prefix], &self.scramble(&word[prefix..])].concat() }
    }

    /// Keeps punctuation and the protocols' own words. Everything else gets a stand-in.
    pub(super) fn stand_in(&self, text: &[u8], numbers: Numbers) -> Vec<u8> {
        let piece = |found: &Captures| {
            let (word, start) = (&found[0], found.get(0).map_or(0, |whole| whole.start()));
            match found.name("address").map(|_| decode(word).parse()) {
                Some(Ok(ip)) => self.stand_in_address(ip).to_string().into_bytes(),
                Some(Err(_)) => self.scramble(word),
                None => self.stand_in_word(word, &text[..start], numbers),
            }
        };
        PIECES.as_ref().map(|pieces| pieces.replace_all(text, piece).into_owned()).unwrap_or_default()
    }

    /// Moves each coordinate by the same secret part of a degree, so that a shape keeps its form, and to other whole
    /// degrees. One that is out of range stays so.
    pub(super) fn stand_in_coordinates(&self, text: &str) -> String {
        let (by, ranges) = (
            self.digest(text.split_whitespace().next().unwrap_or_default().as_bytes()),
            [1..=9, 10..=88, 91..=99, 100..=178, 181..=999],
        );
        let shift = f64::from(u32::from_le_bytes([by[0], by[1], by[2], by[3]])) / f64::from(u32::MAX);
        let moved = |word: &str| {
            let number = word.replace(',', ".").parse::<f64>().ok().filter(|number| number.abs() < 1000.0);
            let Some(number) = number else { return decode(&self.scramble(word.as_bytes())).into_owned() };
            let (decimals, sign) = (
                word.find(['.', ',']).map_or(0, |at| word.len() - at - 1),
                if word.starts_with('-') { "-" } else { "" },
            );
            let shifted = number.abs() + if number == 0.0 { 0.0 } else { shift };
            let moved = turned(number.abs() as u64, by[4].into(), &ranges) as f64 + shifted - number.abs().trunc();
            format!("{sign}{moved:.decimals$}").replace('.', if word.contains(',') { "," } else { "." })
        };
        crate::base::text::joined(text.split_whitespace().map(moved), " ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::engine::Settings;
    use crate::base::hash::Set;

    #[test]
    fn stand_ins_keep_their_form_and_never_meet() {
        let redactor = Redactor::new(&[7; 16], &Settings::default()).unwrap();
        let all: Set<_> = (0x1a00..0x1a99).map(|cell| redactor.scramble(format!("{cell:X}").as_bytes())).collect();
        assert_eq!(all.len(), 0x99);
        assert!(all.iter().all(|cell| cell[0].is_ascii_digit() && matches!(cell[1], b'A'..=b'F')));
        let contact = redactor.stand_in(b"<sip:+15555550100@10.45.0.2:5060;sos>", Numbers::Few);
        assert!(Regex::new(r"^<sip:\+[0-9]{11}@10\.[0-9]{2}\.[0-9]\.[0-9]:5060;sos>$").unwrap().is_match(&contact));
    }
}
