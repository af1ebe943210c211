//! Bad input: a clear error, and nothing readable lost.

use generator::{Capture, samples, scatter, sip};

use crate::support::{Dir, call_ids, datagrams, records, udp};

#[test]
fn what_is_no_capture_is_named_and_the_rest_is_read() {
    let dir = Dir::new();
    for (name, bytes) in
        [("empty", &b""[..]), ("text", b"hello\n"), ("zip", b"PK\x03\x04\0\0\0\0"), ("cut.gz", b"\x1f\x8b\x08\0")]
    {
        dir.write(name, bytes);
    }
    for (name, cause) in
        [("empty", "empty"), ("text", "text file"), ("zip", "zip archive"), ("cut.gz", "gzip"), ("absent", "No such")]
    {
        dir.run(&format!("report {name}")).fails(2, &[name, cause]);
        let ran = dir.run(&format!("report --format json {name} night.pcap")).fails(3, &[name, cause]);
        assert_eq!(ran.json()["messages"], 636);
    }
}

#[test]
fn reading_goes_on_after_a_corrupt_record() {
    let dir = Dir::new();
    let capture = datagrams(["a", "b", "c", "d"].map(sip::plain));
    let first = Capture { packets: capture.packets[..1].into(), ..Capture::default() };
    for (mut file, offset) in [(capture.pcap(), first.pcap().len()), (capture.pcapng(), first.pcapng().len())] {
        file[offset..offset + 16].fill(0xff);
        dir.write("bad", file);
        let ran =
            dir.run("messages --format jsonl bad").fails(3, &[&format!("bad: at offset {offset}: corrupt"), "goes on"]);
        assert_eq!(
            (ran.column("call_id"), ran.column("frame")),
            (vec!["a".into(), "c".into(), "d".into()], vec!["1".into(), "3".into(), "4".into()])
        );
    }
}

type Format = fn(&Capture) -> Vec<u8>;

/// A sample's bytes, and where each of its packets ends.
fn samples() -> Vec<(Vec<u8>, Vec<usize>)> {
    let night: Capture = generator::traffic::Traffic::night().packets().skip(66).take(14).collect();
    let formats: [(Capture, Format); 3] = [
        (samples::tunnels(), Capture::pcapng),
        (samples::encrypted(generator::esp::Cipher::Null), Capture::pcap),
        (night, Capture::pcap),
    ];
    let sample = |(capture, write): (Capture, Format)| {
        let ends =
            (1..=capture.packets.len()).map(|count| write(&capture.packets[..count].iter().cloned().collect()).len());
        (write(&capture), ends.collect())
    };
    formats.map(sample).into()
}

fn frames(file: &[u8]) -> Vec<u64> {
    records(file).0.iter().filter(|record| record.is_message).map(|record| record.frame).collect()
}

fn before(all: &[u64], ends: &[usize], damage: usize) -> Vec<u64> {
    all.iter().copied().filter(|frame| ends[*frame as usize - 1] <= damage).collect()
}

#[test]
fn a_cut_at_any_byte_loses_only_what_is_behind_it() {
    for (file, ends) in samples() {
        let all = frames(&file);
        assert!(all.len() > 5);
        for cut in 0..file.len() {
            assert!(frames(&file[..cut]).starts_with(&before(&all, &ends, cut)), "cut at {cut}");
        }
    }
}

#[test]
fn flipped_bytes_lose_nothing_before_them() {
    for (file, ends) in samples() {
        let all = frames(&file);
        for seed in 0..600 {
            let mut flipped = file.clone();
            let places = [1, 2, 3].map(|n| scatter(seed * 4 + n) as usize % file.len());
            for at in places {
                flipped[at] ^= 1 + (scatter(seed) % 255) as u8;
            }
            assert!(
                frames(&flipped).starts_with(&before(&all, &ends, places.into_iter().min().unwrap())),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn the_snap_length_never_causes_a_finding() {
    let values = format!("{0}, 3GPP-E-UTRAN;utran-cell-id-3gpp=0010133C476B4321;network-provided", sip::GOOD_PANI);
    let more =
        ["Geolocation: <cid:a>", "Geolocation-Routing: yes", "Content-ID: <a>", "Content-Type: application/pidf+xml"];
    let capture = datagrams([sip::invite("urn:service:sos.fire", "a", &values, &more, generator::seeds::PIDF)]);
    for length in 60..=capture.packets[0].length {
        let (found, damage) = records(&capture.clone().snapped(length).pcap());
        assert!(found.len() == 1 && found[0].findings.is_empty() && damage == 0, "{length}: {found:?}");
    }
    assert_eq!(call_ids(&capture.snapped(300).pcap()), ["a"]);
}

#[test]
fn a_report_of_no_messages_says_what_there_was() {
    let mut capture = Capture::default();
    capture.send(&udp(&[0x80; 40]));
    assert!(Dir::with(&capture).run("a.pcap").ok().out.contains("Instead of SIP: 1 RTP"));
}
