//! HEP in files, and from agents on loopback.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream, UdpSocket};

use generator::Capture;
use generator::packet::{Datagram, at};
use generator::sip::{GOOD_PANI, invite, plain};
use generator::tunnel::{hep_packet, to_collector};
use nix::sys::signal::Signal;

use crate::support::{Dir, Running, eventually, udp};

const KEY: u8 = 14;
const SECONDS: u8 = 9;

fn reported(call_id: &str, more: &[(u8, &[u8])]) -> Vec<u8> {
    hep_packet(&udp(&plain(call_id)), more)
}

fn captured(packets: &[Vec<u8>]) -> Dir {
    let mut capture = Capture::default();
    packets.iter().for_each(|packet| capture.send(&to_collector(packet)));
    Dir::with(&capture)
}

/// The address that a listener has named in `log`.
fn listening_on(dir: &Dir, scheme: &str) -> String {
    dir.text("log").split_whitespace().find_map(|word| word.strip_prefix(scheme).map(String::from)).unwrap()
}

#[test]
fn every_version_and_form_gives_the_sender_s_addresses() {
    let ends = [19, 196, 19, 196, 10, 0, 0, 7, 192, 0, 2, 1];
    let mut packed = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(&plain("packed")).unwrap();
    let dir = captured(&[
        [&[1, 16, 2, 17], &ends[..], &plain("one")].concat(),
        [&[2, 28, 2, 17], &ends[..], &1_700_000_000u32.to_le_bytes(), &[0; 8], &plain("two")].concat(),
        hep_packet(&Datagram::udp(at("[2001:db8::7]:5060"), at("[2001:db8::1]:5060"), &plain("six")), &[]),
        hep_packet(&udp(b""), &[(16, &packed.finish().unwrap())]),
        reported("rtcp", &[(11, &[5])]),
    ]);
    let messages = dir.list("messages a.pcap");
    assert_eq!(messages.column("call_id"), ["one", "two", "six", "packed"]);
    assert_eq!(messages.column("src"), ["10.0.0.7", "10.0.0.7", "2001:db8::7", "10.0.0.7"]);
    assert_eq!(messages.column("time")[1], "2023-11-14T22:13:20.000000000Z");
    assert_eq!(dir.report("a.pcap")["health"]["traffic"]["other_hep"], 1);
}

#[test]
fn a_sender_with_a_wrong_clock_ends_no_other_s_call() {
    let at_second = |second: u32, datagram: &Datagram| hep_packet(datagram, &[(SECONDS, &second.to_be_bytes())]);
    let request = invite("urn:service:sos", "sos", GOOD_PANI, &[], "");
    let answer =
        String::from_utf8(request.clone()).unwrap().replace("INVITE urn:service:sos SIP/2.0", "SIP/2.0 200 OK");
    let mut packets = vec![at_second(1_700_000_000, &udp(&request))];
    packets.extend((0..40).map(|number| at_second(1_900_000_000 + number, &udp(&plain(&number.to_string())))));
    packets
        .push(at_second(1_700_000_001, &Datagram::udp(at("192.0.2.1:5060"), at("10.0.0.7:5060"), answer.as_bytes())));
    let call = captured(&packets).list("calls a.pcap").json();
    assert_eq!((call["status"].as_u64(), call["setup_ms"].as_f64()), (Some(200), Some(1000.0)));
}

#[test]
fn extract_writes_the_message_without_the_shared_key() {
    let dir = captured(&[reported("a", &[(KEY, b"open sesame")])]);
    dir.run("extract a.pcap -w out").ok();
    assert!(!dir.text("out").contains("sesame"));
    assert_eq!(dir.list("messages out").column("src"), ["10.0.0.7"]);
}

#[test]
fn listeners_take_agents_with_the_key_while_another_stalls() {
    let dir = Dir::new();
    dir.write("key", "sesame\r\n");
    let command = "exec paniscope messages -e call_id -L udp:0 -L tcp:127.0.0.1:0 --hep-key key >out 2>log";
    let mut process = Running(dir.shell(command).spawn().unwrap());
    eventually("it listens", || dir.text("log").matches('\n').count() >= 2);
    let address = |scheme| listening_on(&dir, scheme);
    assert!(address("udp:").starts_with("127.0.0.1:"));
    let with_key = |id: &str| reported(id, &[(KEY, b"sesame")]);
    let mut stalled = TcpStream::connect(address("tcp:")).unwrap();
    stalled.write_all(&with_key("stalled")[..50]).unwrap();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    for packet in [reported("keyless", &[]), reported("wrong", &[(KEY, b"sesamE")]), with_key("datagram")] {
        socket.send_to(&packet, address("udp:")).unwrap();
    }
    eventually("the datagram shows", || dir.text("out") == "datagram\n");
    TcpStream::connect(address("tcp:")).unwrap().write_all(&[with_key("first"), with_key("second")].concat()).unwrap();
    eventually("the stream shows", || dir.text("out") == "datagram\nfirst\nsecond\n");
    process.signal(Signal::SIGINT);
    assert_eq!(process.exit_code(), Some(0));
    assert!(dir.text("log").contains("2 HEP packets without the right key") && !dir.text("log").contains("sesame"));
}

#[test]
fn idle_connections_make_room_for_a_new_agent_and_are_counted() {
    let dir = Dir::new();
    let mut process = Running(dir.shell("exec paniscope report --format json -L tcp:0 >out 2>log").spawn().unwrap());
    eventually("it listens", || dir.text("log").contains('\n'));
    let address = &listening_on(&dir, "tcp:");
    let _idle: Vec<_> = (0..300).map(|_| TcpStream::connect(address).unwrap()).collect();
    let mut agent = TcpStream::connect(address).unwrap();
    agent.write_all(&reported("last", &[])).unwrap();
    agent.shutdown(Shutdown::Write).unwrap();
    assert_eq!(agent.read(&mut [0]).unwrap(), 0);
    process.signal(Signal::SIGINT);
    assert_eq!(process.exit_code(), Some(0));
    let report: serde_json::Value = serde_json::from_str(&dir.text("out")).unwrap();
    assert_eq!((&report["messages"], &report["health"]["evicted"]["hep_connections"]), (&1.into(), &45.into()));
}

#[test]
fn tcp_payloads_are_framed_as_a_stream_and_others_must_show_their_end() {
    const PROTOCOL: u8 = 2;
    let with = |protocol: u8, payload: &[u8]| hep_packet(&udp(payload), &[(PROTOCOL, &[protocol])]);
    let first = plain("a");
    let head = plain("d");
    let dir = captured(&[
        with(6, &first[..190]),
        with(6, &[&first[190..], &plain("b")].concat()),
        with(50, &plain("c")),
        with(17, &head[..head.len() - 30]),
    ]);
    dir.run("extract a.pcap -w out").ok();
    for messages in ["a.pcap", "out"].map(|file| dir.list(&format!("messages {file}"))) {
        assert_eq!(messages.column("call_id"), ["a", "b", "c", "d"]);
        assert_eq!(messages.column("transport"), ["tcp", "tcp", "ws", "udp"]);
        assert_eq!(messages.column("cut"), ["false", "false", "false", "true"]);
    }
    assert_eq!(dir.list("findings a.pcap").out, "");
}
