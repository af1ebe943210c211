//! Makes snapshots on a background thread, no more often than leaves the cores to the analysis.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::snapshot::{Arrangement, Frozen, Snapshot};
use super::source::DashboardInput;
use super::store::Shared;
use crate::base::sync::lock;

const INTERVAL: Duration = Duration::from_millis(200);

/// What a snapshot is made from.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Basis {
    /// Counts the changes of the filter.
    narrowing: u64,
    versions: [u64; 2],
    arrangement: Arrangement,
}

/// The maker of snapshots, which works on a background thread.
#[derive(Default)]
pub struct Refresher {
    shown: Option<Basis>,
    pending: Option<(Basis, Instant, JoinHandle<Snapshot>)>,
    /// New data waits until then.
    rest_until: Option<Instant>,
    /// The last look found nothing to do.
    pub idle: bool,
}

/// Frees something large without holding up the caller.
pub fn discard(value: impl Send + 'static) {
    // Without a thread it is freed here and now.
    let _ = std::thread::Builder::new().spawn(move || drop(value));
}

/// What the next snapshot should show.
pub struct Wanted<'a> {
    pub source: &'a DashboardInput,
    pub store: &'a Shared,
    pub narrowing: u64,
    pub arrangement: Arrangement,
    /// What to rearrange instead of taking new data.
    pub paused: Option<&'a Arc<Frozen>>,
}

impl Refresher {
    /// Whether the snapshot on show is of this filter.
    pub fn shows(&self, narrowing: u64) -> bool {
        self.shown.is_some_and(|shown| shown.narrowing == narrowing)
    }

    /// Returns a snapshot if one has become ready, or else starts one if it is due.
    pub fn poll(&mut self, wanted: &Wanted) -> Option<Snapshot> {
        self.idle = false;
        if let Some((basis, started, thread)) = self.pending.take_if(|(.., thread)| thread.is_finished()) {
            let snapshot = thread.join().ok()?;
            if basis.narrowing != wanted.narrowing {
                discard(snapshot);
                return None;
            }
            self.shown = Some(basis);
            self.rest_until = Some(Instant::now() + INTERVAL.max(3 * started.elapsed()));
            return Some(snapshot);
        }
        if self.pending.is_none() {
            self.start(wanted);
        }
        None
    }

    fn start(&mut self, &Wanted { source, store, narrowing, arrangement, paused }: &Wanted) {
        let same_filter = self.shown.filter(|shown| shown.narrowing == narrowing);
        let frozen = paused.filter(|_| same_filter.is_some()).cloned();
        let [(whole, read), (own, searched)] = [&source.whole, store].map(|store| {
            let store = lock(store);
            (store.version, store.finished)
        });
        let versions = same_filter.filter(|_| frozen.is_some()).map_or([whole, own], |shown| shown.versions);
        let basis = Basis { narrowing, versions, arrangement };
        self.idle = self.shown == Some(basis);
        let only_newer = same_filter.is_some_and(|shown| shown.arrangement == arrangement) && !(read && searched);
        if self.idle || only_newer && self.rest_until > Some(Instant::now()) {
            return;
        }
        let source = source.clone();
        let store = store.clone();
        let work = move || {
            let frozen = frozen.unwrap_or_else(|| Arc::new(Frozen::of(&source, &store)));
            Snapshot::new(frozen, arrangement, &source.settings)
        };
        self.pending = std::thread::Builder::new().spawn(work).ok().map(|thread| (basis, Instant::now(), thread));
    }
}
