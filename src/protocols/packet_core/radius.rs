//! User names in RADIUS (RFC 2865) and EAP (RFC 3748).

use crate::base::wire::be16;

/// The identity of an EAP Response/Identity.
pub fn eap_identity(packet: &[u8]) -> Option<&[u8]> {
    const RESPONSE: u8 = 2;
    const IDENTITY: u8 = 1;
    let [RESPONSE, _, _, _, IDENTITY, ..] = *packet else { return None };
    packet.get(5..be16(packet, 2).into())
}

/// User-Name, and then the identity in EAP-Message.
pub fn user_names(packet: &[u8]) -> Vec<&[u8]> {
    const HEADER: usize = 20;
    const USER_NAME: u8 = 1;
    const EAP_MESSAGE: u8 = 79;
    let mut attributes = packet.get(HEADER..be16(packet, 2).into()).unwrap_or_default();
    let mut names = Vec::new();
    while let [kind, size, ..] = *attributes
        && let Some(value) = attributes.get(2..size.into())
    {
        match kind {
            USER_NAME => names.insert(0, value),
            EAP_MESSAGE => names.extend(eap_identity(value)),
            _ => {}
        }
        attributes = &attributes[size.into()..];
    }
    names
}
