//! UDP, TCP and SCTP.

use etherparse::{TcpSlice, UdpSlice};

use super::{End, Found, Kind, Layer, Route, Segment, after, sliced};
use crate::base::wire::{be16, be32};
use crate::input::capture::hep::Hep;
use crate::input::capture::media::is_media;
use crate::input::capture::ports;
use crate::input::net::{Protocol, Transport, shapes};
use crate::protocols::sip;

impl Route {
    #[inline]
    pub(super) fn sip<'a>(&self, transport: Transport, data: &'a [u8]) -> Option<(Kind, &'a [u8])> {
        sip::is_message(data, self.missing > 0).then_some((Kind::Sip(transport), data))
    }

    #[inline]
    pub(super) fn udp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let datagram = sliced(UdpSlice::from_slice_lax(data))?;
        self.src.port = datagram.source_port();
        self.dst.port = datagram.destination_port();
        self.expect(datagram.length(), data.len());
        let payload = datagram.payload();
        if payload.first().is_some_and(|first| is_media(self.src.port, self.dst.port, *first)) {
            return Ok((Kind::Media, payload));
        }
        self.sip(Transport::Udp, payload).map_or_else(|| self.other_than_sip(payload), Ok)
    }

    #[inline]
    pub(super) fn has_port(&self, ports: &[u16]) -> bool {
        ports.iter().any(|port| self.src.port == *port || self.dst.port == *port)
    }

    #[inline(never)]
    fn other_than_sip<'a>(&mut self, payload: &'a [u8]) -> Found<'a> {
        self.udp_tunnel(payload).unwrap_or_else(|| {
            let missing = self.missing as usize;
            let kind = if self.has_port(&[ports::GTP_C]) && shapes::is_gtp_control(payload, payload.len() + missing) {
                Kind::Other(Protocol::Gtp, Transport::Udp)
            } else if Hep::parse(payload, missing).is_some() {
                Kind::Hep
            } else if shapes::is_radius(payload) {
                Kind::Other(Protocol::Radius, Transport::Udp)
            } else {
                return Err(Layer::UdpPort(self.dst.port).stop());
            };
            Ok((kind, payload))
        })
    }

    pub(super) fn tcp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        let tcp = sliced(TcpSlice::from_slice(data))?;
        self.src.port = tcp.source_port();
        self.dst.port = tcp.destination_port();
        let seq = tcp.sequence_number();
        if tcp.rst() {
            // What a reset carries is no part of the stream.
            self.missing = 0;
            let reset = Segment { seq, ack: None, syn: false, end: Some(End::Reset), is_one_message: false };
            return Ok((Kind::Tcp(reset), &data[..0]));
        }
        let ack = tcp.ack().then(|| tcp.acknowledgment_number());
        let end = tcp.fin().then_some(End::Fin);
        let is_one_message = sip::framing::is_one_message(tcp.payload());
        Ok((Kind::Tcp(Segment { seq, ack, syn: tcp.syn(), end, is_one_message }), tcp.payload()))
    }

    pub(super) fn sctp<'a>(&mut self, data: &'a [u8]) -> Found<'a> {
        const COMMON_HEADER: usize = 12;
        self.src.port = be16(data, 0);
        self.dst.port = be16(data, 2);
        // The verification tag names the association's direction whatever addresses it uses.
        self.scope = be32(data, 4);
        Ok((Kind::Sctp, after(data, COMMON_HEADER)?))
    }
}
