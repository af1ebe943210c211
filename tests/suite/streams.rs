//! However a stream is segmented, reordered or fragmented, its messages are the same.

use generator::packet::{ACK, Connection, Datagram, SYN, at, websocket};
use generator::tunnel::gtp;
use generator::{Capture, scatter, sip};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{Dir, call_ids, records, udp};

const IDS: [&str; 4] = ["a", "b", "c", "d"];

/// One body holds what looks like a message, and one nothing but line ends.
fn messages() -> [Vec<u8>; 4] {
    let bodies = ["", "SIP/2.0 200 OK\r\n", "v=0\r\n", "\r\n\r\n"];
    std::array::from_fn(|at| sip::invite("tel:+15555550123", IDS[at], sip::GOOD_PANI, &[], bodies[at]))
}

fn connection(seq: u32) -> Connection {
    Connection { ends: [at("10.0.0.7:40000"), at("192.0.2.1:5060")], next: [seq, 7] }
}

fn segment(seq: u32, flags: u8, data: &[u8]) -> Datagram {
    let [src, dst] = connection(0).ends;
    Datagram::tcp(src, dst, (seq, 0), flags, data)
}

fn capture(datagrams: impl IntoIterator<Item = Datagram>) -> Capture {
    let mut capture = Capture::default();
    datagrams.into_iter().for_each(|datagram| capture.send(&datagram));
    capture
}

/// The packets, in an order that the seed gives. Seed 0 leaves them as they are.
fn shuffled(packets: Vec<Vec<u8>>, seed: u64) -> Vec<u8> {
    let mut numbered: Vec<_> = (0..).zip(packets).collect();
    numbered.sort_by_key(|(index, _)| if seed == 0 { 0 } else { scatter(seed ^ index) });
    let mut capture = Capture::default();
    for (_, packet) in &numbered {
        capture.ip(packet);
    }
    capture.pcap()
}

fn check(file: &[u8]) {
    let mut found = records(file).0;
    found.sort_by(|a, b| a.call_id.cmp(&b.call_id));
    assert_eq!(found.iter().map(|record| record.call_id.as_deref().unwrap_or("?")).collect::<Vec<_>>(), IDS);
    assert!(
        found
            .iter()
            .all(|record| record.pani.len() == 1 && record.pani[0].raw == sip::GOOD_PANI && record.findings.is_empty())
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: std::env::var("PROPTEST_CASES").map_or(400, |cases| cases.parse().unwrap()), rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn tcp_in_any_pieces_and_order(
        sizes in prop::collection::vec((prop_oneof![1..8usize, 1..600usize], 0..40usize), 1..30),
        first in prop_oneof![any::<u32>(), u32::MAX - 1000..],
        order in prop_oneof![Just(0), any::<u64>()],
        (handshake, keep_alive, fragment) in (any::<bool>(), any::<bool>(), 3..200usize),
    ) {
        let stream = messages().join(if keep_alive { &b"\r\n\r\n"[..] } else { b"" });
        let mut segments: Vec<_> = handshake.then(|| segment(first.wrapping_sub(1), SYN, &[])).into_iter().collect();
        let mut at = 0;
        let mut sizes = sizes.iter().cycle();
        while let Some((size, overlap)) = sizes.next().filter(|_| at < stream.len()) {
            let start = at.saturating_sub(*overlap);
            let end = stream.len().min(at + size);
            segments.push(segment(first.wrapping_add(start as u32), ACK, &stream[start..end]));
            at = end;
        }
        check(&shuffled((0..).zip(&segments).flat_map(|(id, segment)| segment.fragments(id, 8 * fragment)).collect(), order));
    }

    #[test]
    fn fragments_inside_fragments_in_any_order(inner in 1..40usize, outer in 2..40usize, six in any::<bool>(), order in any::<u64>()) {
        let datagram = |message: &[u8]| {
            if six { Datagram::udp(at("[2001:db8::7]:5060"), at("[2001:db8::1]:5060"), message) } else { udp(message) }
        };
        let pieces = (0..).zip(messages()).flat_map(|(id, message)| datagram(&message).fragments(id, 8 * inner));
        check(&shuffled((0..).zip(pieces).flat_map(|(id, piece)| gtp(&piece).fragments(id, 8 * outer)).collect(), order));
    }

    #[test]
    fn websocket_in_any_pieces(size in 1..700usize) {
        let upgrade = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n".to_vec();
        let stream = [upgrade, messages().map(|message| websocket(&message)).concat()].concat();
        let mut client = connection(1);
        let handshake = client.handshake();
        check(&capture(handshake.into_iter().chain(stream.chunks(size).map(|data| client.send(0, data)))).pcap());
    }
}

#[test]
fn a_capture_may_start_anywhere_in_a_message() {
    let stream = messages().concat();
    for start in 1..messages()[0].len() {
        assert_eq!(call_ids(&capture([segment(5, ACK, &stream[start..])]).pcap()), IDS[1..], "{start}");
    }
}

#[test]
fn a_lost_segment_costs_its_own_message_and_is_counted() {
    let mut client = connection(1);
    let mut segments: Vec<_> = client.handshake().into();
    segments.extend(messages().concat().chunks(100).map(|data| client.send(0, data)));
    segments.remove(3 + 3);
    let dir = Dir::with(&capture(segments));
    assert_eq!(dir.list("messages a.pcap").column("call_id"), ["a", "c", "d"]);
    assert_eq!(dir.report("a.pcap")["health"]["tcp_gaps"], 1);
}

#[test]
fn ports_may_be_used_again() {
    let segments = [9000, 9000, 100, 3_000_000_000].into_iter().zip(messages()).flat_map(|(seq, message)| {
        let mut client = connection(seq);
        client.handshake().into_iter().chain([client.send(0, &message)])
    });
    check(&capture(segments).pcap());
}
