//! Texts, archives, other file formats and exported streams.

use generator::packet::{ACK, Connection, Datagram, at, be16};
use generator::sip::{GOOD_PANI, invite, plain};
use generator::{Capture, archive, logs};

use crate::support::{Dir, call_ids, datagrams, udp};

fn capture(ids: &[&str]) -> Capture {
    datagrams(ids.iter().map(|id| plain(id)))
}

#[test]
fn every_log_format_gives_the_message_and_what_it_tells_around_it() {
    let dir = Dir::new();
    for (name, text) in
        logs::every_format(&invite("tel:+15555550123", "a", GOOD_PANI, &["Content-Type: text/plain"], "one\r\ntwo\r\n"))
    {
        let utf16: Vec<_> =
            format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.repeat(2).into_bytes(), utf16] {
            dir.write("log", bytes);
            let row = dir.list("messages log").rows().remove(0);
            assert_eq!(
                (row["pani"][0]["raw"].as_str(), row["cut"].as_bool()),
                (Some(GOOD_PANI), Some(false)),
                "{name}"
            );
            assert_eq!(row["frame"], 1 + text.lines().position(|line| line.contains("INVITE tel")).unwrap(), "{name}");
            let has_time = !["pasted", "mail", "logcat"].contains(&name);
            let has_sender = text.contains("5060");
            assert_eq!(row["src"].as_str(), has_sender.then_some("10.0.0.7"), "{name}");
            assert_eq!(row["time"].as_str(), has_time.then_some("2026-01-31T22:00:00.000000000Z"), "{name}");
        }
    }
}

#[test]
fn a_paste_with_a_wrong_length_is_judged_by_line_and_can_be_extracted() {
    let dir = Dir::new();
    let wrong = invite("tel:1", "b", "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=1", &[], "");
    let first = String::from_utf8(plain("a")).unwrap().replace("Length: 0", "Length: 900");
    dir.write("paste", [b"see:\n", first.as_bytes(), &wrong].concat());
    assert!(dir.sh("cat paste | paniscope findings -").ok().out.contains("line 11, INVITE"));
    dir.run("extract paste -w out").ok();
    assert_eq!(call_ids(&dir.read("out")), ["a", "b"]);
}

#[test]
fn members_of_archives_are_one_timeline_and_notes_are_harmless() {
    let mut later = capture(&["a", "c"]);
    later.packets[1].time += 1000;
    let mut between = capture(&["b"]);
    between.packets[0].time += 500;
    let members = [
        ("z/2.pcap", between.pcapng()),
        ("notes.txt", b"call back".into()),
        ("__MACOSX/._1.pcap", vec![1; 99]),
        ("1.pcap", later.pcap()),
    ];
    let dir = Dir::new();
    dir.write("in.zip", archive::zip(&members));
    dir.write("in.tar", archive::tar(&members));
    dir.sh("gzip -k in.tar").ok();
    for name in ["in.zip", "in.tar", "in.tar.gz"] {
        let messages = dir.list(&format!("messages {name}"));
        assert_eq!(
            (messages.column("call_id"), &messages.column("file")[1]),
            (["a", "b", "c"].map(String::from).into(), &format!("{name}/z/2.pcap"))
        );
    }
}

#[test]
fn other_formats_and_sound_oddities_are_read_whole() {
    let capture = capture(&["a", "b"]);
    let dir = Dir::new();
    let mut without_length = capture.clone();
    without_length.packets.iter_mut().for_each(|packet| packet.length = 0);
    dir.write("a.pcap", capture.pcap());
    dir.sh("(gzip -c a.pcap; head -c 512 /dev/zero) >padded").ok();
    let mut lz4 = lz4_flex::frame::FrameEncoder::new(b"\x50\x2a\x4d\x18\x02\0\0\0hi".to_vec());
    std::io::Write::write_all(&mut lz4, &capture.pcap()).unwrap();
    for file in [capture.snoop(), capture.erf(), without_length.pcap(), dir.read("padded"), lz4.finish().unwrap()] {
        dir.write("in", file);
        let messages = dir.list("messages in");
        assert_eq!(
            (messages.column("call_id"), &*messages.column("time")[1]),
            (vec!["a".into(), "b".into()], "2026-01-31T22:00:00.000100000Z")
        );
    }
}

#[test]
fn what_cannot_be_read_gets_its_cause() {
    let dir = Dir::new();
    dir.write("as-text", String::from_utf8_lossy(&capture(&["a"]).pcap()).as_bytes());
    dir.write("wide.zst", b"\x28\xb5\x2f\xfd\0\xa8\x01\0\0");
    dir.run("as-text").fails(2, &["saved or copied as text"]);
    dir.run("wide.zst").fails(2, &["window"]);
}

#[test]
fn an_exported_stream_gives_each_message_once_and_whole() {
    let a = plain("a");
    let b = plain("b");
    let pieces =
        [(1, [&a, &b[..99]].concat()), (2, b[99..].into()), (2, b.clone()), (3, a[..99].into()), (4, a.clone())];
    let mut capture = Capture::default();
    for (frame, piece) in pieces {
        capture.frame(252, [&b"\0\x0c\0\x08sip.tcp\0\0\x1e\0\x04\0\0\0"[..], &[frame, 0, 0, 0, 0], &piece].concat());
        capture.now -= 100;
    }
    let messages = Dir::with(&capture).list("messages a.pcap");
    assert_eq!(
        (messages.column("call_id").concat(), messages.column("cut").concat()),
        ("aba".into(), "false".repeat(3))
    );
}

#[test]
fn interleaved_sctp_messages_are_put_together() {
    let messages = [plain("a"), plain("b")];
    let mut capture = Capture::default();
    for (tsn, (id, is_first)) in (1..).zip([(0, true), (1, true), (1, false), (0, false)]) {
        let (first, last) = messages[usize::from(id)].split_at(100);
        let (flags, number, data) = if is_first { (2, 0, first) } else { (1, 1, last) };
        let mut packet = Datagram::sctp(at("10.0.0.7:5060"), at("192.0.2.1:5060"), 0, 0, b"");
        packet.payload.truncate(12);
        packet.payload.extend(
            [&[64, flags][..], &be16(20 + data.len()), &[0, 0, 0, tsn, 0, 0, 0, 0, 0, 0, 0, id, 0, 0, 0, number], data]
                .concat(),
        );
        capture.send(&packet);
    }
    assert_eq!(call_ids(&capture.pcap()), ["b", "a"]);
}

#[test]
fn a_stream_ends_at_fin_or_rst_and_a_late_retransmission_is_not_read_again() {
    const RST: u8 = 4;
    for reset in [false, true] {
        let mut link = Connection { ends: [at("10.0.0.7:4000"), at("192.0.2.1:5060")], next: [1, 1] };
        let mut capture = Capture::default();
        let whole = link.send(0, &plain("whole"));
        let cut = invite("tel:1", "cut", GOOD_PANI, &[], "body");
        capture.send(&whole);
        capture.send(&link.send(0, &cut[..cut.len() - 2]));
        capture.send(&if reset {
            Datagram::tcp(link.ends[1], link.ends[0], (1, 0), RST | ACK, b"")
        } else {
            link.close(0)
        });
        capture.now += 2_000_000;
        capture.send(&udp(&plain("after")));
        capture.send(&whole);
        assert_eq!(call_ids(&capture.pcap()), ["whole", "cut", "after"]);
    }
}

#[cfg(feature = "live")]
mod filters {
    use generator::traffic::Traffic;
    use generator::tunnel;

    use super::{Capture, Datagram, Dir, at, capture, plain};

    #[test]
    fn a_capture_filter_sees_the_length_on_the_wire_and_ipv6_on_loopback() {
        let dir = Dir::with(&capture(&["a"]).snapped(200));
        assert_eq!(
            ["greater 250", "less 250"].map(|filter| dir.report(&format!("a.pcap -f '{filter}'"))["messages"].clone()),
            [1, 0]
        );
        let mut loopback = Capture::default();
        for family in [24, 28, 30] {
            loopback.frame(
                0,
                [
                    vec![family, 0, 0, 0],
                    Datagram::udp(at("[::1]:1"), at("[::1]:2"), &plain(&family.to_string())).packet(0),
                ]
                .concat(),
            );
        }
        assert_eq!(Dir::with(&loopback).report("a.pcap -f ip6")["messages"], 3);
    }

    #[test]
    fn skip_media_leaves_out_rtp_in_every_usual_wrapping() {
        let mut capture = Capture::default();
        for ends in [["10.0.0.7:20000", "192.0.2.2:20000"], ["[2001:db8::7]:20000", "[2001:db8::2]:20000"]] {
            let wrapped = tunnel::wrappings(&Datagram::udp(at(ends[0]), at(ends[1]), &[0x80; 60]).packet(1));
            let usual = wrapped.into_iter().filter(|(name, ..)| ["Ethernet", "VLAN", "QinQ", "GTP-U"].contains(name));
            usual.for_each(|(_, link, frame)| capture.frame(link, frame));
        }
        assert_eq!(Dir::with(&capture).report("a.pcap --skip-media")["health"]["filtered_packets"], 8);
    }

    #[test]
    fn skip_media_changes_no_message_and_combines_with_a_filter() {
        let mut capture: Capture = Traffic { rtp_per_call: 4, ..Traffic::mixed(12) }.packets().collect();
        // The SPI and the second fragment start as RTP does.
        let protected = generator::esp::Cipher::Null.protect(&super::udp(&plain("esp")), 0x8000_0001, 1);
        capture.send(&Datagram::udp(at("10.0.0.7:4500"), at("192.0.2.1:4500"), &protected.payload));
        let body = generator::sip::invite("tel:1", "fragments", "ADSL", &[], &"\u{80}".repeat(900));
        super::udp(&body).fragments(9, 512).iter().for_each(|packet| capture.ip(packet));
        let dir = Dir::with(&capture);
        for input in ["a.pcap", "tunnels.pcapng", "night.pcap", "encrypted.pcap --learn-keys", "a.pcap -f ip"] {
            assert_eq!(
                dir.list(&format!("messages {input} --skip-media")).out,
                dir.list(&format!("messages {input}")).out,
                "{input}"
            );
        }
    }
}
