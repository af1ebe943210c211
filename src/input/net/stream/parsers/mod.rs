//! The protocols that are read from a stream. Each is one implementation of `StreamParser`, listed in `probe`.

mod hpack;
mod http2;
mod sip;
mod sized;
mod tls;
mod websocket;

pub use self::sip::Sip;
use super::parser::StreamParser;

/// A parser for the protocol that the bytes start with.
pub fn probe(bytes: &[u8]) -> Option<Box<dyn StreamParser>> {
    fn boxed<P: StreamParser + 'static>(bytes: &[u8]) -> Option<Box<dyn StreamParser>> {
        Some(Box::new(P::probe(bytes)?))
    }
    let probes = [
        boxed::<tls::Tls>,
        boxed::<Sip>,
        boxed::<websocket::WebSocket>,
        boxed::<sized::Hep>,
        boxed::<sized::Diameter>,
        boxed::<http2::Http2>,
    ];
    probes.iter().find_map(|probe| probe(bytes))
}

/// Where a message of the packet core starts, in bytes that begin inside another.
pub fn find_core_message(bytes: &[u8]) -> Option<usize> {
    sized::Diameter::find(bytes).or_else(|| http2::Http2::find(bytes))
}
