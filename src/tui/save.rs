//! Writes the packets of the calls that a filter takes, on a background thread.

use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use anyhow::{Result, ensure};

use super::source::DashboardInput;
use super::store::Item;
use crate::base::sync::lock;
use crate::base::text::counted;
use crate::input::capture::{Files, Stop};
use crate::output::destination::Destination;
use crate::output::extract::{PacketWriter, Selection};
use crate::output::outputs::{Outputs, Writing};
use crate::pipeline;
use crate::results::filter::Filter;

/// A capture that is being written in the background.
pub struct Saving {
    thread: Option<JoinHandle<Result<String>>>,
    stop: Stop,
}

/// A name that no file in the working directory has.
pub fn free_name() -> String {
    let names = (1..1000).map(|number| format!("paniscope-{number}.pcapng"));
    names.into_iter().find(|name| !Path::new(name).exists()).unwrap_or_default()
}

impl Saving {
    /// No file is ever replaced, so no input can be.
    pub fn start(source: &DashboardInput, filter: Option<Filter>, name: &str) -> Result<Self> {
        let path = match name.strip_prefix("~/").zip(std::env::home_dir()) {
            Some((rest, home)) => home.join(rest),
            None => PathBuf::from(name),
        };
        ensure!(!name.is_empty(), "name a file");
        ensure!(path.symlink_metadata().is_err(), "{name} exists, and is not overwritten; choose another name");
        let mut out = Outputs::default().open(Some(&std::path::absolute(path)?), Writing::Whole)?;
        let stop = Stop::default();
        let source = source.clone();
        let stopped = stop.clone();
        let name = name.to_owned();
        let thread = std::thread::Builder::new().spawn(move || {
            let Written { packets, calls } = match &source.files {
                Some(files) => from_files(&source, &files.apart(), filter, &mut out, &stopped)?,
                None => from_store(&source, filter, &mut out)?,
            };
            ensure!(!stopped.is_requested(), "interrupted");
            ensure!(packets > 0, "no packet of the selection is at hand; nothing was written");
            out.commit()?;
            Ok(format!("Saved {} of {} to {name}", counted(packets, "packet"), counted(calls, "call")))
        })?;
        Ok(Self { thread: Some(thread), stop })
    }

    /// What to tell the user, once it is over.
    pub fn result(&mut self) -> Option<Result<String>> {
        self.thread.take_if(|thread| thread.is_finished())?.join().ok()
    }
}

impl Drop for Saving {
    /// Waits, so that no half file is left.
    fn drop(&mut self) {
        self.stop.request();
        self.thread.take().map(JoinHandle::join);
    }
}

struct Written {
    packets: u64,
    calls: u64,
}

fn from_files(
    source: &DashboardInput,
    files: &Files,
    filter: Option<Filter>,
    out: &mut Destination,
    stop: &Stop,
) -> Result<Written> {
    if let Some(filter) = filter.as_ref().filter(|filter| filter.needs_first_pass()) {
        pipeline::first_pass(filter, files.feed(stop)?, &source.plan)?;
    }
    let mut selection = Selection::new(filter);
    pipeline::try_run(files.feed(stop)?, &source.plan, |output| selection.consider_all(output))?;
    let calls = selection.complete();
    Ok(Written { packets: selection.copy(files.feed(stop)?, &source.plan, out)?, calls })
}

/// A stream's records keep their packets.
fn from_store(source: &DashboardInput, filter: Option<Filter>, out: &mut Destination) -> Result<Written> {
    let items = lock(&source.whole).items();
    let records = || items.iter().filter_map(|(_, item)| item.record());
    if let Some(filter) = &filter {
        items.iter().for_each(|(_, item)| item.prepare(filter, &source.settings));
    }
    let mut selection = Selection::new(filter);
    for (_, item) in &items {
        match item {
            Item::Record(record) => selection.consider(record, &source.settings)?,
            Item::Summary(summary) => selection.consider_summary(summary, &source.settings)?,
        }
    }
    let calls = selection.complete();
    let mut writer = PacketWriter::new(out);
    records().try_for_each(|record| selection.write(record, &mut writer))?;
    Ok(Written { packets: writer.finish()?, calls })
}
