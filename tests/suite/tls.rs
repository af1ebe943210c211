//! TLS, with secrets from a key log or from the capture.

use std::io::Write;
use std::process::Stdio;

use generator::Capture;
use generator::file::SECOND;
use generator::packet::{Connection, at, websocket};
use generator::sip::plain;
use generator::tls::{Session, Suite};

use crate::support::{Dir, Running, eventually};

struct Link {
    tcp: Connection,
    tls: Session,
    capture: Capture,
}

impl Link {
    fn open(suite: Suite, port: u16) -> Self {
        let mut tcp = Connection { ends: [at("10.0.0.7:40000"), at(&format!("192.0.2.1:{port}"))], next: [1, 2] };
        let mut capture = Capture::default();
        tcp.handshake().iter().for_each(|segment| capture.send(segment));
        let mut link = Self { tcp, tls: Session::new(suite, 1), capture };
        link.tls.handshake().iter().for_each(|(side, flight)| link.raw(*side, flight));
        link
    }

    fn raw(&mut self, side: usize, records: &[u8]) {
        records.chunks(150).for_each(|data| self.capture.send(&self.tcp.send(side, data)));
    }

    fn send(&mut self, side: usize, data: &[u8]) {
        let record = self.tls.send(side, data);
        self.raw(side, &record);
    }

    /// With the capture as `a.pcap` and the key log as `keys`.
    fn dir(&self) -> Dir {
        let dir = Dir::with(&self.capture);
        dir.write("keys", self.tls.key_log());
        dir
    }
}

fn call_ids(dir: &Dir, args: &str) -> Vec<String> {
    dir.list(&format!("messages {args}")).column("call_id")
}

#[test]
fn every_suite_is_read_both_ways_across_records_key_updates_and_long_pauses() {
    for suite in Suite::ALL {
        let mut link = Link::open(suite, 7443);
        link.send(0, &[plain("a"), plain("b")].concat());
        plain("c").chunks(100).for_each(|piece| link.send(1, piece));
        let update = link.tls.update_keys(0);
        link.raw(0, &update);
        link.capture.now += 1800 * SECOND;
        link.send(0, &plain("d"));
        let dir = link.dir();
        assert_eq!(call_ids(&dir, "a.pcap --tls-keys keys"), ["a", "b", "c", "d"], "{suite:?}");
        assert!(dir.run("a.pcap --tls-keys keys").out.contains("nothing lost or unreadable"), "{suite:?}");
    }
}

#[test]
fn a_lost_record_costs_only_its_own_message() {
    for suite in Suite::ALL {
        let mut link = Link::open(suite, 5061);
        link.send(0, &plain("a"));
        let kept = link.capture.packets.len();
        link.send(0, &plain("lost"));
        link.capture.packets.truncate(kept);
        link.send(0, &plain("b"));
        let dir = link.dir();
        assert_eq!(call_ids(&dir, "a.pcap --tls-keys keys"), ["a", "b"], "{suite:?}");
        assert_eq!(dir.report("a.pcap --tls-keys keys")["health"]["tcp_gaps"], 1, "{suite:?}");
    }
}

#[test]
fn websocket_is_read_inside_even_on_the_port_of_https() {
    let mut link = Link::open(Suite::Gcm13, 443);
    link.send(0, b"GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n");
    link.send(0, &websocket(&plain("a")));
    assert_eq!(link.dir().list("messages a.pcap --tls-keys keys").column("transport"), ["wss"]);
}

#[test]
fn health_says_why_a_connection_is_unread_unless_it_is_plainly_another_service() {
    let health = |port, skipped: usize| {
        let mut link = Link::open(Suite::Gcm12, port);
        let handshake = link.capture.packets.len();
        (0..2).for_each(|side| link.send(side, &plain("a")));
        link.capture.packets.drain(..skipped * handshake);
        let health = link.dir().report("a.pcap")["health"].clone();
        ["tls_without_key", "tls_began_earlier", "tls_packets"].map(|key| health[key].as_u64().unwrap())
    };
    assert_eq!(
        [health(5061, 0), health(5061, 1), health(443, 0), health(443, 1), health(3306, 1)],
        [[1, 0, 2], [0, 1, 2], [0; 3], [0; 3], [0; 3]]
    );
}

#[test]
fn extract_keeps_the_handshake_and_writes_no_secret() {
    let mut link = Link::open(Suite::Gcm13, 5061);
    ["a", "b"].iter().for_each(|id| link.send(0, &plain(id)));
    let dir = link.dir();
    let log = link.tls.key_log();
    let size = (20 + log.len().next_multiple_of(4)) as u32;
    let words = [10, size, 0x544c_534b, log.len() as u32].map(u32::to_le_bytes).concat();
    let secrets = [&words, log.as_bytes(), &[0; 3][..log.len().wrapping_neg() % 4], &size.to_le_bytes()].concat();
    let file = link.capture.pcapng();
    dir.write("inside.pcapng", [&file[..28], &secrets, &file[28..]].concat());
    assert_eq!(call_ids(&dir, "inside.pcapng"), ["a", "b"]);
    dir.run("extract inside.pcapng -Y 'call_id == a' -w out").ok();
    assert_eq!((call_ids(&dir, "out"), call_ids(&dir, "out --tls-keys keys")), (vec![], vec!["a".into()]));
}

#[test]
fn a_key_that_comes_after_its_packets_is_waited_for() {
    let mut link = Link::open(Suite::ChaCha13, 5061);
    link.send(0, &plain("late"));
    link.capture.send(&crate::support::udp(&plain("marker")));
    let dir = link.dir();
    let log = link.tls.key_log();
    let half = 100;
    dir.write("keys", "");
    let mut process = Running(
        dir.shell("exec paniscope messages - -e call_id --tls-keys keys >out").stdin(Stdio::piped()).spawn().unwrap(),
    );
    let mut pipe = process.0.stdin.take().unwrap();
    pipe.write_all(&link.capture.pcap()).unwrap();
    eventually("the packets are read", || dir.text("out") == "marker\n");
    let mut keys = std::fs::File::options().append(true).open(dir.path("keys")).unwrap();
    [&log[..half], &log[half..]].iter().for_each(|part| keys.write_all(part.as_bytes()).unwrap());
    drop(pipe);
    assert_eq!((process.exit_code(), dir.text("out")), (Some(0), "marker\nlate\n".into()));
}

#[test]
fn a_bad_line_of_the_key_log_is_named_and_not_quoted() {
    let mut link = Link::open(Suite::Gcm12, 5061);
    link.send(0, &plain("a"));
    let dir = link.dir();
    let log = link.tls.key_log();
    dir.write("keys", format!("# comment\r\n{}\r\n{log}", &log[..120]));
    let ran = dir.list("messages a.pcap --tls-keys keys").fails(0, &["keys:2: the secret is not"]);
    assert!(ran.rows().len() == 1 && !ran.err.contains(&log[90..100]));
    dir.run("a.pcap --tls-keys night.toml").fails(2, &["night.toml:2", "no SSLKEYLOGFILE"]);
}

#[test]
fn a_proxy_header_and_openssl_s_rsa_line_do_no_harm() {
    let binary = [&b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c"[..], &[7; 12]].concat();
    for header in [b"PROXY TCP4 10.0.0.9 192.0.2.1 1 5061\r\n".to_vec(), binary] {
        let tcp = Connection { ends: [at("10.0.0.7:40000"), at("192.0.2.1:5061")], next: [1, 2] };
        let mut link = Link { tcp, tls: Session::new(Suite::ALL[0], 1), capture: Capture::default() };
        let mut flights = link.tls.handshake();
        flights[0].1.splice(..0, header);
        flights.iter().for_each(|(side, flight)| link.raw(*side, flight));
        link.send(0, &plain("a"));
        let dir = link.dir();
        dir.write("keys", format!("RSA {} {}\n{}", "0".repeat(16), "0".repeat(96), link.tls.key_log()));
        let messages = dir.list("messages a.pcap --tls-keys keys");
        assert_eq!((messages.column("call_id").concat(), messages.err), ("a".into(), String::new()));
    }
}
