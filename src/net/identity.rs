//! Finds a user name at `sos.invalid` in EAP, RADIUS and Diameter.

use super::layers::be32;
use crate::base::text::after_prefix;
use crate::emergency::nai::REALM;

fn is_emergency(name: &&[u8]) -> bool {
    name.len().checked_sub(REALM.len()).is_some_and(|at| after_prefix(&name[at..], REALM).is_some())
}

/// The identity of an EAP Response/Identity.
pub fn in_eap(packet: &[u8]) -> Option<&[u8]> {
    let [2, _, high, low, 1, ..] = *packet else { return None };
    packet.get(5..u16::from_be_bytes([high, low]).into()).filter(is_emergency)
}

/// User-Name, or else the identity in EAP-Message.
pub fn in_radius(packet: &[u8]) -> Option<&[u8]> {
    let [1..=5 | 11 | 40..=45, _, high, low, ..] = *packet else { return None };
    let mut attributes = packet.get(20..u16::from_be_bytes([high, low]).into())?;
    let mut eap = None;
    while let [kind, size, ..] = *attributes {
        let value = attributes.get(2..size.into())?;
        match kind {
            1 if is_emergency(&value) => return Some(value),
            79 => eap = eap.or_else(|| in_eap(value)),
            _ => {}
        }
        attributes = &attributes[size.into()..];
    }
    eap
}

/// The length of the Diameter message that `bytes` starts with.
pub fn diameter_length(bytes: &[u8]) -> Option<usize> {
    let header: &[u8; 20] = bytes.first_chunk()?;
    let length = be32(header, 0) as usize & 0xff_ffff;
    // Version 1, no reserved flag, and one of the short or the vendors' command codes.
    let sound =
        header[0] == 1 && header[4].trailing_zeros() >= 4 && matches!(header[5], 0 | 0x80) && length.is_multiple_of(4);
    (sound && (20..=1 << 18).contains(&length)).then_some(length)
}

/// User-Name, or else the identity in EAP-Payload.
pub fn in_diameter(message: &[u8]) -> Option<&[u8]> {
    let mut pairs = message.get(20..diameter_length(message)?.min(message.len()))?;
    let mut eap = None;
    while let Some(value) = pairs.get(8..be32(pairs, 4) as usize & 0xff_ffff) {
        let vendor_specific = pairs[4] & 0x80 != 0;
        match be32(pairs, 0) {
            1 if !vendor_specific && is_emergency(&value) => return Some(value),
            462 if !vendor_specific => eap = eap.or_else(|| in_eap(value)),
            _ => {}
        }
        pairs = pairs.get(8 + value.len().next_multiple_of(4)..).unwrap_or_default();
    }
    eap
}
