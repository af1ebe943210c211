//! File formats, compression, and many inputs as one timeline.

use std::io::Write;

use generator::file::Pcap;
use generator::traffic::Traffic;
use generator::{Capture, sip};

use crate::support::{Dir, call_ids, datagrams, records};

fn three() -> Capture {
    datagrams(["a", "b", "c"].map(sip::plain))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_file_format_gives_the_same_records() {
    let view = |file: &[u8]| records(file).0.iter().map(|r| (r.frame, r.time, r.call_id.clone())).collect::<Vec<_>>();
    let expected = view(&three().pcapng());
    assert_eq!(expected.len(), 3);
    for (big_endian, nanoseconds) in [(false, false), (false, true), (true, false), (true, true)] {
        assert_eq!(view(&three().pcap_as(Pcap { big_endian, nanoseconds })), expected);
    }
}

#[test]
fn joined_files_read_as_one() {
    let more = datagrams([sip::plain("d")]);
    assert_eq!(call_ids(&[three().pcapng(), more.pcapng()].concat()), ["a", "b", "c", "d"]);
    assert_eq!(call_ids(&[three().pcap(), more.pcap()].concat()), ["a", "b", "c", "d"]);
}

#[test]
fn every_compression_is_told_by_content_and_may_have_several_members() {
    type Packer = fn(&[u8]) -> Vec<u8>;
    let packers: [Packer; 5] = [
        gzip,
        |bytes| zstd::encode_all(bytes, 1).unwrap(),
        |bytes| {
            let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
            encoder.write_all(bytes).unwrap();
            encoder.finish().unwrap()
        },
        |bytes| {
            let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
            encoder.write_all(bytes).unwrap();
            encoder.finish().unwrap()
        },
        |bytes| {
            let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
            encoder.write_all(bytes).unwrap();
            encoder.finish().unwrap()
        },
    ];
    let file = three().pcap();
    for pack in packers {
        let packed = [pack(&file[..500]), pack(&file[500..])].concat();
        assert_eq!(call_ids(&packed), ["a", "b", "c"]);
        let (found, damage) = records(&packed[..packed.len() - 40]);
        assert!(!found.is_empty() && damage > 0);
    }
}

#[test]
fn standard_input_reads_like_a_file() {
    let dir = Dir::new();
    let piped = dir.sh("cat night.pcap | paniscope messages -e frame -e call_id -").ok();
    assert_eq!(piped.out, dir.run("messages -e frame -e call_id night.pcap").out);
    assert_eq!(piped.out.lines().count(), 636);
}

#[test]
fn many_files_are_one_timeline_without_being_open_at_once() {
    let dir = Dir::new();
    let packets = generator::night::capture().packets;
    for (index, run) in packets.chunks(2).enumerate() {
        dir.write(&format!("rotated/{}/{index}", index % 7), run.iter().cloned().collect::<Capture>().pcap());
    }
    for probe in 0..100 {
        dir.write(
            &format!("dealt/{probe}"),
            packets.iter().skip(probe).step_by(100).cloned().collect::<Capture>().pcap(),
        );
    }
    let list =
        |input: &str| dir.sh(&format!("ulimit -n 64; paniscope messages -e time -e call_id -e rule {input}")).ok().out;
    assert_eq!(list("rotated"), list("night.pcap"));
    assert_eq!(list("dealt"), list("night.pcap"));
}

#[test]
fn output_is_the_same_for_any_number_of_threads() {
    let dir =
        Dir::with(&Traffic { emergency_every: 7, fault_every: 11, ..Traffic::signalling(300) }.packets().collect());
    for command in ["report --format json", "messages --format jsonl", "findings", "calls --format csv"] {
        let [one, two, eight] = [1, 2, 8].map(|threads| dir.run(&format!("{command} -j {threads} a.pcap")).ok().out);
        assert!(one.len() > 5000 && one == two && one == eight, "{command}");
    }
    assert_eq!(dir.report("a.pcap")["messages"], 6000);
}

#[test]
fn count_and_duration_end_the_reading() {
    let dir = Dir::new();
    assert_eq!(dir.report("-c 7 night.pcap")["packets"], 7);
    let messages = dir.report("--duration 1m night.pcap")["messages"].as_u64().unwrap();
    assert!((40..=80).contains(&messages), "{messages}");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let ran = Dir::new().sh("{ paniscope messages --format jsonl night.pcap; echo $? >&2; } | head -1");
    assert_eq!((ran.rows().len(), ran.err.trim()), (1, "0"));
}

#[test]
#[cfg(feature = "live")]
fn a_capture_filter_works_on_files() {
    let dir = Dir::new();
    assert_eq!(dir.report("-f tcp night.pcap")["messages"], dir.report("-Y tcp night.pcap")["messages"]);
    dir.run("report -f 'port 5060' night.pcap").fails(0, &["later fragments"]);
    dir.run("report -f 'hots a' night.pcap").fails(2, &["bad capture filter", "-Y"]);
}

#[test]
fn packets_larger_than_a_block_are_read_like_any_other() {
    let mut capture: Capture = Traffic::signalling(200).packets().collect();
    for (at, size) in [(500, 20_000), (900, 700_000), (1500, 250_000), (1501, 60_000)] {
        let time = capture.packets[at].time;
        capture.packets.insert(at, generator::file::Packet { time, link: 1, data: vec![7; size], length: size });
    }
    let dir = Dir::with(&capture);
    let piped = dir.sh("cat a.pcap | paniscope messages -e frame -e call_id -").ok().out;
    assert_eq!(piped.lines().count(), 4000);
    for threads in [1, 2, 8] {
        assert!(dir.run(&format!("messages -e frame -e call_id -j {threads} a.pcap")).ok().out == piped);
    }
}

#[test]
fn files_that_are_decompressed_side_by_side_give_the_same_result_even_if_one_is_cut() {
    let dir = Dir::new();
    let packets = generator::traffic::Traffic::mirror(24).packets().collect::<Vec<_>>();
    for (number, part) in packets.chunks(packets.len().div_ceil(4)).enumerate() {
        dir.write(&format!("parts/{number}"), part.iter().cloned().collect::<generator::Capture>().pcap());
    }
    dir.sh("gzip -1 parts/* && truncate -s -2000 parts/1.gz").ok();
    assert!(dir.read("parts/1.gz").len() > 48 << 10, "a smaller file is read whole");
    let [one, three] = [1, 3]
        .map(|threads| dir.run(&format!("report parts --format json -j {threads}")).fails(3, &["parts/1.gz"]).out);
    assert_eq!(one, three);
}

#[test]
fn media_that_is_only_counted_gives_the_result_of_reading_every_packet() {
    let dir = Dir::with(&generator::traffic::Traffic::mirror(12).packets().collect());
    assert_eq!(dir.report("a.pcap"), dir.report("a.pcap -c 1000000"));
    assert_eq!(dir.list("messages a.pcap").out, dir.list("messages a.pcap -c 1000000").out);
}
