//! A filter in force: a second store, filled with what the filter takes.
//!
//! While everything is kept, it is filled from the first store and then follows it. Otherwise files are read again,
//! so that its counts are exact too.

use std::io;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, Weak};

use super::source::DashboardInput;
use super::store::{Shared, Store};
use crate::base::sync::lock;
use crate::input::capture::{Files, Stop};
use crate::pipeline::{self, Plan};
use crate::results::filter::Filter;

/// A filter in force, with the store of what it takes.
pub struct Narrowing {
    pub store: Shared,
    /// Set while files are read again.
    pub files: Option<Files>,
    /// It cannot count what a stream brought earlier and is no longer kept.
    pub partial: bool,
    /// The filter, until its absent headers have been told.
    untold: Option<Filter>,
    stop: Stop,
}

impl Narrowing {
    pub fn start(source: &DashboardInput, filter: Filter) -> anyhow::Result<Self> {
        let mut whole = lock(&source.whole);
        let store = Arc::new(Mutex::new(Store::new(Some(filter.clone()), source.settings.clone(), whole.retention)));
        // A registration that has not been read yet may tie earlier messages to a subscriber. Callers are not all kept.
        let must_read_all = !whole.finished && filter.names_subscriber() || filter.asks_about_callers();
        let files = source.files.as_ref().filter(|_| whole.dropped.any() || must_read_all).map(Files::apart);
        let narrowing = Self {
            partial: files.is_none() && whole.dropped.any(),
            store,
            files,
            untold: Some(filter.clone()),
            stop: Stop::default(),
        };
        let store = narrowing.store.clone();
        let stop = narrowing.stop.clone();
        whole.follower = if narrowing.files.is_some() { Weak::new() } else { Arc::downgrade(&store) };
        if let Some(files) = &narrowing.files {
            let first_feed = filter.needs_first_pass().then(|| files.apart().feed(&stop)).transpose()?;
            // The store has to see every call to know which messages a filter on calls takes.
            let early_filter = Some(filter.clone()).filter(|filter| !filter.asks_about_calls);
            let feed = files.feed(&stop)?;
            let plan = Plan { filter: early_filter, narrow_findings: false, ..source.plan.clone() };
            std::thread::Builder::new().spawn(move || -> io::Result<()> {
                first_feed.map(|feed| pipeline::first_pass(&filter, feed, &plan)).transpose()?;
                pipeline::run(feed, &plan, &mut |output| {
                    lock(&store).take(output);
                    ControlFlow::Continue(())
                })?;
                lock(&store).finish();
                Ok(())
            })?;
        } else {
            let items = whole.items();
            let is_whole = whole.finished;
            let settings = source.settings.clone();
            lock(&store).report.incidents = whole.report.incidents.clone();
            std::thread::Builder::new().spawn(move || {
                items.iter().for_each(|(_, item)| item.prepare(&filter, &settings));
                if is_whole {
                    filter.note_all_learned();
                }
                for chunk in items.chunks(256).take_while(|_| !stop.is_requested()) {
                    let mut store = lock(&store);
                    chunk.iter().for_each(|(number, item)| store.add(*number, item));
                    drop(store);
                    // The lock is not fair, and the terminal's thread may be waiting for it.
                    std::thread::yield_now();
                }
                lock(&store).finish();
            })?;
        }
        Ok(narrowing)
    }

    /// Tells once of the first header that the filter names and that no message has had.
    pub fn take_remark(&mut self) -> Option<String> {
        self.untold.take()?.absent_headers().into_iter().next()
    }

    pub fn is_searching(&self) -> bool {
        !lock(&self.store).finished
    }
}

impl Drop for Narrowing {
    fn drop(&mut self) {
        self.stop.request();
    }
}
