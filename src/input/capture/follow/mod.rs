//! Directories into which captures are rotated, as one timeline without an end.
//!
//! A capture is known by its first packet, not by its name, and it is remembered how many of its frames were read. So a
//! file can be renamed, compressed or read again, and a name can be used again, without a packet coming twice.

mod growing;
mod probes;
mod tail;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use self::probes::Probes;
use self::tail::Tail;
use super::batch::Names;
use super::inputs::{FileId, file_id};
use super::source::PacketSource;
use super::{Batch, Damage, Packet, Stop};
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::{Map, Set};
use crate::base::time::{HOUR, Time};
use crate::base::zone::Zone;
use std::collections::BTreeMap;

/// How often the directories are listed.
const INTERVAL: Duration = Duration::from_millis(100);
/// A file that was written less than this long ago may be unfinished, and so is not called damaged.
const UNFINISHED: Duration = Duration::from_secs(2);
/// The same for the newest file, which its writer may take its time over.
const NEWEST_UNFINISHED: Duration = Duration::from_mins(15);
/// How long a quiet source waits once a file has been overwritten. What is not read by then is lost.
const SHORT_INTERVAL: Duration = Duration::from_millis(2);
/// How many files stay open in case they grow.
const MAX_OPEN: usize = 32;
/// After this many paths, their numbers are used again.
const MAX_NAMES: usize = 1 << 16;

/// Changes whenever a file does.
type Version = (FileId, u64, Option<SystemTime>);

/// The source that reads directories as captures are rotated into them.
pub struct Follow {
    zone: Zone,
    roots: Vec<PathBuf>,
    stop: Stop,
    /// The version in which each file was last looked at.
    seen: Map<PathBuf, Version>,
    next_listing: Instant,
    /// The files that have to be opened, by their first packet.
    waiting: BinaryHeap<Reverse<(Time, PathBuf)>>,
    open: Vec<Tail>,
    /// For each capture, the last frame that was handed on.
    frames_read: ExpiringDigestMap<u64>,
    numbers: Map<PathBuf, u32>,
    names: Names,
    /// How many paths have had a number.
    named: usize,
    has_started: bool,
    probes: Probes,
    /// The damage in files that may only be unfinished. It is dropped if the file changes.
    doubtful: BTreeMap<PathBuf, Vec<Damage>>,
    /// The roots that are gone, and have been reported.
    missing: Set<PathBuf>,
    /// A file has been started anew while it was being read.
    is_overwriting: bool,
}

impl Follow {
    pub fn new(roots: Vec<PathBuf>, zone: Zone, stop: Stop) -> Self {
        let (seen, waiting, open, numbers, names) = Default::default();
        let next_listing = Instant::now();
        let frames_read = ExpiringDigestMap::new(HOUR, 1_000_000);
        Self {
            roots,
            zone,
            stop,
            seen,
            next_listing,
            waiting,
            open,
            frames_read,
            numbers,
            names,
            named: 0,
            has_started: false,
            probes: Probes::default(),
            doubtful: BTreeMap::new(),
            missing: Set::default(),
            is_overwriting: false,
        }
    }

    fn files(&self) -> Map<PathBuf, Version> {
        let entries = self.roots.iter().flat_map(|root| walkdir::WalkDir::new(root).follow_links(true)).flatten();
        let versions = entries.filter_map(|entry| {
            let metadata = entry.path().metadata().ok().filter(std::fs::Metadata::is_file)?;
            Some((entry.into_path(), (file_id(&metadata), metadata.len(), metadata.modified().ok())))
        });
        versions.collect()
    }

    /// Puts the files in line that are new or have changed.
    fn list(&mut self, out: &mut Batch) {
        let began = Instant::now();
        let files = self.files();
        // A large directory must not keep a core busy with listings.
        self.next_listing = Instant::now() + INTERVAL.max(10 * began.elapsed());
        let ids: Set<_> = files.values().map(|(id, ..)| *id).collect();
        self.open.iter().filter(|tail| !ids.contains(&tail.id)).for_each(Tail::complete);
        let is_read_as_it_grows = |id: &FileId| self.open.iter().any(|tail| tail.id == *id && tail.is_growing());
        let changed = files
            .iter()
            .filter(|(path, version)| self.seen.get(*path) != Some(version) && !is_read_as_it_grows(&version.0));
        let mut changed: Vec<_> = changed.map(|(path, _)| path.clone()).collect();
        changed.sort();
        self.seen = files;
        changed.iter().for_each(|path| _ = self.doubtful.remove(path));
        self.report_faults(out);
        self.number(&changed);
        for path in changed {
            if let Some(tail) = self.open_file(&path, 2048) {
                self.waiting.push(Reverse((tail.start, path)));
            }
        }
    }

    /// Gives each new path the number by which its packets name it.
    fn number(&mut self, paths: &[PathBuf]) {
        if paths.iter().all(|path| self.numbers.contains_key(path)) {
            return;
        }
        let mut names = self.names.to_vec();
        for path in paths {
            if !self.numbers.contains_key(path) {
                let number = self.named % MAX_NAMES;
                names.resize(names.len().max(number + 1), String::new());
                let earlier = std::mem::replace(&mut names[number], path.to_string_lossy().into_owned());
                self.numbers.remove(Path::new(&earlier));
                self.numbers.insert(path.clone(), number as u32);
                self.named += 1;
            }
        }
        self.names = names.into();
    }

    fn open_file(&mut self, path: &Path, block: usize) -> Option<Tail> {
        Tail::open(path, block, &self.zone, &self.stop).unwrap_or_else(|damage| {
            self.report(path, vec![damage]);
            None
        })
    }

    /// Holds damage back until it is clear that the file is finished.
    fn report(&mut self, path: &Path, damage: Vec<Damage>) {
        if !damage.is_empty() {
            self.doubtful.entry(path.into()).or_default().extend(damage);
        }
    }

    /// Hands on the damage in finished files, and says when a followed directory has gone.
    fn report_faults(&mut self, out: &mut Batch) {
        let newest = self.seen.values().filter_map(|(.., written)| *written).max();
        self.doubtful.retain(|path, damage| {
            let Some((.., written)) = self.seen.get(path) else { return false };
            let wait = if *written == newest { NEWEST_UNFINISHED } else { UNFINISHED };
            let is_finished = written.is_none_or(|written| written.elapsed().is_ok_and(|age| age >= wait));
            out.damage.extend(damage.extract_if(.., |_| is_finished));
            !is_finished
        });
        for root in &self.roots {
            if root.exists() {
                self.missing.remove(root);
            } else if self.missing.insert(root.clone()) {
                let cause = "it has been removed; nothing is read from there until it is back".into();
                out.damage.push(Damage { file: root.to_string_lossy().into_owned(), offset: None, cause });
            }
        }
    }

    /// Opens the file that is first in line.
    fn start_next(&mut self, out: &mut Batch) {
        let Some(Reverse((start, path))) = self.waiting.pop() else { return };
        match self.open_file(&path, Batch::BYTES) {
            // It is a copy that is being compressed. It is looked at again until the original has gone.
            Some(tail) if self.open.iter().any(|open| open.capture == tail.capture) => _ = self.seen.remove(&path),
            Some(tail) if tail.start == start => {
                self.number(&[path]);
                out.opened += u64::from(!self.frames_read.is_empty() && self.frames_read.get(&tail.capture).is_none());
                self.frames_read.entry(tail.capture);
                self.open.push(tail);
            }
            // It has been compressed or written anew while it waited, so the line is out of date.
            _ => self.list(out),
        }
    }

    /// Reads on in the open files, and closes those that have ended.
    fn refill(&mut self, out: &mut Batch) {
        if self.open.len() > MAX_OPEN {
            self.open.iter().filter(|tail| tail.upcoming().is_none()).take(1).for_each(Tail::complete);
        }
        let mut must_list = false;
        for mut tail in std::mem::take(&mut self.open) {
            tail.refill(Batch::BYTES);
            if !tail.is_growing() {
                self.report(&tail.path, std::mem::take(&mut tail.batch.damage));
            }
            tail.batch.pass_notes_to(out);
            if tail.upcoming().is_some() || !tail.has_ended() {
                self.open.push(tail);
            } else if tail.is_overwritten() {
                self.seen.remove(&tail.path);
                must_list = true;
                self.is_overwriting = true;
            }
        }
        if must_list {
            self.list(out);
        }
    }

    /// Moves packets of the file whose turn it is to their probe, or opens the next. False if there is nothing to do.
    fn advance(&mut self, out: &mut Batch) -> bool {
        let mut turns: Vec<_> = self
            .open
            .iter()
            .enumerate()
            .filter_map(|(at, tail)| Some((tail.upcoming()?.time, tail.start, at)))
            .collect();
        turns.sort_unstable();
        let waiting = self.waiting.peek().map(|Reverse((start, _))| *start);
        let is_due = |(time, ..): &&(Time, Time, usize)| {
            self.open.len() > MAX_OPEN || waiting.is_none_or(|start| *time <= start)
        };
        let Some(&(time, _, at)) = turns.first().filter(is_due) else {
            self.start_next(out);
            return waiting.is_some();
        };
        let until = turns.get(1).map(|(time, ..)| *time).into_iter().chain(waiting).min().map(|until| until.max(time));
        let busy: Vec<_> = turns.iter().map(|(.., at)| self.open[*at].capture).collect();
        let tail = &mut self.open[at];
        let now = Instant::now();
        let input = self.numbers.get(&tail.path).copied().unwrap_or(0);
        let frames_read = self.frames_read.entry(tail.capture);
        while let Some(packet) = tail.upcoming().filter(|packet| until.is_none_or(|until| packet.time <= until)) {
            if packet.frame > *frames_read {
                *frames_read = packet.frame;
                let data = &tail.batch.data[packet.range()];
                self.probes
                    .add(tail.capture, Packet { input, ..*packet }, data, now, |capture| busy.contains(&capture));
            }
            tail.step();
        }
        true
    }
}

impl PacketSource for Follow {
    fn fill(&mut self, out: &mut Batch) -> bool {
        // The directory stands for its first file, so that an empty one is an input too.
        out.opened += u64::from(!std::mem::replace(&mut self.has_started, true));
        while !self.stop.is_requested() {
            // The listing comes first. A writer finishes one file before it starts the next, so the order is kept.
            if Instant::now() >= self.next_listing {
                self.list(out);
            }
            self.refill(out);
            let is_busy = self.advance(out);
            self.probes.release(out, Instant::now(), false);
            if !is_busy && out.packets.is_empty() {
                out.is_idle = self.probes.are_idle(Instant::now());
                std::thread::sleep(if self.is_overwriting { SHORT_INTERVAL } else { INTERVAL / 5 });
            }
            if !is_busy || out.used() >= Batch::BYTES / 2 {
                return true;
            }
        }
        self.probes.release(out, Instant::now(), true);
        !self.probes.is_empty()
    }

    fn names(&self) -> Names {
        self.names.clone()
    }
}
