//! The one place where outputs are opened. It refuses every file whose loss could not be made good.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::destination::{Destination, cannot_write};
use super::pcapng;
use crate::input::capture::Inputs;
use crate::input::capture::contents::{self, Contents};

/// The endings of the files in which `SQLite` keeps a database's latest changes.
const JOURNAL_ENDINGS: [&str; 3] = ["-wal", "-shm", "-journal"];

/// How a file is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Writing {
    /// It appears whole when the run has succeeded.
    Whole,
    /// It grows with the run, so that it can be followed.
    AsItComes,
    /// The same, and what it already holds stays.
    Appended,
}

/// What one run reads and writes.
#[derive(Default)]
pub struct Outputs {
    read: Vec<Inputs>,
    /// The directories and files that `--follow` reads.
    followed: Vec<PathBuf>,
    /// The resolved paths of the outputs so far.
    claimed: Vec<PathBuf>,
    /// The outputs that are pipes, sockets or terminals, and so can block.
    streams: Vec<File>,
    /// The run has more to do than to fill a pipe, so it goes on when the pipe's reader leaves.
    pub outlives_reader: bool,
    /// The output is a text that may hold whole SIP messages, so it may replace such a text.
    pub writes_sip_text: bool,
}

/// The absolute path without links. The file need not exist.
fn resolved(path: &Path) -> PathBuf {
    const MAX_LINKS: usize = 40;
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MAX_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = path.with_file_name("").join(target);
    }
    let from_existing = |ancestor: &Path| Some(ancestor.canonicalize().ok()?.join(path.strip_prefix(ancestor).ok()?));
    path.ancestors().skip(1).find_map(from_existing).unwrap_or_else(|| path.clone())
}

/// The database to which a file of this name would belong as its journal.
fn database_of_journal(path: &Path) -> Option<&Path> {
    JOURNAL_ENDINGS.iter().find_map(|ending| path.to_str()?.strip_suffix(ending)).map(Path::new)
}

/// Whether the path stands for something that is open already, or for a pipe or a device.
fn is_stream(path: &Path) -> bool {
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|root| path.starts_with(root));
    is_descriptor || path.metadata().is_ok_and(|metadata| !metadata.is_file())
}

fn refusal(path: &Path, cause: &str) -> io::Error {
    io::Error::other(format!("{} {cause}, and is not overwritten; choose another name", path.display()))
}

impl Outputs {
    /// Notes files that the run reads.
    pub fn protect(&mut self, inputs: Inputs) {
        self.read.push(inputs);
    }

    /// Notes the places in which the run reads every file that appears.
    pub fn protect_followed(&mut self, roots: &[PathBuf]) {
        self.followed.extend(roots.iter().filter_map(|root| root.canonicalize().ok()));
    }

    /// Reserves a path that the run writes, unless the run reads it or writes it already.
    pub fn claim(&mut self, path: &Path) -> io::Result<()> {
        let place = resolved(path);
        if self.followed.iter().any(|root| place.starts_with(root)) {
            let cause = format!("{} would be read again by --follow; write it elsewhere", path.display());
            return Err(io::Error::other(cause));
        }
        if self.read.iter().any(|inputs| inputs.include(path)) {
            return Err(refusal(path, "is an input"));
        }
        let is_one_with = |other: &PathBuf| {
            *other == place || database_of_journal(other) == Some(&place) || database_of_journal(&place) == Some(other)
        };
        if !is_stream(path) && self.claimed.iter().any(is_one_with) {
            let cause = format!("{} is named for two outputs; give each a file of its own", path.display());
            return Err(io::Error::other(cause));
        }
        self.claimed.push(place);
        Ok(())
    }

    /// Refuses a history, and traffic that paniscope did not write.
    fn check_contents(&self, path: &Path) -> io::Result<()> {
        if contents::is_sqlite(path) {
            return Err(refusal(path, "is a history or another database"));
        }
        if database_of_journal(&resolved(path)).is_some_and(contents::is_sqlite) {
            return Err(refusal(path, "belongs to a history"));
        }
        if !path.is_file() || contents::starts_with(path, &pcapng::signature()) {
            return Ok(());
        }
        match Contents::of(path) {
            Ok(Some(Contents::Capture)) => Err(refusal(path, "is a capture that paniscope did not write")),
            Ok(Some(Contents::Archive)) => Err(refusal(path, "is an archive")),
            Ok(Some(Contents::SipText)) if !self.writes_sip_text => Err(refusal(path, "is a text with SIP messages")),
            Ok(_) => Ok(()),
            Err(error) => Err(refusal(path, &format!("cannot be read to see what it holds ({error})"))),
        }
    }

    /// Opens a file. Without a path, or for `-`, it opens standard output.
    pub fn open(&mut self, path: Option<&Path>, writing: Writing) -> io::Result<Destination> {
        let mut destination = match path.filter(|path| path.as_os_str() != "-") {
            Some(path) => self.open_file(path, writing)?,
            None => Destination::stdout()?,
        };
        destination.ignores_closed_pipe = self.outlives_reader;
        if !destination.is_file() {
            self.streams.push(destination.file.try_clone()?);
        }
        Ok(destination)
    }

    fn open_file(&mut self, path: &Path, writing: Writing) -> io::Result<Destination> {
        self.claim(path)?;
        self.check_contents(path)?;
        let opened = if writing == Writing::Whole && !is_stream(path) {
            Destination::staged(&resolved(path))
        } else {
            Destination::in_place(path, writing == Writing::Appended)
        };
        opened.map_err(|error| cannot_write(path, &error))
    }

    /// Takes the handles of the outputs that can block.
    pub fn take_streams(&mut self) -> Vec<File> {
        std::mem::take(&mut self.streams)
    }
}
