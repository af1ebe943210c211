//! Wireshark's `esp_sa` table. No error quotes a field, since any field of a garbled row may be a key.

use std::net::IpAddr;
use std::path::Path;

use anyhow::{Context, bail};
use ipnet::IpNet;

use super::cipher::{Algorithm, Key};
use crate::base::hash::Map;
use crate::base::saved_text::SavedText;
use crate::base::text::{after_prefix, hex_bytes};
use crate::input::net::Address;

enum Pattern {
    Net(IpNet),
    /// An address with `*` for some of its groups or digits, such as `10.*.*.*`.
    Groups(String),
    Any,
}

struct Row {
    src: Pattern,
    dst: Pattern,
    key: Key,
}

/// The ESP keys from a file in the format of Wireshark's `esp_sa`.
#[derive(Default)]
pub struct KeyTable {
    by_spi: Map<u32, Vec<Row>>,
    /// Rows whose SPI has wildcards, with the bits that count and their value.
    masked: Vec<(u32, u32, Row)>,
    usable_rows: usize,
}

/// Compares text in which `*` stands for any one character.
fn fits(pattern: &str, text: &str) -> bool {
    pattern.len() == text.len()
        && pattern.bytes().zip(text.bytes()).all(|(p, t)| p == b'*' || p.eq_ignore_ascii_case(&t))
}

impl Pattern {
    fn parse(text: &str, which: &str) -> Result<Self, String> {
        if let Some((address, bits)) = text.split_once('/').filter(|_| text.contains('*')) {
            // Mostly the wildcards stand only where the prefix length ignores the address anyway.
            let [low, high] =
                ["0", "1"].map(|digit| text.replace('*', digit).parse::<IpNet>().ok().map(|net| net.trunc()));
            if let Some(net) = low.filter(|_| low == high) {
                return Ok(Self::Net(net));
            }
            let (separator, width) = if address.contains(':') { (':', 16) } else { ('.', 8) };
            let counted =
                bits.parse::<usize>().map_err(|_| format!("the {which}'s prefix length is no number"))? / width;
            let groups = address
                .split(separator)
                .enumerate()
                .map(|(index, group)| if index < counted || group.is_empty() { group } else { "*" });
            return Self::parse(&groups.collect::<Vec<_>>().join(&separator.to_string()), which);
        }
        let groups = text.contains('*') && text.bytes().all(|b| b.is_ascii_hexdigit() || b"*.:".contains(&b));
        match text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)) {
            Ok(net) => Ok(Self::Net(net)),
            Err(_) if text == "*" || text.is_empty() => Ok(Self::Any),
            Err(_) if groups => Ok(Self::Groups(text.into())),
            Err(_) => Err(format!("the {which} is not an address, a network or a pattern with *")),
        }
    }

    fn matches(&self, address: Address) -> bool {
        let (pattern, ip) = match (self, address.ip()) {
            (Self::Groups(pattern), Some(ip)) => (pattern, ip),
            (Self::Net(net), ip) => return ip.is_some_and(|ip| net.contains(&ip)),
            _ => return true,
        };
        let (separator, groups): (_, Vec<_>) = match ip {
            IpAddr::V4(ip) => (".", ip.octets().iter().map(u8::to_string).collect()),
            IpAddr::V6(ip) => (":", ip.segments().iter().map(|group| format!("{group:04x}")).collect()),
        };
        let same =
            |(wanted, group): (&str, &String)| wanted == "*" || fits(&format!("{wanted:0>0$}", group.len()), group);
        let (head, tail) = pattern.split_once("::").unwrap_or((pattern, ""));
        head.split_terminator(separator).zip(&groups).all(same)
            && tail.rsplit_terminator(separator).zip(groups.iter().rev()).all(same)
    }
}

/// The bits that count, and their value.
fn spi(text: &str) -> Option<(u32, u32)> {
    match after_prefix(text.as_bytes(), "0x") {
        _ if text == "*" || text.is_empty() => Some((0, 0)),
        Some(b"*") => Some((0, 0)),
        Some(digits) if (1..=8).contains(&digits.len()) => {
            digits.iter().try_fold((u32::MAX, 0), |(mask, value), digit| {
                let digit = if *digit == b'*' { None } else { Some(char::from(*digit).to_digit(16)?) };
                Some((mask << 4 | digit.map_or(0, |_| 15), value << 4 | digit.unwrap_or(0)))
            })
        }
        _ => Some((u32::MAX, text.parse().ok()?)),
    }
}

/// Wireshark writes quotes, backslashes and what is not printable as `\xHH`.
fn unescaped(text: &str) -> Vec<u8> {
    let mut rest = text.as_bytes();
    let mut bytes = Vec::new();
    while let [first, after @ ..] = rest {
        let escaped = rest.strip_prefix(b"\\x").and_then(|digits| hex_bytes(digits.get(..2)?)?.pop());
        bytes.push(escaped.unwrap_or(*first));
        rest = if escaped.is_some() { &rest[4..] } else { after };
    }
    bytes
}

/// A row's fields. Inside quotes, separators and spaces are text.
fn fields(line: &str) -> Vec<&str> {
    let mut quoted = false;
    let fields = line.split(|character| {
        quoted ^= character == '"';
        !quoted && matches!(character, ',' | ';' | '\t')
    });
    fields.map(|field| field.trim().trim_matches('"')).collect()
}

/// Returns `None` for null encryption, which needs no key.
fn key(algorithm: &str, text: &str) -> Result<Option<Key>, String> {
    let name = algorithm.trim().to_uppercase();
    let known = [
        ("AES-CBC", Algorithm::AesCbc),
        ("TRIPLEDES", Algorithm::TripleDesCbc),
        ("3DES", Algorithm::TripleDesCbc),
        ("AES-GCM", Algorithm::AesGcm),
        ("AES-CTR", Algorithm::AesCtr),
    ];
    let Some((name, algorithm)) = known.into_iter().find(|(known, _)| name.starts_with(known)) else {
        return if name == "NULL" {
            Ok(None)
        } else {
            Err("the encryption is none of NULL, AES-CBC, TripleDES-CBC, AES-GCM and AES-CTR".into())
        };
    };
    let bytes = match after_prefix(text.trim().as_bytes(), "0x") {
        // An odd number of digits lacks a leading zero.
        Some(digits) => hex_bytes(&[&b"0"[..digits.len() % 2], digits].concat())
            .ok_or("the encryption key has other characters than hex digits")?,
        None => unescaped(text),
    };
    let wrong = format!(
        "the encryption key has {} bytes, and {name} takes {:?}; a key in hex starts with 0x",
        bytes.len(),
        algorithm.key_sizes()
    );
    Key::new(algorithm, bytes).map(Some).ok_or(wrong)
}

impl KeyTable {
    /// An unusable row is a warning. A file that has only such rows is an error.
    pub fn load(path: &Path, warnings: &mut Vec<String>) -> anyhow::Result<Self> {
        const MAX_WARNINGS: usize = 10;
        let text =
            SavedText::open(path).and_then(SavedText::into_string).with_context(|| path.display().to_string())?;
        let (table, flaws) = Self::parse(&text);
        let mut listed = flaws.iter().map(|(line, cause)| format!("{}:{line}: {cause}", path.display()));
        if table.usable_rows == 0
            && let Some(first) = listed.next()
        {
            bail!(first);
        }
        warnings.extend(listed.take(MAX_WARNINGS).map(|flaw| flaw + "; the row is left out"));
        warnings.extend(
            (flaws.len() > MAX_WARNINGS).then(|| format!("{}: {} unusable rows in all", path.display(), flaws.len())),
        );
        Ok(table)
    }

    /// With the line number and the cause for each row that cannot be used.
    pub fn parse(text: &str) -> (Self, Vec<(usize, String)>) {
        let mut table = Self::default();
        let rows =
            (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let flaws = rows.filter_map(|(number, line)| Some((number, table.add(line).err()?))).collect();
        (table, flaws)
    }

    fn add(&mut self, line: &str) -> Result<(), String> {
        let fields = fields(line);
        let [_, src, dst, number, algorithm, secret, ..] = fields[..] else {
            return Err(
                "a row needs protocol, source, destination, SPI, encryption and key, as in Wireshark's esp_sa".into()
            );
        };
        let src = Pattern::parse(src.trim(), "source")?;
        let dst = Pattern::parse(dst.trim(), "destination")?;
        let (mask, value) = spi(number.trim()).ok_or("the SPI is not a number or a pattern with *")?;
        match key(algorithm, secret)?.map(|key| Row { src, dst, key }) {
            Some(row) if mask == u32::MAX => self.by_spi.entry(value).or_default().push(row),
            Some(row) => self.masked.push((mask, value, row)),
            None => {}
        }
        self.usable_rows += 1;
        Ok(())
    }

    pub fn keys(&self, src: Address, dst: Address, spi: u32) -> impl Iterator<Item = &Key> {
        let masked = self.masked.iter().filter(move |(mask, value, _)| spi & mask == *value).map(|(_, _, row)| row);
        let rows = self.by_spi.get(&spi).into_iter().flatten().chain(masked);
        rows.filter(move |row| row.src.matches(src) && row.dst.matches(dst)).map(|row| &row.key)
    }
}
