//! The history: nothing lost, nothing twice, and the same results as from the capture.

use std::os::unix::fs::PermissionsExt;

use rusqlite::Connection;
use rusqlite::types::Value;

use crate::support::without_ids;
use crate::support::{Dir, repository};

const INPUT: &str = "night.pcap morning.pcap --config morning.toml";

fn query(dir: &Dir, file: &str, sql: &str) -> Vec<Vec<Value>> {
    let connection = Connection::open(dir.path(file)).unwrap();
    let mut statement = connection.prepare(sql).unwrap();
    let columns = statement.column_count();
    statement.query_map([], |row| (0..columns).map(|at| row.get(at)).collect()).unwrap().map(Result::unwrap).collect()
}

fn content(dir: &Dir, file: &str) -> Vec<Vec<Value>> {
    let tables = ["* FROM calls", "* FROM events", "key, time_ns, data FROM packets", "* FROM hours", "* FROM runs"];
    tables.iter().flat_map(|table| query(dir, file, &format!("SELECT {table} ORDER BY 1, 2"))).collect()
}

#[test]
fn a_history_gives_the_capture_s_calls_callers_and_incidents() {
    let dir = Dir::new();
    for (history, input) in [("a.db", "night.pcap --config night.toml"), ("b.db", "morning.pcap --config morning.toml")]
    {
        let direct = dir.report(&format!("{input} --history {history}"));
        let stored = dir.report(history);
        for key in ["incidents", "callers", "messages", "findings", "emergency_outcomes", "psaps"] {
            assert_eq!(direct[key], stored[key], "{key}");
        }
        for command in [
            "calls",
            "callers",
            "calls --subscriber +15555550151",
            "calls --from 22:08:30 -Y 'rule == emergency-stalled'",
        ] {
            assert_eq!(
                without_ids(dir.list(&format!("{command} {history}")).rows()),
                without_ids(dir.list(&format!("{command} {input}")).rows()),
                "{command}"
            );
        }
        assert_eq!(std::fs::metadata(dir.path(history)).unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert!(dir.run("ladder b.db -Y 'audio == caller-unheard'").ok().out.contains("INVITE"));
    assert_eq!(dir.list("findings b.db -Y 'rule == emergency-dropped'").column("call_id"), ["sos1@night"]);
    dir.run("messages b.db").fails(2, &["`calls`"]);
}

#[test]
fn the_same_packets_again_and_a_kill_at_any_moment_change_nothing() {
    let dir = Dir::new();
    dir.run(&format!("report {INPUT} --history whole.db")).ok();
    let whole = content(&dir, "whole.db");
    dir.sh(
        "gzip <night.pcap >other.gz; paniscope report other.gz morning.pcap --config morning.toml --history whole.db",
    )
    .ok();
    assert!(content(&dir, "whole.db") == whole);
    for milliseconds in (0..400).step_by(25) {
        let file = format!("{milliseconds}.db");
        let mut writer =
            dir.shell(&format!("exec paniscope report {INPUT} --history {file} >/dev/null")).spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(milliseconds));
        writer.kill().unwrap();
        writer.wait().unwrap();
        dir.run(&format!("report {INPUT} --history {file}")).ok();
        assert!(content(&dir, &file) == whole, "killed after {milliseconds} ms");
    }
}

#[test]
fn what_is_old_or_redacted_is_not_in_the_file() {
    let dir = Dir::new();
    let has = |bytes: Vec<u8>| bytes.windows(10).any(|window| window == b"5555550151");
    dir.run("report morning.pcap --redact --history redacted.db").ok();
    dir.run("report morning.pcap --history a.db").ok();
    assert!(has(dir.read("a.db")) && !has(dir.read("redacted.db")));
    dir.write("later.pcap", generator::script::play("(500000 s later)\ncore -> PSAP: OPTIONS sip:a").pcap());
    dir.write("short.toml", "[history]\nkeep_days = 2");
    dir.run("report later.pcap --config short.toml --history a.db").ok();
    assert!(!has(dir.read("a.db")));
}

#[test]
fn another_file_and_a_second_writer_are_refused() {
    let dir = Dir::new();
    dir.run("report morning.pcap --history a.db").ok();
    let held = std::fs::File::open(dir.path("a.db")).unwrap();
    held.lock().unwrap();
    dir.run("report morning.pcap --history a.db").fails(2, &["a.db", "another paniscope"]);
    dir.write("cut.db", &dir.read("a.db")[..5000]);
    dir.run("calls cut.db").fails(2, &["cut.db", "damaged"]);
    query(&dir, "a.db", "PRAGMA user_version = 2");
    dir.run("calls a.db").fails(2, &["version 2"]);
    query(&dir, "other.db", "CREATE TABLE a (b)");
    dir.run("report morning.pcap --history other.db").fails(2, &["another program"]);
    dir.run("report morning.pcap --history cells.csv").fails(2, &["not a paniscope history"]);
}

#[test]
fn version_1_opens_and_answers_the_manual_s_queries() {
    let dir = Dir::new();
    dir.write("a.db", std::fs::read(repository("tests/stored/history-1.db")).unwrap());
    assert_eq!(dir.report("a.db")["callers"]["not-through"], 7);
    let page = std::fs::read_to_string(repository("docs/history.md")).unwrap();
    let answers: Vec<_> =
        page.split("```sql").skip(1).map(|block| query(&dir, "a.db", block.split("```").next().unwrap())).collect();
    assert_eq!(answers[0][0], [Value::Text("203.0.113.9".into()), Value::Integer(6)]);
    assert_eq!(answers[1][0][1], Value::Real(8.0 / 15.0));
}

/// An emergency call that is refused, a failed emergency registration and a callback, all of one made-up person.
fn troubled(days_later: u64, number: &str, cell: &str) -> Vec<u8> {
    let pani = format!("P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C4{cell}");
    let script = format!(
        "({} s later)
(call call-of-{number})
UE -> P-CSCF: INVITE urn:service:sos\n From: <tel:{number}>;tag=1\n {pani}
P-CSCF -> UE: 503 INVITE
(call registration)
UE2 -> P-CSCF: REGISTER sip:ims.example\n From: <tel:{number}>;tag=1\n Contact: <sip:10.0.0.8;sos>
P-CSCF -> UE2: 403 REGISTER
(60 s later)
(call back)
PSAP -> core: INVITE tel:{number}\n Priority: psap-callback
core -> PSAP: 480 INVITE",
        days_later * 86_400
    );
    generator::script::play(&script).pcap()
}

fn cell_hashes(report: &serde_json::Value) -> &str {
    report["access"]["3GPP-E-UTRAN-FDD"]["cell_hashes"].as_str().unwrap()
}

#[test]
fn a_redacted_hour_does_not_make_the_others_pass_for_redacted() {
    let dir = Dir::new();
    dir.write("key", "a made-up key of some length");
    dir.write("first.pcap", troubled(0, "+15555550171", "76B4321"));
    dir.write("second.pcap", troubled(1, "+15555550171", "76B4321"));
    let plain = dir.report("first.pcap --history h.db");
    let redacted = dir.report("second.pcap --history h.db --redact --redact-key key");
    let mut sum = dir.report("h.db");
    assert_eq!(sum["redacted"], false);

    // An earlier release marked such a sum as redacted.
    sum["redacted"] = true.into();
    dir.write("sum.json", sum.to_string());
    assert_eq!(dir.run("merge sum.json --format json").ok().json()["redacted"], false);
    for command in ["report h.db", "merge sum.json"] {
        let shown = dir.run(&format!("{command} --redact --redact-key key --format json")).ok();
        for secret in ["5555550171", "10.0.0.7", "76B4321", "33C4", cell_hashes(&plain)] {
            assert!(!shown.out.contains(secret), "{command} shows {secret}");
        }
        let calls = &shown.json()["calls"];
        assert_eq!([&calls[0]["number"], &calls[1]["number"]], [&redacted["calls"][0]["number"]; 2]);
    }
    assert_eq!(cell_hashes(&dir.report("h.db --redact --redact-key key")), cell_hashes(&redacted));
}

fn stored_keys(dir: &Dir, file: &str) -> Vec<Vec<Value>> {
    query(
        dir,
        file,
        "SELECT key, time_ns FROM calls UNION ALL SELECT key, time_ns FROM events WHERE key != 0 ORDER BY 2, 1",
    )
}

#[test]
fn no_digest_in_a_redacted_history_follows_from_an_identity_alone() {
    let dir = Dir::new();
    dir.write("a.pcap", troubled(0, "+15555550171", "76B4321"));
    dir.run("report a.pcap --redact --history a.db").ok();
    dir.run("report a.pcap --redact --history b.db").ok();
    let keys = stored_keys(&dir, "a.db");
    assert!(keys.len() >= 3);
    assert!(keys.iter().zip(stored_keys(&dir, "b.db")).all(|(own, other)| *own != other));
    let plain = dir.report("a.pcap");
    assert!(!dir.text("a.db").contains(cell_hashes(&plain)));

    // The same packets are still known again, with another key or with none.
    dir.write("key", "a key that the first run did not have");
    for options in ["--redact", "--redact --redact-key key", ""] {
        dir.run(&format!("report a.pcap {options} --history a.db")).ok();
        assert_eq!(stored_keys(&dir, "a.db"), keys);
    }
}

#[test]
fn redacted_runs_without_a_key_know_a_caller_again_and_lose_no_call_of_the_same_time() {
    let dir = Dir::new();
    for (name, call_id, number) in
        [("a", "one", "+15555550171"), ("b", "two", "+15555550171"), ("c", "3", "+15555550182")]
    {
        let script =
            format!("(call {call_id})\nUE -> P-CSCF: INVITE tel:112\n From: <tel:{number}>\nP-CSCF -> UE: 503 INVITE");
        dir.write(&format!("{name}.pcap"), generator::script::play(&script).pcap());
        dir.run(&format!("report {name}.pcap --redact --history h.db")).ok();
    }
    let mut calls = dir.list("callers h.db").column("calls");
    calls.sort();
    assert_eq!(calls, ["1", "2"]);
    assert_eq!(dir.sh("stat -c %a .state/paniscope/redact.key").out, "600\n");
    assert!(!dir.text("h.db").contains(dir.text(".state/paniscope/redact.key").trim()));
    dir.sh("XDG_STATE_HOME=$PWD/a.pcap paniscope report a.pcap --redact --history h.db").fails(2, &["--redact-key"]);
}

#[test]
fn the_unkeyed_hashes_of_an_earlier_release_are_replaced() {
    let dir = Dir::new();
    dir.write("a.pcap", troubled(0, "+15555550171", "76B4321"));
    dir.run("report a.pcap --redact --history a.db").ok();
    let rows = stored_keys(&dir, "a.db").len();
    let hashed = "SET key = 77 * rowid + 1234567890123456789 WHERE key != 0";
    for sql in [&format!("UPDATE calls {hashed}"), &format!("UPDATE events {hashed}"), "DROP TABLE settings"] {
        query(&dir, "a.db", sql);
    }
    dir.run("report a.pcap --redact --history a.db").ok();
    let keys = stored_keys(&dir, "a.db");
    assert!(keys.len() == rows && !format!("{keys:?}").contains("1234567890123"), "{keys:?}");
}

#[test]
fn only_a_run_that_states_keep_days_changes_it() {
    let dir = Dir::new();
    dir.write("early.pcap", troubled(0, "+15555550171", "76B4321"));
    dir.write("late.pcap", troubled(200, "+15555550182", "76B4321"));
    dir.write("long.toml", "[history]\nkeep_days = 3650");
    dir.write("short.toml", "[history]\nkeep_days = 30");
    let calls_after = |args: &str, file: &str| {
        dir.run(&format!("report {args} --history {file}")).ok();
        query(&dir, file, "SELECT key FROM calls").len()
    };
    calls_after("early.pcap --config long.toml", "long.db");
    assert_eq!(calls_after("late.pcap", "long.db"), 2);
    assert_eq!(calls_after("late.pcap --config short.toml", "long.db"), 1);

    calls_after("early.pcap", "new.db");
    assert!(dir.run("report late.pcap --history new.db").ok().err.contains("older than 90 days"));
    assert_eq!(query(&dir, "new.db", "SELECT key FROM calls").len(), 1);

    dir.write("old.db", std::fs::read(repository("tests/stored/history-1.db")).unwrap());
    assert_eq!(calls_after("late.pcap", "old.db"), 16);
    assert_eq!(calls_after("late.pcap --config short.toml", "old.db"), 1);
}

#[test]
fn a_member_of_its_group_reads_a_history_in_a_directory_that_it_cannot_write() {
    use std::os::unix::process::CommandExt;

    let dir = Dir::new();
    dir.write("state/a 1%.db", "");
    let permit = |name: &str, mode| std::fs::set_permissions(dir.path(name), PermissionsExt::from_mode(mode)).unwrap();
    permit("state/a 1%.db", 0o640);
    dir.run("report night.pcap --history 'state/a 1%.db'").ok();
    std::fs::copy(crate::support::PROGRAM, dir.path("program")).unwrap();
    permit("state/a 1%.db", 0o440);
    permit("state", 0o550);
    permit("", 0o750);
    let mut reader = dir.shell("./program calls state/*.db --format jsonl");
    // Root may write anywhere, so it reads as another user of the same group.
    if nix::unistd::Uid::effective().is_root() {
        reader.uid(65_534);
    }
    let rows = crate::support::Ran::of(&mut reader).ok().rows();
    permit("state", 0o750);
    assert_eq!(rows.len(), 15);
}
