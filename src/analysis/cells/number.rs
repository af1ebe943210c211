//! Numbers as spreadsheets write them.

use crate::base::text::{decode, quote};
use crate::protocols::sip::field;

/// A decimal identifier. Leading zeros, digit grouping and a fraction of zeros are accepted.
#[inline]
pub fn whole(cell: &[u8]) -> Result<u64, String> {
    field::number(cell).map_or_else(|| decorated(&decode(cell)), Ok)
}

#[cold]
fn decorated(cell: &str) -> Result<u64, String> {
    // `'01` and `="01"` keep a spreadsheet from dropping the zero.
    let text = cell.trim_start_matches(['\'', '=', '+']).trim_matches('"').trim();
    let fault = |cause: &str| Err(format!("{} {cause}", quote(cell)));
    let mut groups: Vec<_> = text.split(['.', ',', ' ', '\'', '’', '_', '\u{a0}', '\u{202f}']).collect();
    if groups.iter().any(|group| field::number(group.as_bytes()).is_none()) {
        return if text.to_uppercase().contains("E+") {
            fault("was rounded by a spreadsheet; format the column as text and export it again")
        } else if text.trim_start_matches("0x").bytes().all(|b| b.is_ascii_hexdigit()) && !text.is_empty() {
            fault("looks like hex; the table's numbers are decimal")
        } else {
            fault("is not a decimal number")
        };
    }
    match groups[..] {
        [first, "000"] if first.len() <= 3 && text.contains(['.', ',']) => {
            return fault(&format!("may mean {first} or {first}000; write it without separators"));
        }
        [_, .., last] if last.bytes().all(|b| b == b'0') && (last.len() != 3 || groups[0].len() > 3) => {
            groups.pop();
        }
        _ => {}
    }
    if groups.len() > 1 && (groups[0].len() > 3 || groups[1..].iter().any(|group| group.len() != 3)) {
        return fault("is not a whole number");
    }
    field::number(groups.concat().as_bytes()).map_or_else(|| fault("is not a decimal number"), Ok)
}

/// Degrees, with a decimal point or comma.
#[inline]
pub fn degrees(cell: &[u8]) -> Option<f64> {
    let text = decode(cell);
    text.parse()
        .or_else(|_| text.trim_start_matches('\'').trim_end_matches('°').replace(',', ".").replace('−', "-").parse())
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_number() {
        for text in [
            "13252",
            "013252",
            "13,252",
            "13.252",
            "13 252",
            "13252.0",
            "13252,000",
            "13,252.00",
            "'13252",
            "=\"13252\"",
        ] {
            assert_eq!(whole(text.as_bytes()), Ok(13252), "{text}");
        }
    }

    #[test]
    fn doubtful_numbers_say_why() {
        for (text, cause) in
            [("1.24E+08", "spreadsheet"), ("33C4", "hex"), ("1.000", "1 or 1000"), ("1.5", "whole"), ("", "decimal")]
        {
            assert!(whole(text.as_bytes()).unwrap_err().contains(cause), "{text}");
        }
    }
}
