//! Where the decoding of a packet stopped, and whether SIP lies behind that layer.

use super::{Found, Kind};
use crate::base::health::{Counter, Limit, LossReason, Traffic};
use crate::protocols::sip::framing;

/// Why a packet gives nothing to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stop {
    /// What the packet is counted as.
    pub counter: Counter,
    layer: Option<Layer>,
}

/// A layer that is not read, with the number that names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Layer {
    Link(u16),
    EtherType(u16),
    PppProtocol(u16),
    IpProtocol(u8),
    UdpPort(u16),
    SctpPort(u16),
}

impl<T: Into<Counter>> From<T> for Stop {
    fn from(counter: T) -> Self {
        Self { counter: counter.into(), layer: None }
    }
}

impl Layer {
    /// Decoding stops at this layer.
    pub fn stop(self) -> Stop {
        let counter = match self {
            Self::Link(_) => LossReason::UnknownLink.into(),
            Self::EtherType(_) | Self::PppProtocol(_) => Traffic::NotIp.into(),
            Self::IpProtocol(_) => Traffic::OtherIp.into(),
            Self::UdpPort(_) => Traffic::Udp.into(),
            Self::SctpPort(_) => Traffic::Sctp.into(),
        };
        Stop { counter, layer: Some(self) }
    }
}

impl Stop {
    pub fn is_broken_header(self) -> bool {
        self.counter == LossReason::Malformed.into()
    }

    /// The layer in words, such as `UDP port 41234`.
    pub fn describe(self) -> String {
        match self.layer {
            Some(Layer::Link(number)) => format!("link type {number}"),
            Some(Layer::EtherType(number)) => format!("EtherType {number:#06x}"),
            Some(Layer::PppProtocol(number)) => format!("PPP protocol {number:#06x}"),
            Some(Layer::IpProtocol(number)) => format!("IP protocol {number}"),
            Some(Layer::UdpPort(port)) => format!("UDP port {port}"),
            Some(Layer::SctpPort(port)) => format!("SCTP port {port}"),
            None if self.is_broken_header() => "a broken header".into(),
            None if self.counter == Limit::NestedLayers.into() => "the limit on nested layers".into(),
            None => "an unknown layer".into(),
        }
    }

    /// The SIP that a packet holds although its decoding has stopped here. What ICMP quotes is no message.
    #[inline(never)]
    pub fn or_undecoded_sip(self, packet: &[u8]) -> Found<'_> {
        let start = (self.counter != Traffic::Icmp.into()).then(|| framing::find_start_with_call_id(packet));
        start.flatten().map(|start| (Kind::UndecodedSip(self), &packet[start..])).ok_or(self)
    }
}
