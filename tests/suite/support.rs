//! Runs the program in a directory of its own.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use generator::Capture;
use generator::packet::{Datagram, at};
use nix::sys::signal::{Signal, kill};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_paniscope");

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        assert!(!err.contains("panicked"), "{err}");
        Self { code: output.status.code().unwrap_or(-1), out, err }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, 0, "{}", self.err);
        self
    }

    /// Checks the exit code, and that stderr has each of these.
    #[track_caller]
    pub fn fails(self, code: i32, words: &[&str]) -> Self {
        assert_eq!(self.code, code, "{}", self.err);
        for word in words {
            assert!(self.err.contains(word), "no `{word}` in: {}", self.err);
        }
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }

    pub fn rows(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// One key of each JSON line.
    pub fn column(&self, key: &str) -> Vec<String> {
        self.rows().iter().map(|row| row[key].as_str().map_or_else(|| row[key].to_string(), str::to_owned)).collect()
    }
}

/// A temporary directory that holds the samples.
pub struct Dir(tempfile::TempDir);

impl Dir {
    pub fn new() -> Self {
        let dir = Self(tempfile::tempdir().unwrap());
        for name in [
            "night.pcap",
            "night.toml",
            "cells.csv",
            "tunnels.pcapng",
            "encrypted.pcap",
            "morning.pcap",
            "morning.toml",
            "psaps.geojson",
        ] {
            std::fs::copy(repository("captures").join(name), dir.path(name)).unwrap();
        }
        dir
    }

    /// With the capture as `a.pcap`.
    pub fn with(capture: &Capture) -> Self {
        let dir = Self::new();
        dir.write("a.pcap", capture.pcap());
        dir
    }

    /// With a script's packets as `a.pcap`, and the roles of its parties as `roles.toml`.
    pub fn playing(script: &str) -> Self {
        let dir = Self::with(&generator::script::play(script));
        dir.write("roles.toml", generator::script::ROLES);
        dir
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_default()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.read(name)).into_owned()
    }

    /// A shell line in which `paniscope` is the program under test.
    pub fn shell(&self, line: &str) -> Command {
        let search = format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("sh");
        command.args(["-c", line]).current_dir(&self.0).env("PATH", search).stdin(Stdio::null());
        command.env("XDG_STATE_HOME", self.path(".state")).env_remove("PANISCOPE_REDACT_KEY").env_remove("NO_COLOR");
        command
    }

    pub fn sh(&self, line: &str) -> Ran {
        Ran::of(&mut self.shell(line))
    }

    pub fn run(&self, args: &str) -> Ran {
        self.sh(&format!("exec paniscope {args}"))
    }

    #[track_caller]
    pub fn report(&self, args: &str) -> Value {
        self.run(&format!("report --format json {args}")).ok().json()
    }

    /// JSON lines of `messages`, `findings` or `calls`.
    #[track_caller]
    pub fn list(&self, args: &str) -> Ran {
        self.run(&format!("{args} --format jsonl")).ok()
    }
}

/// A process that is ended when the test is.
pub struct Running(pub Child);

impl Running {
    pub fn signal(&self, signal: Signal) {
        kill(nix::unistd::Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("the process ends", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Waits for a condition. The limit is only there so that a failure is no hang.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_mins(1), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn udp(message: &[u8]) -> Datagram {
    Datagram::udp(at("10.0.0.7:5060"), at("192.0.2.1:5060"), message)
}

/// Each message in a datagram of its own.
pub fn datagrams(messages: impl IntoIterator<Item = Vec<u8>>) -> Capture {
    let mut capture = Capture::default();
    messages.into_iter().for_each(|message| capture.send(&udp(&message)));
    capture
}

/// The records that the library finds in a file's bytes, and the number of damaged places.
pub fn records(file: &[u8]) -> (Vec<paniscope::Record>, usize) {
    let path = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&path, file).unwrap();
    let (records, damage): (Vec<_>, Vec<_>) = paniscope::read(&[&path]).partition(Result::is_ok);
    (records.into_iter().flatten().collect(), damage.len())
}

pub fn call_ids(file: &[u8]) -> Vec<String> {
    records(file)
        .0
        .into_iter()
        .filter(|record| record.is_message)
        .map(|record| record.call_id.unwrap_or_default())
        .collect()
}

/// A call's `id` names it within one input. So rows from different inputs are compared without it.
pub fn without_ids(rows: Vec<Value>) -> Vec<Value> {
    let strip = |mut row: Value| {
        row.as_object_mut().unwrap().remove("id");
        row
    };
    rows.into_iter().map(strip).collect()
}
