//! Takes the SIP message out of a HEP packet.

use std::io::Read;

use bytes::Bytes;
use etherparse::IpNumber;
use flate2::read::{GzDecoder, ZlibDecoder};

use crate::base::time::Time;
use crate::capture::hep::{Hep, Payload};
use crate::net::{Endpoint, Envelope, Transport};
use crate::sip::framing::MAX_MESSAGE;
use crate::sip::is_message;

/// A message as an agent saw it.
pub struct Reported {
    pub bytes: Bytes,
    pub cut: bool,
    pub envelope: Envelope,
    pub time: Option<Time>,
}

/// As much as can be read, and whether that is not all.
fn inflate(packed: &[u8]) -> (Bytes, bool) {
    let reader: Box<dyn Read> = if packed.starts_with(b"\x1f\x8b") {
        Box::new(GzDecoder::new(packed))
    } else {
        Box::new(ZlibDecoder::new(packed))
    };
    let mut bytes = Vec::new();
    let is_whole = reader.take(MAX_MESSAGE as u64).read_to_end(&mut bytes).is_ok_and(|size| size < MAX_MESSAGE);
    (bytes.into(), !is_whole)
}

/// None if the packet holds no SIP. `missing` more of its bytes were not captured.
pub fn open(packet: &Bytes, missing: u32) -> Option<Reported> {
    let hep = Hep::parse(packet, missing as usize).filter(|hep| !hep.is_other)?;
    let (bytes, cut) = match hep.payload {
        Payload::None => return None,
        Payload::Plain(bytes, missing) => (packet.slice_ref(bytes), missing > 0),
        Payload::Compressed(packed) => inflate(packed),
    };
    let transport = match IpNumber(hep.ip_protocol) {
        IpNumber::TCP => Transport::Tcp,
        IpNumber::SCTP => Transport::Sctp,
        // Agents lend this number to TLS.
        IpNumber::XNS_IDP => Transport::Tls,
        _ => Transport::Udp,
    };
    let [src, dst] = [(hep.src, hep.src_port), (hep.dst, hep.dst_port)]
        .map(|(ip, port)| Endpoint { address: ip.map(Into::into).unwrap_or_default(), port });
    let envelope = Envelope { src, dst, transport, access: false, tunnel: None };
    is_message(&bytes, cut).then_some(Reported { bytes, cut, envelope, time: hep.time })
}
