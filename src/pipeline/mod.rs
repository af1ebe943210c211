//! Threads, batches and order. Files, live capture, the dashboard and the monitor all run through here.
//!
//! ```text
//! fetch → READ → strip → DEFRAGMENT → REASSEMBLE → parse → MATCH → PCSCF → TRACK → AUDIT → describe → REVIEW
//!       → render → CONSUME
//! ```
//!
//! The stages in capitals take batches in the order they were read, which makes the output the same for any number of
//! threads. `job` has the work of each stage, `stages` has their state, and `flow` runs them on rayon.

mod flow;
mod job;
mod reviewer;
mod stage;
mod stages;
mod turnstile;

use std::ops::ControlFlow;
use std::sync::{Arc, PoisonError, RwLock};

use crate::base::health::Limit;
use crate::base::text::grouped;
use crate::results::filter::MAX_LEARNED;
use crate::results::filter::Selector;
use crate::results::review::{Event, Reviewed};
use crate::results::rows::CallRow;

pub use flow::{Timings, first_pass, run, try_run};

use crate::analysis::engine::{Record, Results, Settings};
use crate::results::filter::Filter;
use crate::results::rows::Summary;
use crate::results::stats::{Coverage, Report};
use crate::results::summaries::OrdinaryRows;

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

/// Gives the row that a history has for a call.
pub type Recall = dyn Fn(&CallRow) -> Option<CallRow> + Send + Sync;

/// Turns a record into output bytes, on any thread.
pub type Render = dyn Fn(&Record, &mut Vec<u8>) + Send + Sync;

/// What a command wants from a run of the pipeline.
#[derive(Clone, Default)]
#[allow(clippy::struct_excessive_bools, reason = "a command asks for each by itself")]
pub struct Plan {
    pub settings: SharedSettings,
    /// 0 for one per core.
    pub threads: usize,
    pub filter: Option<Filter>,
    /// A matching record keeps only the findings that the filter asks for.
    pub narrow_findings: bool,
    /// Each record keeps the packets that it was put together from.
    pub keep_packets: bool,
    /// The results keep the RTP and RTCP packets of emergency calls.
    pub keep_media: bool,
    /// Media is not looked at.
    pub skips_media: bool,
    /// Callers and incidents are wanted as they come, and not only at the end.
    pub is_prompt: bool,
    /// An answered emergency call is also wanted as a row when its set-up is over. `is_prompt` implies this.
    pub wants_set_ups: bool,
    pub ordinary_rows: OrdinaryRows,
    /// The records are only counted, so one that waits for its call need not hold up those behind it.
    pub may_reorder: bool,
    /// Only the messages of registrations are wanted, and the others may be passed over.
    pub only_registrations: bool,
    /// Set if the packets are those of a history, which has only the emergency calls' SIP.
    pub recall: Option<Arc<Recall>>,
    pub render: Option<Arc<Render>>,
}

impl Plan {
    /// Asks for at least these rows of ordinary calls and registrations.
    pub fn want(&mut self, rows: OrdinaryRows) {
        self.ordinary_rows = self.ordinary_rows.max(rows);
    }

    /// The filter, if it can test each batch by itself.
    fn unordered_filter(&self) -> Option<&Filter> {
        self.filter.as_ref().filter(|filter| !filter.needs_order())
    }

    /// Whether there is anything to do for the stage that filters and formats.
    fn renders(&self) -> bool {
        self.unordered_filter().is_some() || self.render.is_some()
    }
}

/// What one batch gave.
#[derive(Default)]
pub struct Output {
    pub results: Results,
    /// The rows that this batch has completed. An answered call may come twice, as its `phase` says.
    pub summaries: Vec<Summary>,
    /// What counts for callers and incidents beside the calls.
    pub events: Vec<Event>,
    pub reviewed: Reviewed,
    pub coverage: Coverage,
    /// The records as `Plan::render` wrote them.
    pub rendered: Vec<u8>,
    pub settings: Arc<Settings>,
    /// No batch follows this one.
    pub is_last: bool,
}

impl Output {
    /// The records, and then the one that stands for each emergency call.
    pub fn all_records(&self) -> impl Iterator<Item = &Record> {
        self.results.records.iter().chain(self.emergency_calls().flat_map(|(call, _)| &call.first_request))
    }

    /// A copy with only the records, calls and findings that the filter takes.
    pub fn narrowed(&self, selector: &mut Selector) -> Self {
        let mut copy = Self {
            summaries: self.summaries.clone(),
            coverage: self.coverage.clone(),
            reviewed: self.reviewed.clone(),
            settings: self.settings.clone(),
            is_last: self.is_last,
            ..Self::default()
        };
        copy.results.records.clone_from(&self.results.records);
        copy.results.overview.clone_from(&self.results.overview);
        copy.results.health.clone_from(&self.results.health);
        copy.select(selector, true);
        copy
    }

    /// Leaves the records and calls that the filter takes, and adds the records that have waited for their calls.
    pub fn select(&mut self, selector: &mut Selector, narrow_findings: bool) {
        let settings = &*self.settings;
        let Results { records, health, .. } = &mut self.results;
        self.summaries.iter().for_each(|summary| selector.add(summary, settings));
        self.summaries.retain(|summary| selector.filter.takes(summary, settings));
        records.retain(|record| selector.offer((), record, settings));
        records.extend(std::iter::from_fn(|| selector.pop(self.is_last, settings)).map(|((), record)| record));
        if narrow_findings {
            records.iter_mut().for_each(|record| selector.narrow(record, settings));
        }
        health.add(Limit::HeldMessages, selector.take_evicted());
    }

    /// Lets a filter learn from this batch, in the pass that comes before the one in which it is applied.
    pub fn prepare(&self, filter: &Filter) -> std::io::Result<()> {
        self.results.records.iter().for_each(|record| filter.learn(record));
        let of_summaries = self.summaries.iter().map(|summary| filter.learn_summary(summary, &self.settings));
        let of_callers = self.reviewed.callers.iter().map(|caller| filter.learn_caller(caller, &self.settings));
        if of_summaries.chain(of_callers).sum::<u64>() > 0 {
            let most = grouped(MAX_LEARNED as u64);
            return Err(std::io::Error::other(format!(
                "a part of the filter holds for more than {most} calls; read less at a time"
            )));
        }
        if self.is_last {
            filter.note_all_learned();
        }
        Ok(())
    }

    pub fn emergency_calls(&self) -> impl Iterator<Item = (&Summary, &CallRow)> {
        self.summaries.iter().filter_map(|summary| Some((summary, summary.emergency_call()?)))
    }

    /// The emergency calls that are over, each once.
    pub fn ended_calls(&self) -> impl Iterator<Item = (&Summary, &CallRow)> {
        self.emergency_calls().filter(|(call, _)| call.phase.is_over())
    }

    /// Counts the batch. With `is_prompt`, a call's set-up is counted at once, and not only when the call is over.
    pub fn count_into(&self, report: &mut Report, is_prompt: bool) {
        report.add_coverage(&self.coverage, &self.results.health);
        report.add_records(&self.results.records, self.settings.policy.prefer);
        report.add_without_rows(&self.results);
        self.summaries.iter().for_each(|summary| report.add_summary(summary, is_prompt));
        report.add_overview(&self.results.overview);
        report.add_reviewed(&self.reviewed);
        report.note_limits();
    }
}

/// Takes each batch's output in order, and can end the run.
pub type Sink<'a> = dyn FnMut(&Output) -> ControlFlow<()> + Send + 'a;
