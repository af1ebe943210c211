//! Stand-ins for single values: numbers, names, hex identities and addresses.
//!
//! Each value goes through a keyed permutation as a whole. So equal values get equal stand-ins, different values get
//! different ones, and values that are alike get stand-ins that are not. Only the form shows: the length, the
//! punctuation, and whether the value is decimal, hex or neither.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::LazyLock;

use ipnet::Ipv4Net;
use regex::{Captures, Regex};
use smallvec::SmallVec;

use super::Rebuilder;
use super::words::Vocabulary;

const DECIMAL: u8 = 10;
const HEX: u8 = 16;
const ALPHANUMERIC: u8 = 36;
const FEISTEL_ROUNDS: u8 = 10;

/// An address in one of these stays in it, so that a private address still looks private. They are those of RFC 1918
/// and RFC 6598, and the link-local one.
const PRIVATE_NETWORKS: [Ipv4Net; 5] = [
    Ipv4Net::new_assert(Ipv4Addr::new(10, 0, 0, 0), 8),
    Ipv4Net::new_assert(Ipv4Addr::new(172, 16, 0, 0), 12),
    Ipv4Net::new_assert(Ipv4Addr::new(192, 168, 0, 0), 16),
    Ipv4Net::new_assert(Ipv4Addr::new(100, 64, 0, 0), 10),
    Ipv4Net::new_assert(Ipv4Addr::new(169, 254, 0, 0), 16),
];

/// An IPv4 address, something that may be an IPv6 address, or a word with its escaped characters.
static PIECES: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let ipv4 = r"(?:[0-9]{1,3}\.){3}[0-9]{1,3}\b";
    let ipv6 = r"\b[0-9a-fA-F]{1,4}(?::[0-9a-fA-F]{0,4}){2,7}\b";
    Regex::new(&format!(r"{ipv4}|{ipv6}|[0-9A-Za-z%[^\x00-\x7f]]+")).ok()
});

/// Digits and letters by their values.
type Symbols = Vec<u8>;

/// One character of a text, which may be written as `%31`.
struct Character {
    byte: u8,
    is_escaped: bool,
}

fn characters(text: &str) -> Vec<Character> {
    let mut characters = Vec::new();
    let mut rest = text.as_bytes();
    while let [first, after @ ..] = rest {
        let escaped = after.get(..2).filter(|_| *first == b'%').and_then(crate::base::text::hex_value);
        characters.push(Character { byte: escaped.map_or(*first, |byte| byte as u8), is_escaped: escaped.is_some() });
        rest = &after[if escaped.is_some() { 2 } else { 0 }..];
    }
    characters
}

/// The value of a digit or a letter. A byte outside ASCII counts as one of the letters that are not hex.
fn symbol(byte: u8) -> Option<u8> {
    let beyond_ascii = (!byte.is_ascii()).then_some(HEX + byte % (ALPHANUMERIC - HEX));
    char::from(byte).to_digit(ALPHANUMERIC.into()).map(|value| value as u8).or(beyond_ascii)
}

/// The smallest of the three alphabets that has all these symbols.
fn radix_of(symbols: &[u8]) -> u8 {
    [DECIMAL, HEX].into_iter().find(|radix| symbols.iter().all(|symbol| symbol < radix)).unwrap_or(ALPHANUMERIC)
}

/// Whether the digits are one of the values that mean "none": all 0, all F, a reserved area, or Android's blank MAC.
fn is_placeholder(symbols: &[u8]) -> bool {
    let are_all = |symbols: &[u8], value: u8| symbols.iter().all(|symbol| *symbol == value);
    match symbols {
        [0, 2, rest @ ..] if rest.len() == 10 => are_all(rest, 0),
        [start @ .., 0xe] if matches!(start.len(), 3 | 5) => are_all(start, 0xf),
        _ => are_all(symbols, 0) || symbols.len() >= 4 && are_all(symbols, 0xf),
    }
}

fn private_network(ip: Ipv4Addr) -> Option<Ipv4Net> {
    PRIVATE_NETWORKS.into_iter().find(|network| network.contains(&ip))
}

impl Rebuilder<'_> {
    /// Bytes that follow from the key and from these parts, and that are unrelated to any pseudonym.
    pub(super) fn keyed_bytes(self, parts: &[&[u8]]) -> [u8; 32] {
        // No text has the byte 0xff, so no pseudonym is made from the same input.
        let mut input = SmallVec::<[u8; 64]>::from_slice(&[0xff]);
        parts.iter().for_each(|part| input.extend_from_slice(part));
        self.redactor.digest(&input)
    }

    /// Applies a keyed permutation of all strings of this length whose symbols are below `radix`.
    fn permuted(self, symbols: &[u8], radix: u8) -> Symbols {
        if let [only] = symbols {
            let order = |symbol: u8| self.keyed_bytes(&[b"single", &[radix, symbol]]);
            let own = order(*only);
            return vec![(0..radix).filter(|other| order(*other) < own).count() as u8];
        }
        // As in a Feistel cipher, each half in turn is changed by a keyed hash of the other.
        let length = (symbols.len() as u32).to_le_bytes();
        let mut result = symbols.to_vec();
        let (left, right) = result.split_at_mut(symbols.len() / 2);
        for round in 0..FEISTEL_ROUNDS {
            let (changed, other) = if round % 2 == 0 { (&mut *left, &*right) } else { (&mut *right, &*left) };
            let mut bytes = self.keyed_bytes(&[b"round", &[radix, round], &length, other]);
            for (number, block) in changed.chunks_mut(bytes.len() / 2).enumerate() {
                if number > 0 {
                    bytes = self.keyed_bytes(&[b"next", &bytes]);
                }
                for (symbol, pair) in block.iter_mut().zip(bytes.as_chunks().0) {
                    *symbol = ((u16::from_le_bytes(*pair) % u16::from(radix)) as u8 + *symbol) % radix;
                }
            }
        }
        result
    }

    /// Permutes until the result `fits`. That keeps it a permutation among the strings that fit.
    fn permute_until(self, symbols: &[u8], radix: u8, fits: impl Fn(&[u8]) -> bool) -> Vec<u8> {
        let mut result = symbols.to_vec();
        loop {
            result = self.memory.permutations.get(&[&result[..], &[radix]].concat(), || self.permuted(&result, radix));
            if fits(&result) || result == symbols {
                return result;
            }
        }
    }

    /// Replaces the digits and letters of a text together. `choose` is given their values, and returns the new ones.
    fn replace_symbols(text: &str, choose: impl FnOnce(&[u8]) -> Vec<u8>) -> String {
        let characters = characters(text);
        let symbols: Vec<u8> = characters.iter().filter_map(|character| symbol(character.byte)).collect();
        if is_placeholder(&symbols) {
            return text.to_owned();
        }
        let has_lower_case = characters.iter().any(|character| character.byte.is_ascii_lowercase());
        let mut chosen = choose(&symbols).into_iter();
        let mut written = String::with_capacity(text.len());
        for Character { byte, is_escaped } in characters {
            let new = symbol(byte).and_then(|_| char::from_digit(chosen.next()?.into(), ALPHANUMERIC.into()));
            let is_upper_case = byte.is_ascii_uppercase() || !has_lower_case;
            match new.map_or(char::from(byte), |new| if is_upper_case { new.to_ascii_uppercase() } else { new }) {
                new if is_escaped => written.push_str(percent_encoding::percent_encode_byte(new as u8)),
                new => written.push(new),
            }
        }
        written
    }

    /// The stand-in for any value. A number gets the same digits however it is grouped or escaped.
    pub(super) fn stand_in(self, text: &str) -> String {
        Self::replace_symbols(text, |symbols| {
            let radix = radix_of(symbols);
            let is_emergency_number = |new: &[u8]| {
                let digits = || new.iter().map(|digit| char::from(b'0' + digit)).collect::<String>();
                radix == DECIMAL && new.len() <= 5 && self.redactor.numbers.is_public(&digits())
            };
            let fits = |new: &[u8]| radix_of(new) == radix && !is_placeholder(new) && !is_emergency_number(new);
            self.permute_until(symbols, radix, fits)
        })
    }

    /// The stand-in for a cell, an area or a MAC. It does not show whether the value has a letter.
    pub(super) fn hex_stand_in(self, text: &str) -> String {
        Self::replace_symbols(text, |symbols| {
            let radix = radix_of(symbols).max(HEX);
            self.permute_until(symbols, radix, |new| radix_of(new).max(HEX) == radix && !is_placeholder(new))
        })
    }

    /// The text itself if it has only words of this vocabulary, and else its stand-in.
    pub(super) fn token(self, text: &str, vocabulary: &Vocabulary) -> String {
        if vocabulary.has_all(text) { text.to_owned() } else { self.stand_in(text) }
    }

    /// Gives each address and each word of a text a stand-in of its own, except the words that `stays` names.
    pub(super) fn piece_by_piece(self, text: &str, stays: impl Fn(&str) -> bool) -> String {
        let piece = |found: &Captures| match found[0].parse() {
            Ok(ip) => self.address(ip).to_string(),
            Err(_) if stays(&found[0]) => found[0].to_owned(),
            Err(_) => self.stand_in(&found[0]),
        };
        PIECES.as_ref().map(|pieces| pieces.replace_all(text, piece).into_owned()).unwrap_or_default()
    }

    /// Whether an address names no host, or one that the configuration names as a node.
    fn is_public_knowledge(self, ip: IpAddr) -> bool {
        let is_reserved = matches!(ip, IpAddr::V4(ip) if matches!(ip.octets()[0], 0 | 224..));
        is_reserved || ip.is_unspecified() || ip.is_loopback() || self.redactor.is_named_node(ip)
    }

    fn ipv4_address(self, ip: Ipv4Addr) -> Ipv4Addr {
        let network = private_network(ip);
        let host_bits = 32 - network.map_or(0, |network| network.prefix_len());
        let bits: Vec<u8> = (0..host_bits).map(|place| (ip.to_bits() >> place & 1) as u8).collect();
        let with_bits = |bits: &[u8]| {
            let host = bits.iter().rev().fold(0, |host, bit| host << 1 | u32::from(*bit));
            Ipv4Addr::from_bits(network.map_or(0, |network| network.network().to_bits()) | host)
        };
        let fits = |bits: &[u8]| {
            let new = with_bits(bits);
            private_network(new) == network && !self.is_public_knowledge(new.into())
        };
        with_bits(&self.permute_until(&bits, 2, fits))
    }

    /// An IPv4 address stays private or public. An IPv6 address gets one in the network for documentation.
    pub fn address(self, ip: IpAddr) -> IpAddr {
        match ip {
            _ if self.is_public_knowledge(ip) => ip,
            IpAddr::V4(ip) => self.ipv4_address(ip).into(),
            IpAddr::V6(ip) => {
                let bytes = self.keyed_bytes(&[b"ipv6", &ip.octets()]);
                let host = bytes.first_chunk().copied().map_or(0, u128::from_be_bytes) >> 32;
                Ipv6Addr::from_bits(0x2001_0db8 << 96 | host).into()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::with_rebuilder;
    use crate::base::hash::Set;

    #[test]
    fn stand_ins_keep_their_form_and_never_meet() {
        with_rebuilder(|rebuilder| {
            let cells: Set<_> = (0x1a00..0x1b00).map(|cell| rebuilder.hex_stand_in(&format!("{cell:X}"))).collect();
            assert_eq!(cells.len(), 0x100);
            assert!(cells.iter().all(|cell| cell.len() == 4 && u16::from_str_radix(cell, 16).is_ok()));
            for placeholder in ["0000", "FFFE", "fffffff", "02:00:00:00:00:00"] {
                assert_eq!(rebuilder.hex_stand_in(placeholder), placeholder);
            }
        });
    }

    #[test]
    fn a_number_has_one_stand_in_in_every_spelling() {
        with_rebuilder(|rebuilder| {
            let plain = rebuilder.stand_in("+15555550100");
            assert!(plain.len() == 12 && plain.starts_with('+') && !plain.contains("5550100"));
            assert_eq!(rebuilder.stand_in("+1-555-555-0100").replace('-', ""), plain);
            let escaped = rebuilder.stand_in("%2B%31%35%35%35555%30%31%30%30");
            assert_eq!(percent_encoding::percent_decode_str(&escaped).decode_utf8_lossy(), plain);
        });
    }

    /// How many different values the stand-ins have in each place. By chance alone, nearly all values occur.
    fn least_variety(stand_ins: &[Vec<u8>]) -> usize {
        let variety = |place: usize| stand_ins.iter().map(|own| own[place]).collect::<Set<_>>().len();
        (0..stand_ins[0].len()).map(variety).min().unwrap()
    }

    #[test]
    fn neighbours_get_stand_ins_that_share_nothing() {
        with_rebuilder(|rebuilder| {
            let numbers: Vec<_> =
                (0..100).map(|last| rebuilder.stand_in(&format!("155555501{last:02}")).into()).collect();
            assert!(least_variety(&numbers) >= 9);
            let octets = |ip: [u8; 4]| rebuilder.ipv4_address(ip.into()).octets();
            let private: Vec<_> = (1..=100).map(|host| octets([10, 45, 0, host])).collect();
            assert!(private.iter().all(|octets| octets[0] == 10));
            assert!(least_variety(&private.iter().map(|octets| octets[1..].to_vec()).collect::<Vec<_>>()) > 60);
            let public: Vec<_> = (1..=100).map(|host| octets([203, 0, 113, host]).to_vec()).collect();
            assert!(least_variety(&public) > 60);
        });
    }

    #[test]
    fn one_known_digit_gives_no_other_away() {
        with_rebuilder(|rebuilder| {
            let shift = |digit: u8| (rebuilder.stand_in(&digit.to_string()).parse::<u8>().unwrap() + 10 - digit) % 10;
            assert!((1..10).map(shift).collect::<Set<_>>().len() > 2);
        });
    }
}
