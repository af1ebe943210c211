//! `monitor`, fed through a pipe.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Stdio;

use generator::Capture;
use generator::file::Pcap;
use generator::traffic::Traffic;
use nix::sys::signal::Signal;

use crate::support::{Dir, Running, eventually};

struct Monitor {
    process: Running,
    address: String,
}

fn ask(address: &str, request: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    let mut answer = String::new();
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

pub fn get(address: &str, path: &str) -> String {
    ask(address, &format!("GET {path} HTTP/1.1\r\nHost: a\r\n\r\n"))
}

/// The metrics of a monitor that has seen no traffic.
pub fn metrics_at_start(dir: &Dir) -> String {
    Monitor::start(dir, "").get("/metrics")
}

impl Monitor {
    /// Its stdout is a pipe that nobody reads.
    fn start(dir: &Dir, args: &str) -> Self {
        let mut command = dir.shell(&format!("exec paniscope monitor - --metrics 0 {args} 2>log"));
        let process = Running(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        eventually("it listens", || dir.text("log").contains("/metrics"));
        let address = dir.text("log").split('/').nth(2).unwrap().to_owned();
        assert!(address.starts_with("127.0.0.1:"));
        let mut monitor = Self { process, address };
        monitor.process.0.stdin.as_mut().unwrap().write_all(&Pcap::default().header(1)).unwrap();
        monitor
    }

    fn send(&mut self, traffic: Traffic) {
        self.process.0.stdin.as_mut().unwrap().write_all(&traffic.packets().collect::<Capture>().pcap()[24..]).unwrap();
    }

    fn ask(&self, request: &str) -> String {
        ask(&self.address, request)
    }

    fn get(&self, path: &str) -> String {
        get(&self.address, path)
    }

    /// The sum of the series that start so.
    fn metric(&self, start: &str) -> u64 {
        let text = self.get("/metrics");
        let lines = text.lines().filter(|line| line.starts_with(&format!("paniscope_{start}")));
        lines.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum()
    }
}

#[test]
fn lines_and_metrics_come_as_it_happens_and_a_bad_reload_changes_nothing() {
    let dir = Dir::new();
    dir.write("live.toml", "");
    let mut monitor = Monitor::start(&dir, "--config live.toml -o lines");
    let _idle: Vec<_> = (0..20).map(|_| TcpStream::connect(&monitor.address).unwrap()).collect();
    let calls = |calls| Traffic { calls, ..Traffic::night() };
    monitor.send(calls(0..1));
    // A call is reported once the capture's clock has gone on for the legs of a slower probe.
    let tick = generator::script::play("(45 s later)\ncore saw UE2 in 262-01-0001-0000001").pcap();
    monitor.process.0.stdin.as_mut().unwrap().write_all(&tick[24..]).unwrap();
    eventually("the call is written", || dir.text("lines").contains("\"type\":\"call\""));
    assert!(
        dir.text("lines").starts_with("{\"type\":\"finding\"") && monitor.get("/healthz").starts_with("HTTP/1.1 200")
    );
    let faults = |monitor: &Monitor| monitor.metric("findings_total{rule=\"cell-id-length\"");
    for (config, result, call, messages) in
        [("[rules]\ncell-id-length = 'allow'", "ok", 48, 40), ("nonsense", "failed", 72, 60)]
    {
        eventually("all is counted", || monitor.metric("messages_total") == messages - 20);
        dir.write("live.toml", config);
        monitor.process.signal(Signal::SIGHUP);
        eventually("it has reloaded", || monitor.metric(&format!("config_reloads_total{{result=\"{result}\"")) == 1);
        monitor.send(calls(call..call + 1));
        eventually("all is counted", || monitor.metric("messages_total") == messages);
        assert_eq!(faults(&monitor), 8);
    }
    monitor.process.signal(Signal::SIGTERM);
    assert_eq!(monitor.process.exit_code(), Some(0));
    assert!(
        dir.text("log").contains("the old configuration stays: live.toml:1") && dir.text("log").contains("60 messages")
    );
}

#[test]
fn a_blocked_or_full_output_does_not_stop_the_analysis() {
    for output in ["", "-o /dev/full"] {
        let dir = Dir::new();
        let mut monitor = Monitor::start(&dir, output);
        monitor.send(Traffic { calls: 20..120, fault_every: 1, ..Traffic::night() });
        eventually("all is counted", || monitor.metric("messages_total") == 2000);
        monitor.process.signal(Signal::SIGTERM);
        assert_eq!(monitor.process.exit_code(), Some(0));
        assert!(dir.text("log").contains("could not write"), "{}", dir.text("log"));
    }
}

#[test]
fn evidence_holds_whole_calls_under_the_cap() {
    let dir = Dir::new();
    dir.run("monitor night.pcap --evidence all").ok();
    dir.run("extract night.pcap -w chosen -Y 'emergency || severity == error'").ok();
    assert_eq!(dir.run("messages -e sip all").ok().out, dir.run("messages -e sip chosen").ok().out);
    dir.write("few/other.pcapng", "");
    dir.run("monitor night.pcap --evidence few --evidence-size 40K").ok();
    let size: u64 =
        std::fs::read_dir(dir.path("few")).unwrap().map(|entry| entry.unwrap().metadata().unwrap().len()).sum();
    assert!((30_000..=40 << 10).contains(&size) && dir.path("few/other.pcapng").exists(), "{size}");
}

#[test]
fn the_server_takes_absolute_targets_and_bodies_and_says_what_it_allows() {
    let dir = Dir::new();
    let monitor = Monitor::start(&dir, "");
    let metrics = monitor.get(&format!("http://{}/metrics?a=b", monitor.address));
    assert!(metrics.contains("paniscope_forwarding_delay_seconds_bucket{class=\"other\",le=\"1\"} 0\n"), "{metrics}");
    assert!(metrics.contains("paniscope_cell_checks_total{access=\"3GPP-NR\",family=\"nr\",check=\"miscoded\"} 0\n"));
    let with_body = |method| {
        monitor.ask(&format!("{method} /healthz HTTP/1.1\r\nContent-Length: 99999\r\n\r\n{}", "a".repeat(99_999)))
    };
    assert!(with_body("GET").ends_with("\r\n\r\nok\n"));
    assert!(with_body("POST").starts_with("HTTP/1.1 405") && with_body("POST").contains("Allow: GET, HEAD\r\n"));
}

#[test]
fn a_hangup_reopens_a_file_that_was_rotated_away() {
    let dir = Dir::new();
    let mut monitor = Monitor::start(&dir, "-o lines");
    std::fs::rename(dir.path("lines"), dir.path("lines.1")).unwrap();
    monitor.process.signal(Signal::SIGHUP);
    eventually("the file is there again", || dir.path("lines").exists());
    monitor.send(Traffic::night());
    eventually("lines come", || dir.text("lines").contains("finding"));
    assert_eq!(dir.text("lines.1"), "");
}

#[test]
fn a_reader_that_has_stalled_shows_before_lines_are_dropped() {
    let dir = Dir::new();
    let mut monitor = Monitor::start(&dir, "");
    monitor.send(Traffic { fault_every: 1, ..Traffic::signalling(100) });
    eventually("the output counts as blocked", || monitor.metric("output_blocked_seconds") > 0);
    assert!(monitor.metric("output_queued_bytes") > 0 && monitor.metric("output_dropped_total") == 0);
}
