//! Tells the signalling protocols besides SIP by the shape of their headers. Their content is read elsewhere.

use crate::base::wire::{be16, be32};

/// The length of the Diameter message that `bytes` starts with.
pub fn diameter_length(bytes: &[u8]) -> Option<usize> {
    let header: &[u8; 20] = bytes.first_chunk()?;
    let length = be32(header, 0) as usize & 0xff_ffff;
    // Version 1, no reserved flag, and one of the short or the vendors' command codes.
    let sound =
        header[0] == 1 && header[4].trailing_zeros() >= 4 && matches!(header[5], 0 | 0x80) && length.is_multiple_of(4);
    (sound && (20..=1 << 18).contains(&length)).then_some(length)
}

/// The length of the PROXY protocol header that a load balancer has put at the start of a stream.
pub fn proxy_header_length(bytes: &[u8]) -> Option<usize> {
    const VERSION_2: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
    const LONGEST_LINE: usize = 107;
    if bytes.starts_with(VERSION_2) && bytes.len() >= 16 {
        return Some(16 + usize::from(be16(bytes, 14)));
    }
    let is_version_1 = bytes.starts_with(b"PROXY TCP") || bytes.starts_with(b"PROXY UNKNOWN");
    is_version_1.then(|| bytes.iter().take(LONGEST_LINE).position(|byte| *byte == b'\n'))?.map(|end| end + 1)
}

/// One of the codes for access, accounting and authorisation, and a length that fits.
pub fn is_radius(datagram: &[u8]) -> bool {
    matches!(datagram, [1..=5 | 11 | 40..=45, ..]) && (20..=datagram.len()).contains(&be16(datagram, 2).into())
}

/// GTP version 2, whose length is the datagram's, or less if another message rides on it.
pub fn is_gtp_control(datagram: &[u8], size: usize) -> bool {
    const PIGGYBACK: u8 = 0x10;
    let length = usize::from(be16(datagram, 2)) + 4;
    matches!(datagram, [flags @ 0x40..=0x5f, ..] if length == size || flags & PIGGYBACK != 0 && length < size)
}
