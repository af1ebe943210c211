//! A capture in which each SIP message is rebuilt without personal data, in plain UDP.

use std::io::{self, Write};
use std::net::IpAddr;

use etherparse::PacketBuilder;

use super::extract::Selection;
use super::pcapng::Encoder;
use crate::analysis::engine::Record;
use crate::input::capture::{Feed, Frame, LinkType};
use crate::pipeline::{self, Plan};
use crate::results::redact::{Memory, Rebuilder, Redactor};
use crate::results::summaries::OrdinaryRows;

/// What fits in one UDP datagram. A longer message is written as a cut one.
const MAX_PAYLOAD: usize = 65_000;

fn frame(record: &Record, rebuilder: Rebuilder) -> Option<Frame> {
    let parsed = &record.parsed;
    let envelope = &record.parsed.envelope;
    let mut payload = rebuilder.message(&parsed.sip).into_bytes();
    let is_cut = !parsed.sip.is_whole() || payload.len() > MAX_PAYLOAD;
    // A cut message gets one more byte, which the frame then lacks.
    payload.resize(payload.len().min(MAX_PAYLOAD) + usize::from(is_cut), 0);
    let [src, dst] = [(envelope.src, 1), (envelope.dst, 2)].map(|(end, host)| {
        let ip = end.address.ip().map_or(IpAddr::from([0, 0, 0, host]), |ip| rebuilder.address(ip));
        (ip, if end.port == 0 { 5060 } else { end.port })
    });
    let v6 = |ip| match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    };
    let builder = match (src.0, dst.0) {
        (IpAddr::V4(src), IpAddr::V4(dst)) => PacketBuilder::ipv4(src.octets(), dst.octets(), 64),
        (src, dst) => PacketBuilder::ipv6(v6(src), v6(dst), 64),
    };
    let builder = builder.udp(src.1, dst.1);
    let mut data = vec![0; builder.size(payload.len())];
    builder.write_to_slice(&mut data, &payload).ok()?;
    let length = data.len() as u32;
    data.truncate(data.len() - usize::from(is_cut));
    Some(Frame {
        serial: 0,
        part: 0,
        time: parsed.stamp.time,
        link: LinkType::RAW,
        roles: record.context.ends,
        length,
        data: data.into(),
    })
}

/// Tells how many packets it wrote.
pub fn write(
    selection: &Selection,
    feed: Feed,
    plan: &Plan,
    redactor: &Redactor,
    mut out: impl Write + Send,
) -> io::Result<u64> {
    let mut encoder = Encoder::default();
    let mut packets = 0;
    let mut memory = Memory::default();
    let plan = Plan { filter: None, render: None, ordinary_rows: OrdinaryRows::None, ..plan.clone() };
    pipeline::try_run(feed, &plan, |output| {
        // Only an exclusive borrow may pass to the pipeline's thread.
        let memory = &mut memory;
        let mut bytes = Vec::new();
        encoder.start(&mut bytes);
        for record in output.results.records.iter().filter(|record| record.is_message() && selection.has(record)) {
            let comments: Vec<_> =
                record.findings.iter().map(|finding| format!("{}[{}]", finding.severity, finding.rule)).collect();
            if let Some(frame) = frame(record, Rebuilder::new(redactor, memory, &selection.called_back)) {
                encoder.packet(&frame, &comments, &mut bytes);
                packets += 1;
            }
        }
        out.write_all(&bytes)
    })?;
    Ok(packets)
}
