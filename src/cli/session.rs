//! One run of the pipeline over what the arguments name: progress, diagnostics and the outcome.

use std::ops::{ControlFlow, Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::args::Analysis;
use super::console::Console;
use super::diagnostics::{self, Diagnostics};
use super::exit_status::{ExitStatus, Judged};
use super::filters;
use super::period;
use super::privileges::Identity;
use super::progress::Progress;
use super::{protected, signals, source};
use crate::base::health::LossReason;
use crate::base::text::counted;
use crate::base::time::{HOUR, Nanos, Time};
use crate::base::zone::Zone;
use crate::history::{History, Scope, Writer};
use crate::input::capture::{Feed, Files, Inputs, Stop, contents};
use crate::output::destination::Destination;
use crate::output::outputs::{Outputs, Writing};
use crate::pipeline::{self, Output, Plan, SharedSettings, Timings};
use crate::results::filter::{Filter, Rows, Selector};
use crate::results::redact::Redactor;
use crate::results::stats::{LadderKeeper, Report};

/// What a command works on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reads {
    /// Messages, findings or calls. From a history these are its stored rows.
    Rows,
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
    pub count: bool,
    /// Set if the report is to have the ladders of failed calls.
    pub ladders: Option<LadderKeeper>,
    pub show_progress: bool,
    /// Narrows the report and the outcome, where the sink wants every record.
    late_filter: Option<Filter>,
    /// The filter, whether the pipeline or the command applies it.
    filter: Option<Filter>,
    pub log: Box<dyn Fn(String) + Send + Sync>,
}

impl<'a> Session<'a> {
    pub fn open(args: &'a Analysis, console: &'a Console) -> Result<Self> {
        let session = Self::open_unprepared(args, Reads::Rows, console)?;
        session.prepare_filter()?;
        Ok(session)
    }

    /// Returns `None` without `--redact`.
    pub fn redactor(&self) -> Result<Option<Arc<Redactor>>> {
        self.console.redactor(&self.plan.settings.get())
    }

    /// A stored report is merged with others, so its days must not depend on the zone of whoever made it.
    pub fn count_days_in_utc(&mut self) {
        self.report.locale.zone = Zone::default();
    }

    pub fn reads_history(&self) -> bool {
        self.history.is_some()
    }

    /// Turns from a history's rows to its packets. With `may_follow`, one that is being written is followed.
    pub fn read_packets(&mut self, may_follow: bool) -> Result<()> {
        let Some(history) = self.history.take() else { return Ok(()) };
        let spool = tempfile::NamedTempFile::new().context("cannot make a temporary file")?;
        let follow = (may_follow && history.is_being_written()).then(|| self.stop.clone());
        let files = match follow {
            Some(_) => Files { followed: vec![spool.path().into()], ..Files::default() },
            None => Files::default(),
        };
        self.plan.recall = Some(history.recall()?);
        history.copy_packets(spool.reopen()?, follow)?;
        let files = Files { inputs: Inputs::find(&[spool.path()]), ..files };
        (self.feed, self.files, self.spool) = (Some(files.feed(&self.stop)?), Some(files), Some(spool));
        Ok(())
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
        Writer::open(path, redactor, self.regular_files().is_some(), complain).map(Some)
    }

    /// Starts the report from a history's totals. A filter cannot be applied to them.
    fn take_totals(&mut self) -> Result<()> {
        let Some(history) = self.history.as_ref().filter(|_| self.count && !self.args.has_filter()) else {
            return Ok(());
        };
        let totals = history.totals(self.redactor()?.as_deref())?;
        self.report = Report { locale: self.report.locale.clone(), ..totals };
        if [history.period.start, history.period.end].iter().any(|edge| edge % HOUR != 0 && *edge != Nanos::MAX) {
            self.console.say(
                "messages, findings and health are kept by the hour, so they also count the rest of the period's first and last hour",
            );
        }
        Ok(())
    }

    /// Reads files or a history once beforehand if the filter has to know the whole input, as one on a subscriber has.
    pub fn prepare_filter(&self) -> Result<()> {
        let Some(filter) = self.plan.filter.as_ref().filter(|filter| filter.needs_first_pass()) else { return Ok(()) };
        if let Some(history) = &self.history {
            let unfiltered = Plan { filter: None, ..self.plan.clone() };
            history.replay(&unfiltered, Scope::Review, &self.stop, &mut |output| {
                output.prepare(filter);
                ControlFlow::Continue(())
            })?;
        } else if let Some(files) = self.regular_files() {
            pipeline::first_pass(filter, files.apart().feed(&self.stop)?, &self.plan)?;
        }
        Ok(())
    }

    /// Opens the input without reading it beforehand.
    pub fn open_unprepared(args: &'a Analysis, reads: Reads, console: &'a Console) -> Result<Self> {
        let settings = console.load_settings(&args.judging.choices)?;
        let locale = settings.locale.clone();
        let mut history = history_among(args)?;
        let rows = match reads {
            Reads::Rows | Reads::Callers if history.is_some() => Rows::Stored,
            Reads::Callers => Rows::Callers,
            _ if source::can_be_read_again(args) => Rows::FromFiles,
            _ => Rows::AsTheyCome,
        };
        let asked = filters::asked(args, rows, &locale, console)?;
        let mut plan = Plan {
            settings: SharedSettings::new(settings),
            threads: args.threads.map_or(0, usize::from),
            narrow_findings: true,
            skips_media: args.skip_media,
            ..Plan::default()
        };
        let stop = Stop::default();
        let (feed, files) = if history.is_some() {
            (None, Some(Files { inputs: Inputs::find(&args.paths()), ..Files::default() }))
        } else {
            source::open(args, locale.zone.clone(), &stop, console).map(|(feed, files)| (Some(feed), files))?
        };
        let input_times = || history.as_ref().map_or_else(|| times_of(files.as_ref(), &plan, &stop), History::times);
        let period =
            period::of(args.from.as_deref(), args.until.as_deref(), &locale.zone, input_times, console.speaker())?;
        if let Some((history, period)) = history.as_mut().zip(period.clone()) {
            history.period = period;
        }
        plan.filter = filters::within(period.as_ref(), asked)?;
        plan.is_prompt = files.as_ref().is_none_or(|files| !files.followed.is_empty());
        let identity = if files.is_none() { Identity::choose(args.user.as_deref())? } else { None };
        let inputs = files.as_ref().map(|files| files.inputs.clone()).unwrap_or_default();
        let mut outputs = protected::outputs(inputs, &plan.settings.get(), args.judging.fail_on, console);
        outputs.protect(Inputs::find(args.hep_key.as_slice()));
        files.iter().for_each(|files| outputs.protect_followed(&files.followed));
        Ok(Self {
            args,
            console,
            filter: plan.filter.clone(),
            plan,
            stop,
            outputs,
            feed,
            files,
            history,
            scope: Scope::Calls,
            spool: None,
            period,
            identity,
            report: Report::new(locale),
            count: false,
            ladders: None,
            show_progress: true,
            late_filter: None,
            log: Box::new(console.speaker()),
        })
    }

    /// Takes the filter out of the pipeline, for a command that applies it itself. `--fail-on` still goes by it.
    pub fn take_filter(&mut self) -> Option<Filter> {
        let filter = self.plan.filter.take();
        self.late_filter = filter.clone().filter(|_| self.args.judging.fail_on.is_some());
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

    /// A list has no health section, so what may hide messages goes to stderr. `found` says that there was any record.
    pub fn warn_of_gaps(&self, found: bool) {
        if !found && self.plan.filter.is_none() && !self.reads_history() {
            self.console.say(diagnostics::no_sip(&self.report));
        } else if let Some(line) = diagnostics::missing_messages(&self.report) {
            self.console.say(line);
        }
    }

    /// Gives up root, if that is still to do. `reloaded` are the files that must stay readable.
    pub fn drop_root(&mut self, reloaded: &[PathBuf]) -> Result<()> {
        self.identity.take().map_or(Ok(()), |identity| identity.assume(reloaded, self.console))
    }

    pub fn take_feed(&mut self) -> Result<Feed> {
        self.drop_root(&[])?;
        self.feed.take().context("the input has been read already")
    }

    pub fn run(&mut self, mut sink: impl FnMut(&Output) -> Result<()> + Send) -> Result<ExitStatus> {
        signals::stop_on_signal(self.stop.clone(), self.outputs.take_streams())?;
        self.take_totals()?;
        let feed = self.history.is_none().then(|| self.take_feed()).transpose()?;
        let reads_history = feed.is_none();
        let scope = if self.count { Scope::Review } else { self.scope };
        let mut progress = Progress::new(self.files.as_ref().filter(|_| self.show_progress).map(|files| &files.inputs));
        let mut judged = Judged { is_any: self.report.has_judged(), worst: self.report.worst() };
        let mut failure = None;
        let mut diagnostics = Diagnostics::default();
        let mut late_selector = self.late_filter.clone().map(Selector::new);
        self.report.media_skipped = self.plan.skips_media;
        self.report.filtered = self.plan.filter.is_some() || late_selector.is_some();
        let mut consume = |output: &Output| {
            let narrowed = late_selector.as_mut().map(|selector| output.narrowed(selector));
            let chosen = narrowed.as_ref().unwrap_or(output);
            if self.count {
                chosen.count_into(&mut self.report, false);
            } else {
                self.report.add_coverage(&output.coverage, &output.results.health);
            }
            if let Some(ladders) = &mut self.ladders {
                chosen.results.records.iter().for_each(|record| ladders.add_record(record));
                chosen.ended_calls().for_each(|call| ladders.add_call(call));
            }
            if self.args.judging.fail_on.is_some() {
                chosen.results.records.iter().for_each(|record| judged.add(record.worst()));
                // A call's findings have come with its messages, unless the call is from a history.
                chosen.calls.iter().for_each(|call| judged.add(call.row.worst().filter(|_| reads_history)));
            }
            failure = sink(output).err();
            for line in diagnostics.of(output, self.console) {
                progress.suspend(|| (self.log)(line));
            }
            progress.update();
            if failure.is_none() {
                return ControlFlow::Continue(());
            }
            self.stop.request();
            ControlFlow::Break(())
        };
        let timings = feed.map(|feed| pipeline::run(feed, &self.plan, &mut consume)).transpose()?;
        self.history.iter().try_for_each(|history| history.replay(&self.plan, scope, &self.stop, &mut consume))?;
        drop(progress);
        failure.map_or(Ok(()), Err)?;
        if let Some(timings) = timings.filter(|_| self.args.timings) {
            (self.log)(describe(&timings));
        }
        let names = &self.report.locale.names;
        self.report.ladders = self.ladders.take().map(|ladders| ladders.finish(names)).unwrap_or_default();
        if let Some(period) = &self.period {
            self.report
                .incidents
                .0
                .retain(|incident| incident.first.nanos() < period.end && incident.last.nanos() >= period.start);
        }
        self.report.conclude(&self.plan.settings.get());
        if self.stop.is_requested() && self.regular_files().is_some() {
            (self.log)("interrupted: the input was read in part only".into());
            return Ok(ExitStatus::Interrupted);
        }
        let skipped = self.report.health.counters.get(LossReason::SkippedFiles);
        ensure!(
            self.report.inputs > 0 || skipped == 0,
            "no input could be read: there is no capture and no SIP in {}",
            counted(skipped, "file")
        );
        ensure!(self.report.inputs > 0, "no input could be read");
        if let Some(filter) = &self.filter {
            judged.is_any |= filter.has_had_candidate();
            filter.absent_headers().into_iter().for_each(&self.log);
        }
        let is_damaged = self.files.is_some() && diagnostics.has_seen_damage();
        Ok(ExitStatus::of(judged, self.args.judging.fail_on, is_damaged, self.console))
    }
}

/// Each stage's time and share. The slowest ordered stage bounds the gain from more threads.
fn describe(timings: &Timings) -> String {
    let total = timings.iter().map(|(_, time)| *time).sum::<Duration>().as_secs_f64().max(1e-9);
    let lines = timings.iter().map(|(stage, time)| {
        let kind = if stage.is_ordered() { "ordered" } else { "parallel" };
        format!(
            "\n  {stage:10} {kind:8} {:9.1} ms {:5.1}%",
            time.as_secs_f64() * 1e3,
            100.0 * time.as_secs_f64() / total
        )
    });
    format!("time per stage, over all threads{}", lines.collect::<String>())
}

fn history_among(args: &Analysis) -> Result<Option<History>> {
    let paths = args.paths();
    let Some(path) = paths.iter().find(|path| contents::is_sqlite(path)) else { return Ok(None) };
    ensure!(
        paths.len() == 1,
        "{}: a history is read alone; add captures to it with `report --history`",
        path.display()
    );
    History::open(path).map(Some)
}

/// Reads files once to find where they begin and end. Any other input is taken to be at the present moment.
fn times_of(files: Option<&Files>, plan: &Plan, stop: &Stop) -> Result<RangeInclusive<Time>> {
    let Some(files) = files.filter(|files| files.are_regular()) else { return Ok(Time::now()..=Time::now()) };
    let mut report = Report::default();
    pipeline::try_run(files.apart().feed(stop)?, plan, |output| {
        report.add_coverage(&output.coverage, &output.results.health);
        Ok(())
    })?;
    Ok(report.first.unwrap_or(Time::UNKNOWN)..=report.last.unwrap_or(Time::UNKNOWN))
}
