//! An eCall's minimum set of data (EN 15722, versions 2 and 3), and its acknowledgement (RFC 8147).

use super::point::Point;
use super::xml;
use crate::base::text::after_prefix;
use crate::protocols::sip::{Message, body};

pub const MEDIA_TYPE: &str = "application/EmergencyCallData.eCall.MSD";
pub const CONTROL_TYPE: &str = "application/EmergencyCallData.Control+xml";

/// The minimum set of data that a vehicle sends with an eCall.
#[derive(Clone, Debug, PartialEq)]
pub struct Msd {
    pub version: u8,
    /// The vehicle made the call by itself.
    pub automatic: bool,
    pub test: bool,
    /// The vehicle trusts its position.
    pub trusted: bool,
    pub vin: String,
    pub point: Option<Point>,
    pub occupants: Option<u8>,
}

/// Reads unaligned PER (ITU-T X.691). Every read gives None past the end of the bytes.
struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Bits<'_> {
    fn flag(&mut self) -> Option<bool> {
        let is_set = self.bytes.get(self.at / 8)? & 0x80 >> (self.at % 8) != 0;
        self.at += 1;
        Some(is_set)
    }

    fn number(&mut self, bits: usize) -> Option<u64> {
        (0..bits).try_fold(0, |number, _| Some(number << 1 | u64::from(self.flag()?)))
    }

    fn skip(&mut self, bits: usize) -> Option<()> {
        self.at += bits;
        (self.at <= 8 * self.bytes.len()).then_some(())
    }

    /// A number of octets, in one octet or two.
    fn length(&mut self) -> Option<usize> {
        let is_long = self.flag()?;
        Some(self.number(if is_long { 15 } else { 7 })? as usize & 0x3fff)
    }

    fn skip_fuels(&mut self) -> Option<()> {
        let is_extended = self.flag()?;
        let present = self.number(7)?;
        self.skip(present.count_ones() as usize)?;
        if is_extended {
            let additions = self.number(7)? as usize % 64 + 1;
            for _ in 0..self.number(additions)?.count_ones() {
                let octets = self.length()?;
                self.skip(8 * octets)?;
            }
        }
        Some(())
    }

    /// An angle in milliarcseconds, as degrees. The value for "unknown" is out of range.
    fn angle(&mut self) -> Option<f64> {
        let degrees = (self.number(32)? as i64 - (1 << 31)) as f64 / 3_600_000.0;
        Some((degrees * 1e7).round() / 1e7)
    }
}

impl Msd {
    /// Returns `None` unless the bytes start with a whole MSD. Bytes past its length are padding.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        const VIN_LETTERS: &[u8] = b"0123456789ABCDEFGHJKLMNPRSTUVWXYZ";
        const RECENT_POSITION_BITS: usize = 20;
        let mut head = Bits { bytes, at: 0 };
        let version = Some(head.number(8)? as u8).filter(|version| matches!(version, 2 | 3))?;
        let length = head.length()?;
        let mut bits = Bits { bytes: bytes.get(head.at / 8..)?.get(..length)?, at: 0 };
        let _extensions_and_additional_data = bits.number(3)?;
        let recent_positions = if version == 2 { bits.number(2)?.count_ones() as usize } else { 2 };
        let has_occupants = bits.flag()?;
        let _message_identifier = bits.number(8)?;
        let automatic = bits.flag()?;
        let test = bits.flag()?;
        let trusted = bits.flag()?;
        let is_later_type = bits.flag()?;
        let _vehicle_type = bits.number(if is_later_type { 7 } else { usize::from(version) + 2 })?;
        let vin = (0..17)
            .map(|_| VIN_LETTERS.get(bits.number(6)? as usize).copied().map(char::from))
            .collect::<Option<_>>()?;
        bits.skip_fuels()?;
        let _time = bits.number(32)?;
        let point = Point::new(bits.angle()?, bits.angle()?).filter(|point| !point.is_placeholder());
        let _direction = bits.number(8)?;
        bits.skip(recent_positions * RECENT_POSITION_BITS)?;
        let occupants =
            if has_occupants { Some(bits.number(8)? as u8).filter(|count| *count != u8::MAX) } else { None };
        Some(Self { version, automatic, test, trusted, vin, point, occupants })
    }
}

impl Msd {
    /// An MSD that says how the call was made, and nothing of the vehicle. All its bytes are ASCII.
    ///
    /// The VIN is all zeros. If this MSD has a position, the new one has a fixed one.
    pub(crate) fn blank(&self) -> Vec<u8> {
        const LENGTH: u8 = 35;
        /// The bytes that hold the highest bits of latitude and longitude, and the bits that make each about 37°.
        const ANGLES: ([usize; 2], u8) = ([20, 24], 0x11);
        let mut fields = [0; LENGTH as usize];
        fields[1] = u8::from(self.automatic) << 3 | u8::from(self.test) << 2 | u8::from(self.trusted) << 1;
        if self.point.is_some() {
            ANGLES.0.into_iter().for_each(|at| fields[at] = ANGLES.1);
        }
        [&[3, LENGTH][..], &fields].concat()
    }
}

/// Whether a response says that the MSD with this Content-ID was received.
pub fn is_acknowledged(response: &Message, content_id: &str) -> bool {
    let is_own = |reference: &str| {
        let reference = reference.trim_matches(['<', '>']).as_bytes();
        content_id.is_empty()
            || after_prefix(reference, "cid:").unwrap_or(reference).eq_ignore_ascii_case(content_id.as_bytes())
    };
    let mut is_received = false;
    for part in body::parts(response).into_iter().filter(|part| part.is(CONTROL_TYPE)) {
        let _ = xml::walk(part.content, |element| {
            is_received |= element.name() == "ack"
                && element.attribute("ref").is_some_and(is_own)
                && matches!(element.attribute("received"), Some("true" | "1"));
        });
    }
    is_received
}

#[cfg(test)]
mod tests {
    use generator::ecall::Vehicle;

    use super::*;

    #[test]
    fn a_blank_msd_keeps_only_how_the_call_was_made() {
        for point in [Some([50.62, 10.41]), None] {
            let own = Msd::decode(&Vehicle { point, ..Vehicle::default() }.msd()).unwrap();
            let blank = Msd::decode(&own.blank()).unwrap();
            assert!(own.blank().is_ascii() && blank.point.is_some() == point.is_some());
            assert_eq!(blank, Msd { vin: "0".repeat(17), point: blank.point, occupants: None, ..own });
        }
    }

    #[test]
    fn both_versions_decode_with_padding_and_no_prefix_does() {
        for (version, occupants) in [(2, Some(3)), (2, None), (3, Some(255)), (3, Some(1))] {
            let bytes = Vehicle { version, occupants, point: Some([-33.5, 151.25]), ..Vehicle::default() }.msd();
            let msd = Msd::decode(&[&bytes[..], &[0; 100]].concat()).unwrap();
            assert_eq!(
                (msd.version, msd.point, &*msd.vin),
                (version, Point::new(-33.5, 151.25), Vehicle::default().vin)
            );
            assert_eq!((msd.automatic, msd.test, msd.occupants), (true, false, occupants.filter(|count| *count < 255)));
            assert!((0..bytes.len()).all(|size| Msd::decode(&bytes[..size]).is_none()));
        }
        assert_eq!(Msd::decode(&Vehicle { point: None, ..Vehicle::default() }.msd()).unwrap().point, None);
    }
}
