//! Captures in which the packet core follows UEs that say where they are.

use std::net::{IpAddr, SocketAddr};

use crate::epc::{Cell, Credit, GtpSession, gx, gx_nodes};
use crate::file::{Packet, SECOND, START};
use crate::packet::{Connection, Datagram, at};
use crate::radio::{Context, Step};
use crate::rx::{self, Fact, RxSession};
use crate::sbi::{self, Http2};
use crate::{Capture, scatter, sip, tunnel};

/// An ordinary request with this PANI, in the uplink tunnel with this TEID, if any.
pub fn claim(ue: IpAddr, call_id: &str, pani: &str, teid: Option<u32>) -> Datagram {
    let request = Datagram::udp(
        SocketAddr::new(ue, 5060),
        at(if ue.is_ipv4() { "192.0.2.1:5060" } else { "[2001:db8::1]:5060" }),
        &sip::invite("tel:+15555550123", call_id, pani, &[], ""),
    );
    teid.map_or_else(|| request.clone(), |teid| tunnel::gtp_with(teid, &request.packet(1)))
}

fn tell(capture: &mut Capture, signalling: &[Datagram], ue: &str, cell: Cell, teid: Option<u32>) {
    signalling.iter().for_each(|datagram| capture.send(datagram));
    let call_id = capture.packets.len().to_string();
    capture.send(&claim(ue.parse().expect("an address"), &call_id, &cell.pani(), teid));
    capture.now += 20 * SECOND;
}

/// Every procedure of every protocol. After each, the UE sends a request with its true cell.
pub fn every_procedure() -> Capture {
    let mut capture = Capture::default();
    for (index, plmn) in [(0, "00101"), (1, "310410")] {
        let cell = |is_nr: bool, seed: u64| {
            let bits = scatter(seed + 100 * index);
            Cell { plmn, area: 1 + bits % 0xff00, id: bits >> if is_nr { 28 } else { 36 }, is_nr }
        };
        let session = GtpSession(index as u32);
        let ue = ["10.1.0.1", "2001:db8:1:1::7"][index as usize];
        tell(
            &mut capture,
            &session.create(5, ue.parse().expect("an address"), cell(false, 1)),
            ue,
            cell(false, 1),
            None,
        );
        tell(&mut capture, &[session.modify(cell(false, 2))], ue, cell(false, 2), None);

        let ue = ["10.1.0.2", "2001:db8:1:2::7"][index as usize];
        let mut link = Connection { ends: gx_nodes(), next: [1 << 28 << index, 1] };
        let initial = gx(index as u32, Credit::Initial(ue.parse().expect("an address")), cell(false, 3));
        tell(&mut capture, &[link.send(0, &initial)], ue, cell(false, 3), None);
        tell(&mut capture, &[link.send(0, &gx(index as u32, Credit::Update, cell(true, 4)))], ue, cell(true, 4), None);

        for is_nr in [false, true] {
            let base = 1000 * (1 + 2 * index as u32 + u32::from(is_nr));
            let stays: [(u8, &[Step], u32); 6] = [
                (1, &[Step::Initial, Step::ContextSetup(base)], base),
                (1, &[Step::BearerSetup(base + 1), Step::Uplink], base + 1),
                (1, &[Step::BearerModify(base + 2), Step::Uplink], base + 2),
                (2, &[Step::HandoverRequest(base + 3), Step::HandoverNotify], base + 3),
                (3, &[Step::PathSwitch], base + 3),
                (4, &[Step::PathSwitch, Step::PathSwitchAnswer(base + 4)], base + 4),
            ];
            for (number, (station, steps, teid)) in (0..).zip(stays) {
                let context = Context {
                    station,
                    radio_id: u64::from(base) + u64::from(station),
                    core_id: u64::from(base) << 16,
                    cell: cell(is_nr, 10 + u64::from(number)),
                };
                let signalling: Vec<_> =
                    (base + 10 * number..).zip(steps).map(|(tsn, step)| context.datagram(*step, tsn)).collect();
                tell(&mut capture, &signalling, "10.1.0.3", context.cell, Some(teid));
            }
        }
    }
    capture
}

/// A request of this UE that the P-CSCF sends on with this PANI.
pub fn sent_on(ue: IpAddr, call_id: &str, pani: &str) -> Datagram {
    let via = format!("Via: SIP/2.0/UDP {}", SocketAddr::new(ue, 5060));
    Datagram::udp(
        at("192.0.2.1:5060"),
        at("192.0.2.2:5060"),
        &sip::invite("tel:+15555550123", call_id, pani, &[&via], ""),
    )
}

/// Sessions on N11, N7, N16 and Rx. After each procedure, the UE sends a request with its true cell.
pub fn every_service() -> Capture {
    let mut capture = Capture::default();
    let [mut n11, mut n7] =
        ["198.51.100.22:7777", "198.51.100.23:7777"].map(|server| Http2::new("198.51.100.21:40000", server));
    [n11.open(), n7.open()].concat().iter().for_each(|datagram| capture.send(datagram));
    for (number, plmn, is_nr) in [(1, "00101", true), (2, "310410", false)] {
        let cell = |seed: u64| {
            let bits = scatter(seed + 100 * u64::from(number));
            Cell { plmn, area: 1 + bits % 0xff00, id: bits >> if is_nr { 28 } else { 36 }, is_nr }
        };
        let ue = format!("10.2.0.{number}");
        let roamer = format!("10.2.1.{number}");
        let ip = ue.parse().expect("an address");
        let context = n11.create(sbi::N11, number, &sbi::session(number, &sbi::location("ueLocation", cell(1))), "");
        let policy = n7.create(sbi::N7, number, &sbi::session(number, &sbi::address(ip)), "");
        tell(&mut capture, &[context, policy].concat(), &ue, cell(1), None);
        let moved = |key, seed| format!("{{{}}}", sbi::location(key, cell(seed)));
        tell(
            &mut capture,
            &n11.post(&format!("{}/{number}/modify", sbi::N11), &moved("ueLocation", 2)),
            &ue,
            cell(2),
            None,
        );
        tell(
            &mut capture,
            &n7.post(&format!("{}/{number}/update", sbi::N7), &moved("userLocationInfo", 3)),
            &ue,
            cell(3),
            None,
        );
        let visited = sbi::session(10 + number, &sbi::location("ueLocation", cell(4)));
        let answer = format!(r#"{{"ueIpv4Address":"{roamer}"}}"#);
        tell(&mut capture, &n11.create(sbi::N16, 10 + number, &visited, &answer), &roamer, cell(4), None);
        tell(&mut capture, &RxSession(number).open(ip, &[Fact::Cell(cell(5))]), &ue, cell(5), None);
    }
    capture
}

/// The PCRF reports one fact about each of several UEs, and the P-CSCF sends another value on.
pub fn contradicted_reports() -> Capture {
    let address = |text: &str| text.parse().expect("an address");
    let cases: [(&[Fact], &str); 9] = [
        (&[rx::NR], "3GPP-E-UTRAN;network-provided"),
        (&[rx::LTE], "3GPP-NR;network-provided"),
        (&[Fact::Zone(-14, 0)], "3GPP-NR;network-provided;local-time-zone=\"UTC+01:00\""),
        (&[Fact::Zone(23, 0)], "3GPP-NR;network-provided;local-time-zone=\"UTC+01:00\""),
        (
            &[Fact::LocalAddress(address("203.0.113.5"))],
            "3GPP-WLAN;network-provided;UE-local-IP-address=\"203.0.113.6\"",
        ),
        (&[Fact::UdpPort(4500)], "3GPP-WLAN;network-provided;UDP-source-port=4501"),
        (&[Fact::TcpPort(443)], "3GPP-WLAN;network-provided;TCP-source-port=444"),
        (
            &[Fact::IpCan(6), Fact::Gateway(address("198.51.100.40"))],
            "3GPP-WLAN;network-provided;ePDG-IP-address=\"198.51.100.41\"",
        ),
        (&[Fact::Imsi("001010000000009")], "3GPP-NR;network-provided;U2N-relay-ID=\"001010000000008\""),
    ];
    let mut capture = Capture::default();
    for (number, (facts, pani)) in (1..).zip(cases) {
        let ue = IpAddr::from([10, 3, 0, number as u8]);
        RxSession(number).open(ue, facts).iter().for_each(|datagram| capture.send(datagram));
        capture.send(&sent_on(ue, &number.to_string(), pani));
    }
    capture
}

/// A thousand UEs a second get a session on N11 and N7. Every ninth then sends a request.
pub fn crowd_on_http2(ues: u32) -> impl Iterator<Item = Packet> {
    let [mut n11, mut n7] =
        ["198.51.100.22:7777", "198.51.100.23:7777"].map(|server| Http2::new("198.51.100.21:40000", server));
    let mut datagrams = [n11.open(), n7.open()].concat();
    (0..ues).flat_map(move |number| {
        let ue = IpAddr::from((10 << 24 | (number + 256)).to_be_bytes());
        let site = scatter(number.into()) % 3000;
        let cell = Cell::nr(0x3300 + site / 60, (0x76B00 + site) << 12 | 1);
        datagrams.extend(n11.create(sbi::N11, number, &sbi::session(number, &sbi::location("ueLocation", cell)), "{}"));
        datagrams.extend(n7.create(sbi::N7, number, &sbi::session(number, &sbi::address(ue)), "{}"));
        datagrams.extend(number.is_multiple_of(9).then(|| claim(ue, &number.to_string(), &cell.pani(), None)));
        let time = START + 1000 * u64::from(number);
        std::mem::take(&mut datagrams).into_iter().map(move |datagram| Packet::ip(time, &datagram.packet(number)))
    })
}

/// The packets with which UE `number` attaches, by one of the four protocols. Every ninth then sends a request.
pub fn attach(number: u32) -> Vec<Datagram> {
    let ue = IpAddr::from((10 << 24 | (number + 256)).to_be_bytes());
    let site = scatter(number.into()) % 3000;
    let cell = Cell { is_nr: number % 4 == 3, ..Cell::lte(0x3300 + site / 60, (0x76B00 + site) << 8 | 1) };
    let context = Context { station: 1 + (site % 200) as u8, radio_id: number.into(), core_id: number.into(), cell };
    let (mut datagrams, teid) = match number % 4 {
        0 => (GtpSession(number).create(5, ue, cell).into(), None),
        1 => (
            vec![Datagram::sctp(gx_nodes()[0], gx_nodes()[1], number / 4, 3, &gx(number, Credit::Initial(ue), cell))],
            None,
        ),
        _ => (
            vec![
                context.datagram(Step::Initial, number / 4 * 2),
                context.datagram(Step::ContextSetup(number), number / 4 * 2 + 1),
            ],
            Some(number),
        ),
    };
    datagrams.extend(number.is_multiple_of(9).then(|| claim(ue, &number.to_string(), &cell.pani(), teid)));
    datagrams
}

/// A thousand attach each second.
pub fn crowd(ues: u32) -> impl Iterator<Item = Packet> {
    (0..ues).flat_map(|number| {
        attach(number)
            .into_iter()
            .map(move |datagram| Packet::ip(START + 1000 * u64::from(number), &datagram.packet(number)))
    })
}
