//! First inputs for the fuzz targets, in the forms that `paniscope::internals` describes.

use crate::ecall::Vehicle;
use crate::epc::{Cell, Credit, GtpSession, gx};
use crate::esp::Cipher;
use crate::file::Packet;
use crate::packet::{Datagram, at, ethernet, websocket};
use crate::radio::{Context, Step};
use crate::samples::{CONFIG, encrypted, tunnels};
use crate::sip::{GOOD_PANI, invite, plain};
use crate::tls::{Session, Suite};
use crate::traffic::Traffic;
use crate::{Capture, sbi, script};

const SEPARATOR: &[u8] = b"\xfe\xfe";

pub const PIDF: &str = "<presence><tuple><status><geopriv><location-info><Point><pos>50.1 8.6</pos></Point>\
<civicAddress><country>DE</country><A3>B&amp;B</A3></civicAddress></location-info></geopriv></status></tuple></presence>";

const FLOW: &str = "UE -> P-CSCF: INVITE urn:service:sos
 P-Access-Network-Info: 3GPP-NR-TDD;utran-cell-id-3gpp=262010033C4076B43210, 3GPP-NR;network-provided;U2N-relay-ID=\"001011234\"
 From: <sip:imei123456789012345@sos.invalid>;tag=1
 P-Charging-Vector: icid-value=a;orig-ioi=b
 Geolocation: <https://a>;loc-src=b
P-CSCF -> LRF: INVITE urn:service:sos
 P-Charging-Vector: icid-value=a;orig-ioi=b
LRF -> P-CSCF: 300 INVITE
 Contact: <sip:p@a?Geolocation=%3Ccid:a%3E&Geolocation-Routing=yes&Content-Type=multipart/mixed%3Bboundary=b&body=--b>
P-CSCF -> UE: 503 INVITE
 Response-Source: fe=<urn:3gpp:fe:p-cscf.orig>
 Cellular-Network-Info: 3GPP-GERAN;cgi-3gpp=2620133C41A2B;cell-info-age=3";

fn packets(packets: &[Packet]) -> Vec<u8> {
    let each = packets.iter().map(|packet| [&packet.link.to_be_bytes()[..], &[0], &packet.data].concat());
    each.collect::<Vec<_>>().join(SEPARATOR)
}

/// Of a capture of IPv4 and UDP among the parties of `script`.
fn messages(capture: &Capture) -> Vec<u8> {
    let host = |address: &[u8]| if address[0] == 10 { 0 } else { address[3].min(3) };
    let each = capture
        .packets
        .iter()
        .map(|packet| [&[host(&packet.data[26..]) | host(&packet.data[30..]) << 2][..], &packet.data[42..]].concat());
    each.collect::<Vec<_>>().join(SEPARATOR)
}

fn segments(stream: &[u8]) -> Vec<u8> {
    stream.chunks(90).map(|data| [&[2, 0, 0], data].concat()).collect::<Vec<_>>().join(SEPARATOR)
}

/// Each message after a byte that names its ends.
fn between(messages: impl IntoIterator<Item = (u8, Vec<u8>)>) -> Vec<u8> {
    messages.into_iter().map(|(ends, message)| [vec![ends], message].concat()).collect::<Vec<_>>().join(SEPARATOR)
}

fn of_the_core() -> Vec<(&'static str, Vec<u8>)> {
    const THERE: u8 = 0b1001;
    const BACK: u8 = 0b0110;
    let ue = at("192.0.2.0:1").ip();
    let cell = Cell::lte(0x33c4, 0x76b_4321);
    let session = GtpSession(1);
    let [request, response] = session.create(5, ue, cell);
    let gtp =
        [(THERE, request), (BACK, response), (THERE, session.modify(Cell::lte(1, 2))), (THERE, session.delete(5))];
    let credit = [(Credit::Initial(ue), cell), (Credit::Update, Cell::nr(1, 16)), (Credit::Termination, cell)];
    let radio = |cell| {
        let steps = [
            (THERE, Step::Initial),
            (BACK, Step::ContextSetup(9)),
            (BACK, Step::BearerSetup(8)),
            (BACK, Step::BearerModify(7)),
            (BACK, Step::HandoverRequest(9)),
            (THERE, Step::PathSwitch),
            (BACK, Step::PathSwitchAnswer(6)),
            (THERE, Step::Released),
        ];
        between(steps.map(|(ends, step)| (ends, Context { station: 1, radio_id: 1, core_id: 2, cell }.message(step))))
    };
    vec![
        ("gtp", between(gtp.map(|(ends, datagram)| (ends, datagram.payload[8..].into())))),
        ("diameter", between(credit.map(|(kind, cell)| (THERE, gx(1, kind, cell))))),
        ("s1ap", radio(cell)),
        ("ngap", radio(Cell::nr(1, 2))),
    ]
}

fn of_the_5g_core() -> Vec<(&'static str, Vec<u8>)> {
    let ue = at("192.0.2.0:1").ip();
    let cell = Cell::nr(1, 16);
    let bodies = [
        (sbi::N11, sbi::session(1, &sbi::location("ueLocation", cell))),
        (sbi::N7, sbi::session(1, &sbi::address(ue))),
        (sbi::N5, sbi::app_session(ue)),
        ("/notify", sbi::events("192.0.2.1:5060", 1, &sbi::location("ueLoc", Cell::lte(1, 2)))),
        ("/notify", sbi::events("192.0.2.1:5060", 1, r#""ratType":"WLAN","ueTimeZone":"-08:00+1""#)),
    ];
    let mut connection = sbi::Http2::new("192.0.2.0:5060", "192.0.2.1:5060");
    let exchanges = bodies.iter().flat_map(|(path, body)| connection.exchange(path, &[], body, "/a/1", ""));
    let segments: Vec<_> =
        [2, 3].into_iter().cycle().zip(exchanges).map(|(flags, data)| [vec![flags, 0, 0], data].concat()).collect();
    vec![("http2", segments.join(SEPARATOR)), ("sbi", between(bodies.map(|(_, body)| (0b0100, body.into()))))]
}

fn tls(suite: Suite) -> Vec<u8> {
    let mut session = Session::new(suite, 1);
    let mut flights = session.handshake();
    flights.extend([(0, session.send(0, &plain("a"))), (0, session.update_keys(0)), (0, session.send(0, &plain("b")))]);
    let segments = flights.iter().map(|(side, data)| [&[2 | *side as u8, 0, 0], &data[..]].concat());
    [session.key_log().into_bytes()].into_iter().chain(segments).collect::<Vec<_>>().join(SEPARATOR)
}

/// Each with its target's name.
pub fn all() -> Vec<(&'static str, Vec<u8>)> {
    let ue = at("[2001:db8::7]:5060");
    let core = at("[2001:db8::1]:5060");
    let fragments = Datagram::udp(ue, core, &plain("a")).fragments(1, 96);
    let chunks = [2, 1].map(|flags| Datagram::sctp(ue, core, (2 - flags).into(), flags, &plain("a")).packet(1));
    let split: Vec<_> = fragments.iter().chain(&chunks).map(|packet| Packet::ip(0, packet)).collect();
    let eapol = [&ethernet(&[0x45])[..12], b"\x88\x8e\x01\0\0\x15\x02\x01\0\x15\x01mac1@sos.invalid"].concat();
    let radius = Datagram::udp(ue, core, &[&b"\x01\x01\0\x26"[..], &[0; 16], b"\x01\x12mac1@sos.invalid"].concat());
    let diameter = [&b"\x01\0\0\x2c\x80\0\x01\x0c"[..], &[0; 12], b"\0\0\0\x01\x40\0\0\x18mac1@sos.invalid"].concat();
    let twice = [invite("tel:112", "a", GOOD_PANI, &[], "body"), plain("b")].concat();
    let upgrade = [&b"GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n"[..], &websocket(&plain("a"))].concat();
    let mut seeds = vec![
        ("file", encrypted(Cipher::Null).pcap()),
        ("file", tunnels().pcapng()),
        ("packets", packets(&split)),
        ("packets", packets(&encrypted(Cipher::AesCbc).packets)),
        ("packets", packets(&[Packet::ip(0, &radius.packet(1)), Packet { data: eapol, ..split[0].clone() }])),
        ("stream", segments(&twice)),
        ("stream", segments(&upgrade)),
        ("stream", segments(&diameter)),
        ("messages", messages(&script::play(FLOW))),
        ("messages", messages(&encrypted(Cipher::Null))),
        ("key_table", [Cipher::AesCbc, Cipher::TripleDes, Cipher::AesGcm].map(Cipher::table_row).concat().into()),
        ("key_table", Cipher::AesCbc.table_row().replacen("\"*\",\"*\",\"*\"", "10.*.0.7,2020::*,0x*7", 1).into()),
        ("settings", Traffic::night().cell_table().take(3).collect::<String>().into()),
        ("settings", format!("release = 12\n{CONFIG}[rules]\ncell-unknown = 'allow'").into()),
        ("body", format!("multipart/mixed;boundary=b\n--b\nContent-ID: <a>\n\n{PIDF}\n--b--").into()),
    ];
    seeds.push(("sdp", script::sdp("UE").replace("\n ", "\n").into()));
    seeds.push(("rtp", [&[0x80, 97][..], &[1; 18]].concat()));
    seeds.push(("rtp", [&[0x81, 200, 0, 12][..], &[1; 48], &[0x81, 203, 0, 1, 1, 1, 1, 1]].concat()));
    seeds.extend(of_the_core());
    seeds.extend(of_the_5g_core());
    seeds.extend([2, 3].map(|version| ("msd", Vehicle { version, ..Vehicle::default() }.msd())));
    let shapes = [
        "<Point><coordinates>50:06:00N 8:36:00E</coordinates></Point>",
        "<Ellipsoid><pos>1 2 3</pos><semiMajorAxis>7</semiMajorAxis></Ellipsoid><confidence>68</confidence>",
        "<Prism srsName='4979'><Polygon><posList srsDimension='3'>0 1 9 0 2 9 1 1 9 0 1 9</posList></Polygon><height>2</height></Prism>",
        "<ArcBand><pos>0 9</pos><innerRadius>1</innerRadius><outerRadius>3e3</outerRadius><startAngle uom='9101'>1</startAngle><openingAngle>9</openingAngle></ArcBand>",
    ];
    seeds.extend(shapes.map(|shape| ("pidf", PIDF.replace("<Point><pos>50.1 8.6</pos></Point>", shape).into())));
    seeds.extend(Suite::ALL.map(|suite| ("tls", tls(suite))));
    seeds.extend(crate::logs::every_format(&plain("a")).into_iter().map(|(_, text)| ("text", text.into())));
    let members = [("a.pcap", encrypted(Cipher::Null).pcap()[..600].into()), ("b.txt", plain("b"))];
    seeds.extend([("archive", crate::archive::zip(&members)), ("archive", crate::archive::tar(&members))]);
    seeds.extend([("file", tunnels().snoop()), ("file", tunnels().erf())]);
    let older = [&[2, 16, 2, 17, 19, 196, 19, 196][..], &[9; 20], &plain("a")].concat();
    let chunked =
        crate::tunnel::hep_packet(&Datagram::udp(ue, core, &plain("a")), &[(9, &[1; 4]), (16, b"\x78\x9c\x03\0")]);
    seeds.push(("hep", between([(0, older), (0, chunked)])));
    seeds.extend(tunnels().packets.chunks(1).map(|packet| ("packets", packets(packet))));
    let texts = [
        (
            "body",
            "application/3gpp-ims+xml\n<ims-3gpp><alternative-service><type>emergency</type><reason/></alternative-service></ims-3gpp>",
        ),
        ("decode", GOOD_PANI),
        ("decode", "DVB-RCS2;dvb-rcs2-node-id=\"3A,F5,EA23,E40AB9\", 3GPP2-1X;ci-3gpp2=1234567812FFFF"),
        (
            "decode",
            "IEEE-802.11;i-wlan-node-id=000cf1126028, 3GPP-WLAN;network-provided;local-time-zone=\"UTC+01:00\";UE-local-IP-address=\"[::1]\"",
        ),
        ("decode", "<sip:ipv62001.db8..1@sos.invalid>"),
        ("filter", "!(ip.addr == 10.0.0.0/8 or status in {1, 4..6}) && sip.To matches \"a\\x41\" || cell >= 1A2B"),
        ("filter", "time < \"2026-01-31 22:00\" and severity != note and pani contains 'a'"),
    ];
    seeds.extend(texts.map(|(target, text)| (target, text.into())));
    seeds
}
