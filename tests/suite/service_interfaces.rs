//! The 5G core's HTTP/2.

use generator::Capture;
use generator::epc::Cell;
use generator::packet::Datagram;
use generator::sbi::{self, Http2};
use generator::tls::{Session, Suite};
use generator::tour::{claim, crowd_on_http2, every_service};
use serde_json::{Value, json};

use crate::support::Dir;

fn confirmed(report: &Value) -> u64 {
    report["access"].as_object().unwrap().values().filter_map(|access| access["core"]["confirmed"].as_u64()).sum()
}

/// The body that gives a UE its address and its cell on N7, and that UE's request.
fn ue(number: u8) -> (String, Datagram) {
    let address = [10, 2, 0, number].into();
    let cell = Cell::nr(0x3300, 0x76_b432_1000 >> 4 | u64::from(number));
    let members = format!("{},{}", sbi::address(address), sbi::location("userLocationInfo", cell));
    (sbi::session(number.into(), &members), claim(address, &number.to_string(), &cell.pani(), None))
}

#[test]
fn every_service_is_followed() {
    let report = Dir::with(&every_service()).report("a.pcap");
    assert_eq!(
        (confirmed(&report), &report["messages"], &report["health"]["undecoded_core"]),
        (10, &json!(10), &json!(0))
    );
}

#[test]
fn a_connection_is_read_from_its_middle_and_after_a_hole() {
    let mut packets: Vec<_> = crowd_on_http2(100).skip(60).collect();
    let whole = Dir::with(&packets.iter().cloned().collect()).report("a.pcap");
    assert_eq!((confirmed(&whole), &whole["messages"]), (10, &json!(10)));
    packets.drain(110..113);
    assert_eq!(confirmed(&Dir::with(&packets.into_iter().collect()).report("a.pcap")), 10);
}

#[test]
fn equal_resources_of_two_producers_behind_an_scp_are_two_sessions() {
    let mut capture = Capture::default();
    let mut connection = Http2::new("198.51.100.21:40000", "198.51.100.23:80");
    let mut exchange = |path: &str, body: &str, location: &str| {
        for (side, data) in connection.exchange(path, &[], body, location, "").iter().enumerate() {
            capture.send(&connection.tcp.send(side, data));
        }
    };
    for number in [1, 2] {
        exchange(sbi::N7, &ue(number).0, &format!("http://198.51.100.{number}:80{}/1", sbi::N7));
    }
    exchange(
        &format!("{}/1/update", sbi::N7),
        &format!("{{{}}}", sbi::location("userLocationInfo", Cell::nr(0x3300, 9))),
        "",
    );
    capture.now += 60_000_000;
    capture.send(&ue(2).1);
    assert_eq!(confirmed(&Dir::with(&capture).report("a.pcap")), 1);
}

#[test]
fn tls_is_read_with_its_keys() {
    let mut capture = Capture::default();
    let mut session = Session::new(Suite::Gcm13, 1);
    let mut connection = Http2::new("198.51.100.21:40000", "198.51.100.23:443");
    let (body, request) = ue(1);
    connection.tcp.handshake().iter().for_each(|datagram| capture.send(datagram));
    let [create, created] = connection.exchange(sbi::N7, &[], &body, "/a/1", "");
    let mut flights = session.handshake();
    flights.extend([(0, session.send(0, &[sbi::PREFACE, &create].concat())), (1, session.send(1, &created))]);
    flights.iter().for_each(|(side, data)| capture.send(&connection.tcp.send(*side, data)));
    capture.send(&request);
    let dir = Dir::with(&capture);
    dir.write("keys", session.key_log());
    assert_eq!(["a.pcap", "a.pcap --tls-keys keys"].map(|args| confirmed(&dir.report(args))), [0, 1]);
}

#[test]
fn other_http2_is_neither_a_loss_nor_signalling() {
    let mut capture = Capture::default();
    let mut connection = Http2::new("198.51.100.21:40000", "198.51.100.23:80");
    let (body, request) = ue(1);
    [connection.open(), connection.create("/shop/v1/orders", 1, &body, "{broken").into(), vec![request]]
        .concat()
        .iter()
        .for_each(|datagram| capture.send(datagram));
    let dir = Dir::with(&capture);
    assert_eq!((confirmed(&dir.report("a.pcap")), &dir.report("a.pcap")["core_unchecked"]), (0, &json!({})));
    assert!(dir.run("report a.pcap").out.contains("nothing lost or unreadable"));
}
