//! The header parser, the packet decoder and the whole pipeline, each alone. `make bench-stages` runs them.

use std::hint::black_box;

use divan::Bencher;
use divan::counter::{BytesCount, ItemsCount};
use generator::traffic::Traffic;
use generator::{Capture, sip};
use paniscope::internals;

fn main() {
    divan::main();
}

#[divan::bench(args = [sip::GOOD_PANI, "IEEE-802.11n;i-wlan-node-id=025e10000001, 3GPP-WLAN;network-provided"])]
fn header_parser(text: &str) -> usize {
    internals::parse_pani(black_box(text))
}

#[divan::bench]
fn packet_decoder(bencher: Bencher) {
    let packets: Vec<_> = Traffic::mirror(20).packets().collect();
    let bencher = bencher.counter(ItemsCount::new(packets.len()));
    bencher.bench(|| packets.iter().filter(|packet| internals::strip(&packet.data)).count());
}

#[divan::bench(args = [1, 2], sample_count = 10)]
fn pipeline(bencher: Bencher, threads: usize) {
    let capture = bytes::Bytes::from(Traffic::signalling(2000).packets().collect::<Capture>().pcap());
    bencher.counter(BytesCount::new(capture.len())).bench(|| internals::report(capture.clone(), threads));
}
