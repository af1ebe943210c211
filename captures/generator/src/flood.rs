//! Traffic made to exhaust an analyzer, each with one emergency call in its middle.

use std::io::{self, Write};
use std::net::SocketAddr;

use crate::epc::{Cell, GtpSession};
use crate::file::{Packet, Pcap, SECOND, START};
use crate::packet::{ACK, Datagram, SYN, at};
use crate::radio::{Context, Step};
use crate::sbi::{self, Encoder};
use crate::sip::{GOOD_PANI, invite, message, plain};
use crate::tls::{Session, Suite};
use crate::{Micros, scatter, tunnel};

/// The Call-ID of the emergency call.
pub const NEEDLE: &str = "needle";

pub struct Flood {
    pub name: &'static str,
    /// Where the report's `health` names it, as a JSON pointer. Empty if it meets no cap.
    pub named_at: &'static str,
    /// How many steps make it a full flood.
    pub steps: u64,
    /// A step's IP packet.
    packet: fn(u64) -> Vec<u8>,
}

fn host(step: u64) -> SocketAddr {
    ((10 << 24 | (step as u32 & 0xff_ffff)).to_be_bytes(), 5060).into()
}

fn udp(step: u64, message: &[u8]) -> Vec<u8> {
    Datagram::udp(host(step), at("192.0.2.1:5060"), message).packet(step as u32)
}

fn tcp(from: u64, seq: u64, flags: u8, data: &[u8]) -> Vec<u8> {
    Datagram::tcp(host(from), at("192.0.2.1:5060"), (seq as u32, 1), flags, data).packet(0)
}

fn call(step: u64, pani: &str, more: &[&str], body: &str) -> Vec<u8> {
    udp(step, &invite("tel:+15555550123", &step.to_string(), pani, more, body))
}

/// One caller's request, with a Call-ID and two ends of its own.
fn to_any(step: u64, header: &str) -> Vec<u8> {
    let request = invite("tel:+15555550123", &format!("{:x}", scatter(step)), GOOD_PANI, &[header], "");
    Datagram::udp(host(2 * step), host(2 * step + 1), &request).packet(0)
}

/// In turns, a new device's REGISTER and its 200.
fn registration(step: u64) -> Vec<u8> {
    let number = step / 2;
    let registrar = at("192.0.2.1:5060");
    let device = host(number);
    let name = format!("<sip:{number}@home.example>");
    let headers = format!(
        "Via: SIP/2.0/UDP {device}\r\nFrom: {name}\r\nTo: {name}\r\nCall-ID: {number}\r\nCSeq: 1 REGISTER\r\nContact: <sip:{device}>"
    );
    let datagram = if step.is_multiple_of(2) {
        Datagram::udp(device, registrar, &message(&["REGISTER sip:home.example SIP/2.0", &headers], ""))
    } else {
        Datagram::udp(registrar, device, &message(&["SIP/2.0 200 OK", &headers], ""))
    };
    datagram.packet(0)
}

fn emergency_exchange(step: u64, method: &str, status: &str) -> Vec<u8> {
    exchange(step, "urn:service:sos", method, status)
}

/// In turns, a request from a new device and the one response that it gets.
fn exchange(step: u64, target: &str, method: &str, status: &str) -> Vec<u8> {
    let number = step / 2;
    let pcscf = at("192.0.2.1:5060");
    let headers = format!(
        "Via: SIP/2.0/UDP {0}\r\nFrom: <tel:+1{number}>\r\nTo: <{target}>\r\nCall-ID: {number}\r\nCSeq: 1 {method}\r\nContact: <sip:{0};sos>",
        host(number)
    );
    let own = format!("P-Access-Network-Info: {GOOD_PANI}\r\nUser-Agent: {:x}", scatter(number));
    let datagram = if step.is_multiple_of(2) {
        Datagram::udp(host(number), pcscf, &message(&[&format!("{method} {target} SIP/2.0"), &headers, &own], ""))
    } else {
        Datagram::udp(pcscf, host(number), &message(&[&format!("SIP/2.0 {status}"), &headers], ""))
    };
    datagram.packet(0)
}

fn located_by(step: u64, xml: &str) -> Vec<u8> {
    call(step, GOOD_PANI, &["Geolocation: <cid:a>", "Content-ID: <a>", "Content-Type: application/pidf+xml"], xml)
}

/// A stream of 1000-byte segments that starts with `head`.
fn endless(step: u64, head: &str) -> Vec<u8> {
    let mut data =
        if step == 0 { format!("INVITE sip:a SIP/2.0\r\nCall-ID: endless\r\n{head}").into_bytes() } else { Vec::new() };
    data.resize(1000, b'a');
    tcp(1, step * 1000, ACK, &data)
}

/// The headers of a request on N7, without an end to its stream.
fn policy_request(stream: u64) -> Vec<u8> {
    sbi::frame(1, 4, stream as u32, &Encoder::default().block(&[(":method", "POST"), (":path", sbi::N7)]))
}

/// One connection's segments, all of one size.
fn in_one_connection(step: u64, frames: &[u8]) -> Vec<u8> {
    tcp(1, step * frames.len() as u64, ACK, frames)
}

/// A request that creates a resource for a new subscriber. All are of one size.
fn policy(step: u64) -> Vec<u8> {
    let body = format!("{:200}", sbi::session(step as u32, &sbi::address(host(step).ip())));
    [policy_request(2 * step + 1), sbi::frame(0, 1, 2 * step as u32 + 1, body.as_bytes())].concat()
}

const fn flood(name: &'static str, named_at: &'static str, steps: u64, packet: fn(u64) -> Vec<u8>) -> Flood {
    Flood { name, named_at, steps, packet }
}

const MILLION: u64 = 1_000_000;

pub const FLOODS: &[Flood] = &[
    flood("streams", "/evicted/tcp_streams", MILLION, |step| tcp(step, 1, ACK, &plain("open")[..100])),
    flood("fragments", "/evicted/fragments", MILLION, |step| {
        Datagram::udp(host(step), host(1), &plain("first")).fragments(7, 128).remove(0)
    }),
    flood("call-ids", "/evicted/calls", MILLION, |step| call(step, GOOD_PANI, &["Security-Verify: ipsec-3gpp"], "")),
    flood("one-caller", "/evicted/calls", MILLION, |step| to_any(step, "Subject: one caller")),
    flood("one-icid", "/evicted/calls", MILLION, |step| to_any(step, "P-Charging-Vector: icid-value=same")),
    flood("legs", "/evicted/legs", MILLION, |step| udp(step, &plain("one-call-id"))),
    flood("access-types", "/evicted/access_types", MILLION, |step| call(step, &format!("type{step}"), &[], "")),
    flood("cells", "/evicted/cells", MILLION, |step| {
        call(step, &format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C4{step:07X}"), &[], "")
    }),
    flood("user-agents", "/evicted/user_agents", MILLION, |step| {
        call(step, "ADSL", &[&format!("User-Agent: {:x}", scatter(step))], "")
    }),
    flood("storm", "/evicted/user_agents", MILLION, |step| {
        let agent = format!("User-Agent: {:x}", scatter(step));
        call(step, &format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101{step:07X}"), &[&agent], "")
    }),
    flood("reversed-bytes", "/evicted/tcp_reordering", MILLION, |step| {
        if step == 0 { tcp(1, 0, SYN, &[]) } else { tcp(1, 8 * MILLION - step, ACK, b"a") }
    }),
    flood("content-length", "/evicted/message_size", 100_000, |step| {
        endless(step, "Content-Length: 4294967296\r\n\r\n")
    }),
    flood("endless-header", "/evicted/message_size", 100_000, |step| endless(step, "Subject: ")),
    flood("closed-streams", "", MILLION, |step| {
        tcp(step / 2, 1 + 100 * (step % 2), ACK | (step % 2) as u8, &plain("open")[..100 * (1 - step as usize % 2)])
    }),
    flood("tls-handshakes", "/evicted/tls_connections", MILLION, |step| {
        tcp(step, 1, ACK, &Session::new(Suite::Gcm13, step).client_hello())
    }),
    flood("exported-streams", "/evicted/tcp_streams", MILLION, |step| {
        [b"\0\x0c\0\x08sip.tcp\0\0\x14\0\x04", &(step as u32).to_be_bytes()[..], &[0; 4], &plain("open")[..100]]
            .concat()
    }),
    flood("sctp-pieces", "/evicted/sctp_fragments", MILLION, |step| {
        let [src, dst] = [step, step >> 16].map(|port| SocketAddr::new(host(1).ip(), port as u16));
        Datagram::sctp(src, dst, 1, 2, &plain("first")).packet(0)
    }),
    flood("ues", "/evicted/ues", 4 * MILLION, |step| {
        GtpSession((step / 2) as u32).create(5, host(step / 2).ip(), Cell::lte(1, step))[(step % 2) as usize].packet(0)
    }),
    flood("http2-connections", "/evicted/tcp_streams", MILLION, |step| tcp(step, 1, ACK, &policy_request(1))),
    flood("http2-streams", "/evicted/http2_messages", MILLION, |step| {
        in_one_connection(step, &policy_request(2 * step + 1))
    }),
    flood("http2-resources", "/evicted/ues", 2 * MILLION, |step| in_one_connection(step, &policy(step))),
    flood("http2-endless-block", "/evicted/http2_messages", MILLION, |step| {
        in_one_connection(step, &sbi::frame(if step == 0 { 1 } else { 9 }, 0, 1, &[0x83; 1000]))
    }),
    flood("one-ue", "", MILLION, |step| {
        let context = Context { station: 1, radio_id: 1, core_id: 1, cell: Cell::lte(1, step) };
        context
            .datagram(if step % 2 == 0 { Step::Uplink } else { Step::BearerSetup(step as u32) }, step as u32)
            .packet(0)
    }),
    flood("checked-handsets", "/evicted/user_agents", MILLION, |step| match step {
        0 => GtpSession(1).modify(Cell::lte(1, 1)).packet(0),
        _ => call(step, GOOD_PANI, &[&format!("User-Agent: {:x}", scatter(step))], ""),
    }),
    flood("emergency-callers", "/evicted/ues", MILLION, |step| match step {
        0 => GtpSession(1).modify(Cell::lte(1, 1)).packet(0),
        _ => udp(step, &invite("urn:service:sos", &step.to_string(), GOOD_PANI, &[], "")),
    }),
    flood("calls-in-progress", "/evicted/calls_in_progress", 400_000, |step| {
        emergency_exchange(step, "INVITE", "200 OK")
    }),
    flood("ordinary-calls", "", 2 * MILLION, |step| exchange(step, "tel:+15555550123", "INVITE", "200 OK")),
    flood("stalled-calls", "/evicted/call_groups", 2 * MILLION, |step| {
        emergency_exchange(step, "INVITE", "100 Trying")
    }),
    flood("refused-sos", "/evicted/user_agents", 2 * MILLION, |step| emergency_exchange(step, "REGISTER", "403 No")),
    flood("sos-burst", "/evicted/emergency_registrations", 2 * MILLION, |step| {
        emergency_exchange(step, "REGISTER", "403 No")
    }),
    flood("devices", "/evicted/registrations", 3 * MILLION, registration),
    flood("hep", "/evicted/calls", MILLION, |step| {
        tunnel::hep(&Datagram::udp(host(step), at("192.0.2.1:5060"), &plain(&step.to_string()))).packet(0)
    }),
    flood("header-values", "/evicted/header_values", 2000, |step| call(step, &"ADSL,".repeat(10_000), &[], "")),
    flood("nested-tunnels", "/evicted/nested_layers", 2000, |step| {
        (0..1000).fold(udp(step, &plain("deep")), |packet, _| tunnel::ip_in_ip(&packet, 0))
    }),
    flood("deep-xml", "/evicted/xml", 2000, |step| located_by(step, &"<presence>".repeat(5000))),
    flood("xml-entities", "", 2000, |step| {
        let entities: Vec<_> =
            (1..40).map(|level| format!("<!ENTITY e{level} \"{}\">", format!("&e{};", level - 1).repeat(10))).collect();
        located_by(
            step,
            &format!(
                "<!DOCTYPE presence [{}]><presence><location-info>{}</location-info></presence>",
                entities.concat(),
                "&e39;".repeat(5000)
            ),
        )
    }),
    flood("huge-records", "/damaged_records", 100_000, |step| call(step, GOOD_PANI, &[], "")),
    flood("zeros", "/damaged_records", 4096, |step| call(step, GOOD_PANI, &[], "")),
    flood("clock-jumps", "/clock_jumps", MILLION, |step| call(step, GOOD_PANI, &[], "")),
];

impl Flood {
    fn time(&self, step: u64) -> Micros {
        let jump = if self.name == "clock-jumps" { scatter(step / 100) % 60 * 365 * 86_400 * SECOND } else { START };
        // These are slow enough for their timers to run out.
        let spacing = if matches!(self.name, "stalled-calls" | "refused-sos" | "calls-in-progress" | "ordinary-calls") {
            5000
        } else {
            1
        };
        jump + step * spacing
    }

    pub fn write(&self, steps: u64, out: &mut impl Write) -> io::Result<()> {
        let pcap = Pcap::default();
        let is_exported = self.name == "exported-streams";
        out.write_all(&pcap.header(if is_exported { 252 } else { 1 }))?;
        let record_of = |step, packet: &[u8]| {
            if is_exported {
                pcap.record(&Packet { time: self.time(step), link: 252, data: packet.into(), length: packet.len() })
            } else {
                pcap.record(&Packet::ip(self.time(step), packet))
            }
        };
        for step in 0..steps {
            let mut record = record_of(step, &(self.packet)(step));
            match self.name {
                "huge-records" if step % 10 == 5 => record[8..16].fill(0xff),
                "zeros" => record.resize(1 << 20, 0),
                _ => {}
            }
            if step == steps / 2 {
                let needle = Datagram::udp(
                    at("172.16.0.9:5060"),
                    at("192.0.2.1:5060"),
                    &invite(
                        "urn:service:sos",
                        NEEDLE,
                        GOOD_PANI,
                        &["Security-Verify: ipsec-3gpp", "P-Charging-Vector: icid-value=same"],
                        "",
                    ),
                );
                let tags: &[u8] = if is_exported { b"\0\x0c\0\x04ip\0\0\0\0\0\0" } else { b"" };
                out.write_all(&record_of(step, &[tags, &needle.packet(0)].concat()))?;
            }
            out.write_all(&record)?;
        }
        Ok(())
    }
}
