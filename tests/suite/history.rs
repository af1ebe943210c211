//! The history: nothing lost, nothing twice, and the same results as from the capture.

use std::os::unix::fs::PermissionsExt;

use rusqlite::Connection;
use rusqlite::types::Value;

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
        let (direct, stored) = (dir.report(&format!("{input} --history {history}")), dir.report(history));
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
                dir.list(&format!("{command} {history}")).out,
                dir.list(&format!("{command} {input}")).out,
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
    let (dir, has) = (Dir::new(), |bytes: Vec<u8>| bytes.windows(10).any(|window| window == b"5555550151"));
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
    dir.run("report morning.pcap --history cells.csv").fails(2, &["no history"]);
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
