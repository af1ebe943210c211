//! A directory into which captures are rotated.

use std::io::Write;

use generator::Capture;
use generator::file::{Packet, SECOND, START};
use generator::sip::plain;
use nix::sys::signal::Signal;

use crate::support::{Dir, Running, eventually, udp};

/// A capture with one request a second. Each has its number as its Call-ID.
fn capture(numbers: std::ops::Range<u64>) -> Vec<u8> {
    let packet = |number: u64| Packet::ip(START + number * SECOND, &udp(&plain(&number.to_string())).packet(0));
    numbers.map(packet).collect::<Capture>().pcap()
}

fn append(dir: &Dir, name: &str, bytes: &[u8]) {
    std::fs::OpenOptions::new().append(true).open(dir.path(name)).unwrap().write_all(bytes).unwrap();
}

#[test]
fn every_packet_comes_once_and_in_order_however_the_files_change() {
    let dir = Dir::new();
    dir.write("ring/1", capture(0..3));
    dir.write("ring/0", capture(3..6));
    dir.write("ring/notes.txt", "nothing of interest");
    let mut child =
        Running(dir.shell("exec paniscope messages --follow ring -e call_id -o out 2>log").spawn().unwrap());
    let has = |count| eventually("the packets are read", || dir.text("out").lines().count() >= count);
    has(6);

    // The last file grows, and is cut in the middle of a record for a while.
    let growing = capture(6..9);
    let (first, rest) = growing.split_at(growing.len() / 2);
    dir.write("ring/2", first);
    has(7);
    append(&dir, "ring/2", rest);
    has(9);

    // Files are compressed after they were read, and a name is used again for a longer file.
    dir.sh("gzip ring/0 && gzip --keep ring/2").ok();
    dir.write("ring/1", capture(9..15));
    has(15);

    // A file gets its last packets and is compressed at once.
    dir.write("longer", capture(9..17));
    dir.sh("gzip longer && rm ring/1 && mv longer.gz ring/1.gz").ok();
    dir.write("ring/3", capture(17..18));
    has(18);

    child.signal(Signal::SIGINT);
    assert_eq!((child.exit_code(), dir.text("log")), (Some(0), String::new()));
    assert_eq!(
        dir.text("out").lines().map(|line| line.parse().unwrap()).collect::<Vec<u64>>(),
        (0..18).collect::<Vec<_>>()
    );
}

#[test]
fn more_files_than_stay_open_give_the_report_of_the_directory() {
    let dir = Dir::new();
    (0..100).for_each(|file| dir.write(&format!("many/{}", 100 - file), capture(2 * file..2 * file + 2)));
    assert_eq!(dir.report("--follow many -c 200"), dir.report("many"));
}

#[test]
fn output_inside_the_directory_is_refused_and_an_empty_directory_is_an_input() {
    let dir = Dir::new();
    dir.sh("mkdir empty").ok();
    dir.run("findings --follow empty -o empty/findings.txt").fails(2, &["would be read again"]);
    dir.run("report --follow missing").fails(2, &["missing"]);
    assert_eq!(dir.report("--follow empty --duration 0.2")["packets"], 0);
}
