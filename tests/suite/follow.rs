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

#[test]
fn two_probes_that_deliver_in_turn_give_the_calls_of_their_files_and_nothing_is_held_back() {
    let dir = Dir::new();
    let packets = generator::night::capture().packets;
    let is_far = |packet: &Packet| [26, 30].iter().any(|at| packet.data[*at..].starts_with(&[203, 0, 113]));
    dir.sh("mkdir probes").ok();
    let _child = Running(dir.shell("exec paniscope monitor --follow probes -o out 2>log").spawn().unwrap());
    for (number, half) in packets.chunks(packets.len().div_ceil(2)).enumerate() {
        for far in [false, true] {
            let own: Capture = half.iter().filter(|packet| is_far(packet) == far).cloned().collect();
            dir.write(&format!("probes/{far}{number}"), own.pcap());
            std::thread::sleep(std::time::Duration::from_millis(700));
        }
    }
    let expected = dir.list("calls probes").rows();
    let lines = || {
        dir.text("out")
            .lines()
            .filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok())
            .filter(|line| line["type"] == "call")
            .collect::<Vec<_>>()
    };
    eventually("every call is written", || lines().len() >= expected.len());
    let legs = |calls: &[serde_json::Value]| {
        calls.iter().map(|call| call["legs"].to_string()).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!((lines().len(), legs(&lines())), (expected.len(), legs(&expected)));
}

#[test]
fn an_unfinished_file_is_no_damage_a_reused_name_loses_nothing_and_a_removed_directory_is_named() {
    let dir = Dir::new();
    dir.write("ring/0", capture(0..3));
    dir.write("whole", capture(9..2000));
    dir.sh("gzip whole && head -c 200 whole.gz >ring/1.gz && touch -d '1 minute ago' ring/1.gz && touch -d '2 minutes ago' ring/0").ok();
    let _child = Running(dir.shell("exec paniscope messages --follow ring -e call_id -o out 2>log").spawn().unwrap());
    let has =
        |call_id: &str| eventually("the packets are read", || dir.text("out").lines().any(|line| line == call_id));
    has("2");
    dir.sh("cp whole.gz ring/1.gz").ok();
    has("1999");
    for (first, last) in [(2000, 2002), (2003, 4000), (4001, 4001)] {
        dir.write("ring/0", capture(first..last + 1));
        has(&last.to_string());
    }
    assert_eq!((dir.text("out").lines().count(), dir.text("log")), (3 + 4002 - 9, String::new()));
    dir.sh("rm -r ring").ok();
    eventually("the loss is named", || dir.text("log").contains("ring: it has been removed"));
}
