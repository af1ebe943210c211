//! The Homer encapsulation protocol, versions 1 to 3: a message with the addresses and the time that an agent saw.

use std::net::IpAddr;

use crate::base::time::{Nanos, SECOND, Time};
use crate::base::wire::{self, be16, be32};

const MARK: &[u8] = b"HEP3";
/// Of the packet and of each chunk, in version 3.
pub const HEADER: usize = 6;

/// The chunk types of vendor 0.
mod chunk {
    pub const IP_PROTOCOL: u32 = 2;
    pub const IPV4_SOURCE: u32 = 3;
    pub const IPV4_DESTINATION: u32 = 4;
    pub const IPV6_SOURCE: u32 = 5;
    pub const IPV6_DESTINATION: u32 = 6;
    pub const SOURCE_PORT: u32 = 7;
    pub const DESTINATION_PORT: u32 = 8;
    pub const SECONDS: u32 = 9;
    pub const MICROSECONDS: u32 = 10;
    pub const PAYLOAD_TYPE: u32 = 11;
    pub const KEY: u32 = 14;
    pub const PAYLOAD: u32 = 15;
    pub const COMPRESSED_PAYLOAD: u32 = 16;
}

/// Has no `Debug`, so that its key cannot reach a log by accident.
#[derive(Default)]
pub struct Hep<'a> {
    pub src: Option<IpAddr>,
    pub dst: Option<IpAddr>,
    pub src_port: u16,
    pub dst_port: u16,
    pub ip_protocol: u8,
    pub time: Option<Time>,
    pub key: Option<&'a [u8]>,
    /// The agent says that the payload is something else than SIP, such as RTCP or a log line.
    pub is_other: bool,
    pub payload: Payload<'a>,
}

/// What a HEP packet carries.
#[derive(Clone, Copy, Default)]
pub enum Payload<'a> {
    #[default]
    None,
    /// With the number of its bytes that were not captured.
    Plain(&'a [u8], usize),
    /// By gzip or zlib.
    Compressed(&'a [u8]),
}

/// The length of the version 3 packet that `bytes` starts with.
pub fn length(bytes: &[u8]) -> Option<usize> {
    Some(be16(bytes, 4).into()).filter(|length| bytes.starts_with(MARK) && *length >= HEADER)
}

fn time(seconds: u32, micros: u32) -> Option<Time> {
    (seconds > 0).then(|| Time::from_nanos(Nanos::from(seconds) * SECOND + Nanos::from(micros.min(999_999)) * 1000))
}

impl<'a> Hep<'a> {
    /// Returns `None` if the bytes are no HEP. `missing` more of them were not captured.
    pub fn parse(bytes: &'a [u8], missing: usize) -> Option<Self> {
        match length(bytes) {
            Some(length) => Some(Self::chunked(&bytes[HEADER..length.min(bytes.len())])),
            None => Self::fixed(bytes, missing),
        }
    }

    fn chunked(mut chunks: &'a [u8]) -> Self {
        const SIP: u8 = 1;
        let mut hep = Self::default();
        let mut seconds = 0;
        let mut micros = 0;
        while let size @ HEADER.. = usize::from(be16(chunks, 4)) {
            let value = &chunks[HEADER..size.min(chunks.len())];
            match (be32(chunks, 0), value) {
                (chunk::IP_PROTOCOL, [protocol]) => hep.ip_protocol = *protocol,
                (chunk::IPV4_SOURCE | chunk::IPV6_SOURCE, _) => hep.src = wire::ip(value),
                (chunk::IPV4_DESTINATION | chunk::IPV6_DESTINATION, _) => hep.dst = wire::ip(value),
                (chunk::SOURCE_PORT, _) => hep.src_port = be16(value, 0),
                (chunk::DESTINATION_PORT, _) => hep.dst_port = be16(value, 0),
                (chunk::SECONDS, _) => seconds = be32(value, 0),
                (chunk::MICROSECONDS, _) => micros = be32(value, 0),
                (chunk::PAYLOAD_TYPE, [kind]) => hep.is_other = *kind > SIP,
                (chunk::KEY, _) => hep.key = Some(value),
                (chunk::PAYLOAD, _) => hep.payload = Payload::Plain(value, size - HEADER - value.len()),
                (chunk::COMPRESSED_PAYLOAD, _) => hep.payload = Payload::Compressed(value),
                _ => {}
            }
            chunks = chunks.get(size..).unwrap_or_default();
        }
        Self { time: time(seconds, micros), ..hep }
    }

    /// Versions 1 and 2 have no mark, so they count only if SIP follows.
    fn fixed(bytes: &'a [u8], missing: usize) -> Option<Self> {
        let [version @ (1 | 2), _, family, ip_protocol, _, _, _, _, ref rest @ ..] = *bytes else { return None };
        let size = match family {
            2 => 4,
            // AF_INET6 of Linux, the BSDs and macOS
            10 | 24 | 28 | 30 => 16,
            _ => return None,
        };
        let (addresses, rest) = rest.split_at_checked(2 * size)?;
        // The time of version 2 is a C structure in the sender's byte order, with or without its padding.
        let sizes: &[usize] = if version == 1 { &[0] } else { &[12, 10] };
        let is_sip = |bytes| {
            crate::protocols::sip::is_message(bytes, missing > 0)
                && !crate::protocols::sip::framing::starts_inside_method(bytes)
        };
        let payload = sizes.iter().find_map(|size| rest.get(*size..).filter(|rest| is_sip(rest)))?;
        let [seconds, micros] = [be32(rest, 0), be32(rest, 4)];
        let is_big_endian = micros < 1_000_000 && micros.swap_bytes() >= 1_000_000;
        let sent = if is_big_endian { time(seconds, micros) } else { time(seconds.swap_bytes(), micros.swap_bytes()) };
        Some(Self {
            src: wire::ip(&addresses[..size]),
            dst: wire::ip(&addresses[size..]),
            src_port: be16(bytes, 4),
            dst_port: be16(bytes, 6),
            ip_protocol,
            time: sent.filter(|_| version == 2),
            payload: Payload::Plain(payload, missing),
            ..Self::default()
        })
    }
}
