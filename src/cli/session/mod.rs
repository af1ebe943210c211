//! One run of the pipeline over what the arguments name, and what a command can ask of it.

mod opening;
mod running;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::args::Analysis;
use super::console::Console;
use super::diagnostics;
use super::privileges::Identity;
use crate::base::time::Nanos;
use crate::base::zone::Zone;
use crate::history::{History, Scope, Writer};
use crate::input::capture::{Feed, Files, Stop};
use crate::output::destination::Destination;
use crate::output::outputs::{Outputs, Writing};
use crate::pipeline::Plan;
use crate::results::filter::Filter;
use crate::results::redact::Redactor;
use crate::results::stats::{LadderKeeper, Report};
use crate::results::summaries::OrdinaryRows;

/// What a command works on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reads {
    /// Messages or findings. From a history these are its stored rows.
    Rows,
    Calls,
    Registrations,
    Callers,
    /// From a history these are its stored packets.
    Packets,
}

/// One run of the pipeline over the inputs that the arguments name.
pub struct Session<'a> {
    args: &'a Analysis,
    pub console: &'a Console,
    pub plan: Plan,
    pub stop: Stop,
    pub outputs: Outputs,
    feed: Option<Feed>,
    /// This is `None` for live capture.
    pub files: Option<Files>,
    /// The history that is read in place of packets.
    history: Option<History>,
    pub scope: Scope,
    /// The history's packets, while they are read.
    spool: Option<tempfile::NamedTempFile>,
    period: Option<Range<Nanos>>,
    /// Whom to become before the first packet is read.
    pub identity: Option<Identity>,
    /// Covers the capture after a run. It has the records' counts only if `count` is set.
    pub report: Report,
    count: bool,
    reads: Reads,
    /// Set if the report is to have the ladders of failed calls.
    pub ladders: Option<LadderKeeper>,
    pub show_progress: bool,
    has_had_record: bool,
    /// Narrows the report and the outcome, where the sink wants every record.
    late_filter: Option<Filter>,
    /// The filter, whether the pipeline or the command applies it.
    filter: Option<Filter>,
    pub log: Box<dyn Fn(String) + Send + Sync>,
}

impl Session<'_> {
    /// Returns `None` without `--redact`.
    pub fn redactor(&self) -> Result<Option<Arc<Redactor>>> {
        self.console.redactor(&self.plan.settings.get())
    }

    /// A stored report is merged with others, so its days must not depend on the zone of whoever made it.
    pub fn count_days_in_utc(&mut self) {
        self.report.locale.zone = Zone::default();
    }

    /// Has the report count everything. A filter can choose among ordinary calls only by their rows.
    pub fn count_all(&mut self) {
        self.count = true;
        if self.filter.is_some() {
            self.plan.want(OrdinaryRows::SetUps);
        }
    }

    pub fn has_filter(&self) -> bool {
        self.filter.is_some()
    }

    pub fn reads_history(&self) -> bool {
        self.history.is_some()
    }

    /// Opens the history that this run adds to. Its path has been claimed among the outputs.
    pub fn history_writer(
        &mut self,
        path: Option<&Path>,
        complain: impl Fn(String) + Send + 'static,
    ) -> Result<Option<Writer>> {
        let Some(path) = path else { return Ok(None) };
        ensure!(!self.reads_history(), "a history cannot be added to another; give captures");
        let redactor = self.redactor()?;
        self.plan.keep_packets |= redactor.is_none();
        let salt = self.console.key().and_then(|key| key.salt.as_deref());
        Writer::open(path, redactor, salt, self.regular_files().is_some(), complain).map(Some)
    }

    /// Takes the filter out of the pipeline, for a command that applies it itself. `--fail-on` still goes by it.
    pub fn take_filter(&mut self) -> Option<Filter> {
        let filter = self.plan.filter.take();
        // In a stream a finding passes long before its caller is known, so there the gate counts every finding.
        let can_narrow = |filter: &Filter| self.regular_files().is_some() || !filter.asks_about_callers();
        self.late_filter = filter.clone().filter(|filter| self.args.judging.fail_on.is_some() && can_narrow(filter));
        filter
    }

    /// Leaves the filter to the dashboard, where it can be lifted. With `narrows`, the report and the outcome go by it.
    pub fn hand_filter_over(&mut self, narrows: bool) {
        self.late_filter = self.plan.filter.take().filter(|_| narrows);
        self.filter.clone_from(&self.late_filter);
    }

    /// The files, if the input has an end and can be read again.
    pub fn regular_files(&self) -> Option<&Files> {
        self.files.as_ref().filter(|files| files.are_regular())
    }

    /// Output for a source without an end goes straight to its file, so that it can be followed.
    pub fn destination(&mut self, path: Option<&Path>) -> Result<Destination> {
        let writing = if self.regular_files().is_some() { Writing::Whole } else { Writing::AsItComes };
        Ok(self.outputs.open(path, writing)?)
    }

    /// A list has no health section, so what may hide messages goes to stderr.
    pub fn warn_of_gaps(&self) {
        if !self.has_had_record && self.plan.filter.is_none() && !self.reads_history() {
            self.console.say(diagnostics::no_sip(&self.report));
        } else if let Some(line) = diagnostics::missing_messages(&self.report) {
            self.console.say(line);
        }
    }

    /// Gives up root, if that is still to do. `reloaded` are the files that must stay readable.
    pub fn drop_root(&mut self, reloaded: &[PathBuf]) -> Result<()> {
        self.identity.take().map_or(Ok(()), |identity| identity.assume(reloaded, self.console))
    }
}
