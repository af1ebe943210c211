//! Threads, batches and order. Files, live capture, the dashboard and the monitor all run through here.
//!
//! ```text
//! fetch → READ → strip → DEFRAGMENT → REASSEMBLE → parse → MATCH → BORDER → AUDIT → render → CONSUME
//! ```
//!
//! One task carries a batch through all stages, so its bytes stay in one core's cache. The stages in capitals take
//! batches in the order they were read, which makes the output the same for any number of threads.

mod gate;
mod schedule;
mod stages;

use std::ops::ControlFlow;
use std::sync::{Arc, PoisonError, RwLock};

pub use schedule::{Timings, run, try_run};

use crate::analysis::engine::{Record, Results, Settings};
use crate::results::filter::Filter;
use crate::results::rows::Call;
use crate::results::stats::{Coverage, Report};

/// Settings that can be replaced while the pipeline runs. Each batch keeps those it started with.
#[derive(Clone, Default)]
pub struct SharedSettings(Arc<RwLock<Arc<Settings>>>);

impl SharedSettings {
    pub fn new(settings: Settings) -> Self {
        Self(Arc::new(RwLock::new(Arc::new(settings))))
    }

    pub fn get(&self) -> Arc<Settings> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn replace(&self, settings: Settings) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(settings);
    }
}

/// Turns a record into output bytes, on any thread.
pub type Render = dyn Fn(&Record, &mut Vec<u8>) + Send + Sync;

#[derive(Clone, Default)]
pub struct Plan {
    pub settings: SharedSettings,
    /// 0 for one per core.
    pub threads: usize,
    pub filter: Option<Arc<Filter>>,
    /// A matching record keeps only the findings that the filter asks for.
    pub narrow_findings: bool,
    /// Each record keeps the packets that it was put together from.
    pub keep_packets: bool,
    pub render: Option<Arc<Render>>,
}

/// What one batch gave.
#[derive(Default)]
pub struct Output {
    pub results: Results,
    /// The emergency calls whose set-up ended in this batch.
    pub calls: Vec<Call>,
    pub coverage: Coverage,
    /// The records as `Plan::render` wrote them.
    pub rendered: Vec<u8>,
    pub settings: Arc<Settings>,
}

impl Output {
    /// The records, and then the one that stands for each call.
    pub fn all_records(&self) -> impl Iterator<Item = &Record> {
        self.results.records.iter().chain(self.calls.iter().map(|call| &call.record))
    }

    /// A copy with only the records, calls and findings that the filter takes.
    pub fn narrowed(&self, filter: &Filter) -> Self {
        let prefer = self.settings.policy.prefer;
        let mut results = Results::default();
        results.health.clone_from(&self.results.health);
        results.records.extend(self.results.records.iter().filter(|record| filter.matches(record, prefer)).cloned());
        results.records.iter_mut().for_each(|record| filter.narrow(record, prefer));
        let calls = self.calls.iter().filter(|call| filter.matches(&call.record, prefer)).cloned().collect();
        Self { results, calls, coverage: self.coverage.clone(), rendered: Vec::new(), settings: self.settings.clone() }
    }

    pub fn count_into(&self, report: &mut Report) {
        report.add_coverage(&self.coverage, &self.results.health);
        for record in &self.results.records {
            report.add_record(record, self.settings.policy.prefer);
        }
        for call in &self.calls {
            report.add_call(&call.row);
        }
    }
}

/// Takes each batch's output in order, and can end the run.
pub type Sink<'a> = dyn FnMut(&Output) -> ControlFlow<()> + Send + 'a;
