//! Runs a session: progress, diagnostics, the report and the exit status.

use std::ops::ControlFlow;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::Session;
use crate::base::health::LossReason;
use crate::base::text::counted;
use crate::base::time::{HOUR, Nanos};
use crate::cli::diagnostics::Diagnostics;
use crate::cli::exit_status::{ExitStatus, Judged};
use crate::cli::progress::Progress;
use crate::cli::signals;
use crate::history::Scope;
use crate::input::capture::Feed;
use crate::pipeline::{self, Output, Timings};
use crate::results::filter::Selector;
use crate::results::stats::Report;

impl Session<'_> {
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

    fn take_feed(&mut self) -> Result<Feed> {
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
            self.has_had_record |= !output.results.records.is_empty();
            let narrowed = late_selector.as_mut().map(|selector| output.narrowed(selector));
            let chosen = narrowed.as_ref().unwrap_or(output);
            if self.count {
                chosen.count_into(&mut self.report, false);
            } else {
                self.report.add_coverage(&output.coverage, &output.results.health);
            }
            if let Some(ladders) = &mut self.ladders {
                chosen.results.records.iter().for_each(|record| ladders.add_record(record));
                chosen.ended_calls().for_each(|(call, row)| ladders.add_call(call, row));
            }
            if self.args.judging.fail_on.is_some() {
                chosen.results.records.iter().for_each(|record| judged.add(record.worst()));
                // A call's findings have come with its messages, unless the call is from a history.
                chosen.emergency_calls().for_each(|(_, row)| judged.add(row.worst().filter(|_| reads_history)));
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
