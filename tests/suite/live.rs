//! Live capture on a veth pair, in a network namespace that exists for one test only.

use std::time::Duration;

use generator::traffic::Traffic;
use nix::sys::signal::Signal;

use crate::support::{Dir, Running, eventually};

const INSIDE: &str = "PANISCOPE_TEST_IN_NAMESPACE";
const PAIR: &str =
    "ip link add near type veth peer name far && ip link set near mtu 9000 up && ip link set far mtu 9000 up";

/// Runs the calling test again in a new namespace. True in that second run.
fn is_inside() -> bool {
    if std::env::var_os(INSIDE).is_some() {
        return true;
    }
    let dir = Dir::new();
    let test = std::thread::current().name().unwrap().to_owned();
    let mut ways = ["unshare --net", "unshare --net --map-root-user"].into_iter();
    if let Some(unshare) = ways.find(|unshare| dir.sh(&format!("{unshare} sh -c '{PAIR}'")).code == 0) {
        let program = std::env::current_exe().unwrap();
        let ran =
            dir.sh(&format!("{INSIDE}=1 {unshare} sh -c '{PAIR} && \"$0\" --exact {test}' '{}'", program.display()));
        assert!(ran.code == 0 && ran.out.contains("1 passed"), "{}{}", ran.out, ran.err);
    } else {
        assert!(std::env::var_os("CI").is_none(), "{test} needs `ip` and the right to make a network namespace");
        // Straight to the descriptor, so that the test harness does not swallow it.
        let notice = format!("notice: {test} is skipped; it needs `ip` and the right to make a network namespace\n");
        std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
    }
    false
}

/// Returns once root is dropped, which is after the interface is open.
fn start(dir: &Dir, args: &str) -> Running {
    let process = Running(dir.shell(&format!("exec paniscope {args} >out 2>err")).spawn().unwrap());
    let status = || std::fs::read_to_string(format!("/proc/{}/status", process.0.id())).unwrap();
    eventually("only the right to capture is left", || status().contains("CapEff:\t0000000000002000"));
    process
}

fn replay(packets: impl IntoIterator<Item = generator::file::Packet>) {
    let mut device = pcap::Capture::from_device("near").unwrap().open().unwrap();
    for packet in packets {
        device.sendpacket(packet.data).unwrap();
        std::thread::sleep(Duration::from_micros(100));
    }
}

#[test]
fn a_replay_gives_the_messages_and_findings_of_the_file() {
    if !is_inside() {
        return;
    }
    let dir = Dir::new();
    let list = "messages --config night.toml -e src -e leg -e rule -e sip";
    let mut capture = start(&dir, &format!("{list} -i far"));
    replay(generator::night::capture().packets);
    let expected = dir.run(&format!("{list} night.pcap")).ok().out;
    eventually("every message shows, without more traffic", || dir.read("out").len() >= expected.len());
    capture.signal(Signal::SIGINT);
    assert_eq!((capture.exit_code(), dir.text("out")), (Some(0), expected));
}

#[test]
fn an_interface_that_goes_away_is_reopened() {
    if !is_inside() {
        return;
    }
    let dir = Dir::new();
    let _capture = start(&dir, "messages -e call_id -i far");
    dir.sh("ip link delete near").ok();
    eventually("the loss is reported", || dir.text("err").contains("reopened"));
    dir.sh(PAIR).ok();
    eventually("messages show again", || {
        replay(Traffic::signalling(1).packets());
        !dir.read("out").is_empty()
    });
}

#[test]
fn a_silent_capture_ends_with_a_report_and_mistakes_say_what_to_do() {
    if !is_inside() {
        return;
    }
    let dir = Dir::new();
    assert_eq!(dir.report("-i far -i near --duration 200ms")["messages"], 0);
    dir.run("report -i fat").fails(2, &["did you mean `far`", "paniscope interfaces"]);
    dir.run("report -i far -f 'hots a'").fails(2, &["bad capture filter"]);
    dir.sh("setpriv --bounding-set -net_raw paniscope report -i far").fails(2, &["setcap cap_net_raw"]);
    assert!(dir.run("interfaces").ok().out.contains("near"));
    let mut capture = start(&dir, "report -i any");
    capture.signal(Signal::SIGTERM);
    assert!(capture.exit_code() == Some(0) && dir.text("out").contains("No SIP found"));
}

#[test]
fn an_interface_that_is_down_is_logged_counted_and_unhealthy() {
    if !is_inside() {
        return;
    }
    let dir = Dir::new();
    dir.sh("ip link set lo up").ok();
    let _monitor = start(&dir, "monitor -i far --metrics 9464");
    let get = |path: &str| crate::monitor::get("127.0.0.1:9464", path);
    dir.sh("ip link set near down").ok();
    eventually("it is unhealthy", || get("/healthz").contains("an interface is down"));
    assert!(get("/metrics").contains("\npaniscope_interfaces_down 1"));
    dir.sh("ip link set near up").ok();
    eventually("it is healthy again", || get("/healthz").ends_with("ok\n"));
    eventually("both are logged", || ["far is down", "far is up"].iter().all(|line| dir.text("err").contains(line)));
}
