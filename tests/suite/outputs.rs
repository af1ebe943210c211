//! Outputs destroy nothing, are private, and end the run as they should.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use nix::sys::signal::Signal;

use crate::support::{Dir, Running, eventually};

/// Each command that writes a file, with `OUT` for its name.
const WRITERS: [&str; 13] = [
    "report night.pcap -o OUT",
    "messages night.pcap -o OUT",
    "messages night.pcap --report OUT",
    "findings night.pcap -o OUT",
    "calls night.pcap --format parquet -o OUT",
    "callers night.pcap -o OUT",
    "ladder night.pcap -o OUT",
    "extract night.pcap -w OUT",
    "calls - -o OUT <night.pcap",
    "compare night.pcap night.pcap -o OUT",
    "monitor night.pcap -o OUT",
    "merge report.json -o OUT",
    "decode DOCSIS -o OUT",
];

fn prepared() -> Dir {
    let dir = Dir::new();
    dir.run("report morning.pcap --history h.db --format json -o report.json").ok();
    dir
}

#[track_caller]
fn assert_refused(dir: &Dir, args: &str, victim: &str, cause: &str) {
    let before = dir.read(victim);
    dir.run(args).fails(2, &[cause]);
    assert!(dir.read(victim) == before, "{args} changed {victim}");
}

#[test]
fn no_command_replaces_a_history_or_a_capture_under_any_name() {
    let dir = prepared();
    dir.write("old.zip", generator::archive::zip(&[("a", dir.read("night.pcap"))]));
    dir.write("sbc.log", generator::sip::invite("tel:112", "a", "b", &[], ""));
    dir.sh("gzip <morning.pcap >packed; ln -s h.db link; ln morning.pcap hard").ok();
    for (name, victim, cause) in [
        ("h.db", "h.db", "is a history"),
        ("link", "h.db", "is a history"),
        ("h.db-wal", "h.db", "belongs to a history"),
        ("hard", "morning.pcap", "is a capture"),
        ("tunnels.pcapng", "tunnels.pcapng", "is a capture"),
        ("packed", "packed", "is a capture"),
        ("old.zip", "old.zip", "is an archive"),
        ("sbc.log", "sbc.log", "SIP messages"),
    ] {
        for writer in WRITERS {
            assert_refused(&dir, &writer.replace("OUT", name), victim, cause);
        }
    }
}

#[test]
fn no_command_replaces_a_file_that_it_reads() {
    let dir = prepared();
    dir.write("key", "a made-up key of some length");
    dir.write("tls.log", "");
    dir.write("values", "DOCSIS");
    dir.write("site.toml", "cells = 'cells.csv'\n[emergency]\nboundaries = 'psaps.geojson'");
    for (args, victim) in [
        ("extract h.db -w h.db", "h.db"),
        ("ladder h.db -o ./h.db", "h.db"),
        ("compare h.db@..22:05 h.db@22:05.. -o h.db", "h.db"),
        ("report night.pcap --config site.toml -o cells.csv", "cells.csv"),
        ("calls night.pcap --config site.toml -o psaps.geojson", "psaps.geojson"),
        ("compare report.json report.json --config site.toml -o site.toml", "site.toml"),
        ("decode DOCSIS --cells cells.csv -o cells.csv", "cells.csv"),
        ("decode - -o values <values", "values"),
        ("monitor night.pcap --tls-keys tls.log -o tls.log", "tls.log"),
        ("merge report.json --redact --redact-key key -o key", "key"),
        ("report -L udp:0 --duration 0.1 --hep-key key -o key", "key"),
        ("report night.pcap --tls-keys tls.log --history tls.log", "tls.log"),
    ] {
        assert_refused(&dir, args, victim, "is an input");
    }
}

#[test]
fn one_file_is_never_two_outputs() {
    let dir = Dir::new();
    dir.sh("ln -s new dangling").ok();
    for args in [
        "report night.pcap --history new -o new",
        "report night.pcap --history new -o dangling",
        "report night.pcap --history new -o new-wal",
        "monitor night.pcap --history new -o ./new",
        "messages night.pcap -o new --report new",
    ] {
        dir.run(args).fails(2, &["two outputs"]);
        assert!(!dir.path("new").exists(), "{args}");
    }
}

#[test]
fn each_output_is_private_and_may_be_written_again() {
    let dir = prepared();
    let mode = |name: &str| dir.path(name).metadata().unwrap().permissions().mode() & 0o777;
    let others = ["messages night.pcap -e sip -o OUT", "report night.pcap --history OUT"];
    for (number, writer) in WRITERS.into_iter().chain(others).enumerate() {
        let name = format!("out-{number}");
        let line = format!("umask 022; paniscope {}", writer.replace("OUT", &name));
        dir.sh(&line).ok();
        assert_eq!(mode(&name), 0o600, "{writer}");
        for (before, after) in [(0o644, 0o600), (0o640, 0o640)] {
            std::fs::set_permissions(dir.path(&name), Permissions::from_mode(before)).unwrap();
            dir.sh(&line).ok();
            assert_eq!(mode(&name), after, "{writer}");
        }
    }
}

/// A capture whose list of messages is far longer than a pipe's buffer, and whose only finding comes last.
fn long_capture() -> Dir {
    let calls = (0..3000).map(|number| format!("(call {number})\ncore -> PSAP: OPTIONS sip:a\n"));
    let last = "core -> PSAP: BYE sip:a\n P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=26201";
    Dir::playing(&(calls.collect::<String>() + last))
}

/// The exit code of a run whose standard output is closed from the start.
fn exit_code_into_closed_pipe(dir: &Dir, args: &str) -> Option<i32> {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    dir.shell(&format!("exec paniscope {args}")).stdout(writer).status().unwrap().code()
}

#[test]
fn a_closed_pipe_is_no_error_and_passes_no_gate() {
    let dir = long_capture();
    for args in ["messages a.pcap --format parquet", "calls night.pcap --format parquet", "messages a.pcap"] {
        assert_eq!(exit_code_into_closed_pipe(&dir, args), Some(0), "{args}");
    }
    for command in ["messages", "report", "findings"] {
        assert_eq!(exit_code_into_closed_pipe(&dir, &format!("{command} a.pcap --fail-on error")), Some(1));
    }
    assert_eq!(exit_code_into_closed_pipe(&dir, "messages a.pcap --report whole.json"), Some(0));
    assert!(dir.text("whole.json").contains("\"messages\": 3001"));
}

#[test]
fn sigterm_ends_a_run_whose_output_is_blocked() {
    use std::os::fd::AsFd;

    use nix::poll::{PollFd, PollFlags, poll};

    let dir = long_capture();
    let (_reader, writer) = std::io::pipe().unwrap();
    let mut command = dir.shell("exec paniscope messages a.pcap --format jsonl");
    let mut run = Running(command.stdout(writer.try_clone().unwrap()).stderr(Stdio::null()).spawn().unwrap());
    eventually("the pipe is full", || poll(&mut [PollFd::new(writer.as_fd(), PollFlags::POLLOUT)], 0u8) == Ok(0));
    run.signal(Signal::SIGTERM);
    assert_eq!(run.exit_code(), Some(130));
}
