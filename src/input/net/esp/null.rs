//! Finds the packet in ESP plain text. Nothing on the wire says how long the integrity value is, or whether
//! the bytes are plain at all, so the trailer and the inner header must both make sense (RFC 5879).

use etherparse::IpNumber;

use crate::base::wire::be32;

/// What an ESP packet in plain text carries.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    pub protocol: IpNumber,
    pub data: &'a [u8],
    pub missing: u32,
}

/// The most that padding, trailer and integrity value take in practice.
const MAX_TRAILER: usize = 16 + 2 + 32;

/// The length that the inner header states, if the header is believable. TCP and SCTP state none.
fn stated_length(protocol: IpNumber, data: &[u8], size: usize) -> Option<usize> {
    let first = be32(data, 0) as usize;
    let second = be32(data, 4) as usize;
    match (protocol, data) {
        (IpNumber::UDP, _) => Some(second >> 16).filter(|length| *length >= 8),
        (IpNumber::IPV4, [0x45..=0x4f, ..]) => Some(first & 0xffff),
        (IpNumber::IPV6, [0x60..=0x6f, ..]) => Some(40 + (second >> 16)),
        // Reserved bits clear, the urgent flag clear, and no urgent pointer.
        (IpNumber::TCP, [_, _, _, _, _, _, _, _, _, _, _, _, offset @ 0x50..=0xff, flags, _, _, _, _, 0, 0, ..]) => {
            (offset & 0x0e == 0 && flags & 0x20 == 0 && usize::from(offset >> 2) <= size).then_some(size)
        }
        (IpNumber::SCTP, [_, _, _, _, _, _, _, _, _, _, _, _, 0..=14, ..]) => {
            (size.is_multiple_of(4) && be32(data, 12) as usize & 0xffff <= size - 12).then_some(size)
        }
        _ => None,
    }
}

/// `payload` is what follows the SPI, the sequence number and any IV. `missing` more bytes were not captured.
pub fn open(payload: &[u8], missing: u32) -> Option<Inner<'_>> {
    if missing > 0 {
        return open_cut(payload, payload.len() + missing as usize);
    }
    [12, 16, 24, 32, 8, 0].into_iter().find_map(|integrity| {
        let [padded @ .., padding, protocol] = &payload[..payload.len().checked_sub(integrity)?] else { return None };
        let (data, padding) = padded.split_at(padded.len().checked_sub((*padding).into())?);
        let padded_well =
            padding.iter().copied().eq((1..=u8::MAX).take(padding.len())) || padding.iter().all(|b| *b == 0);
        let protocol = IpNumber(*protocol);
        let length = stated_length(protocol, data, data.len())?;
        // A tunnel may pad the inner packet to hide its size.
        let fits = length == data.len()
            || matches!(protocol, IpNumber::IPV4 | IpNumber::IPV6) && (20..data.len()).contains(&length);
        (fits && (padded_well || protocol == IpNumber::UDP)).then_some(Inner { protocol, data, missing: 0 })
    })
}

/// Without the trailer, only the inner header can tell.
fn open_cut(payload: &[u8], size: usize) -> Option<Inner<'_>> {
    [IpNumber::IPV4, IpNumber::IPV6, IpNumber::UDP, IpNumber::TCP].into_iter().find_map(|protocol| {
        let length = stated_length(protocol, payload, size)?;
        let data = &payload[..length.min(payload.len())];
        let fits = protocol == IpNumber::TCP
            || size.checked_sub(length).is_some_and(|trailer| (2..=MAX_TRAILER).contains(&trailer));
        fits.then_some(Inner { protocol, data, missing: (length - data.len()) as u32 })
    })
}
