//! Adds what a run finds to a history, so that the same input added twice changes nothing.
//!
//! Calls, events and packets have keys of their own. Totals have none, so they belong to a *run*, which is known by the
//! time of its first packet. A run replaces its own totals, and counts nothing in the time that another run has covered.

use std::fs::File;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

use super::changes::{Changes, Entry, json};
use super::database::{open_to_write, store_salt};
use super::keys::{KeyMaker, Keys, Kind};
use crate::analysis::verdicts::Outcome;
use crate::base::locale::Locale;
use crate::base::outbox::Outbox;
use crate::base::private_file;
use crate::base::text::counted;
use crate::base::time::{HOUR, MINUTE, Time};
use crate::pipeline::Output;
use crate::results::redact::{Privacy, Redact, Redactor};
use crate::results::review::Event;
use crate::results::rows::{CallRow, Summary, redact_group};
use crate::results::stats::Report;

/// How often the totals of the current hour are written.
const TOTALS_EVERY: Duration = Duration::from_secs(2);

/// The totals of one hour of this run.
struct Hour {
    part: i64,
    start: Time,
    report: Report,
}

impl Hour {
    fn new(part: i64, start: Time) -> Self {
        Self { part, start, report: Report::new(Locale::default()) }
    }
}

pub struct Writer {
    outbox: Outbox<Changes>,
    /// Its lock keeps a second writer out.
    _file: File,
    redactor: Option<Arc<Redactor>>,
    key_maker: KeyMaker,
    /// The times that earlier runs have covered.
    known: Vec<RangeInclusive<Time>>,
    run: Option<[Time; 2]>,
    hour: Option<Hour>,
    written: Instant,
}

fn redact_event(event: &mut Event, redactor: &Redactor) {
    match event {
        Event::FailedRegistration(own) => {
            own.number.redact(Privacy::Identity, redactor);
            own.imei.redact(Privacy::Identity, redactor);
            own.address.redact(Privacy::Address, redactor);
            own.location.iter_mut().for_each(|location| redactor.row(Arc::make_mut(location)));
        }
        Event::Callback(callback) => callback.number.redact(Privacy::Identity, redactor),
        Event::OrdinaryCalls(_, counts) => {
            counts.iter_mut().for_each(|(group, _)| group.name = redact_group(group.by, &group.name, redactor));
        }
    }
}

impl Writer {
    /// A `patient` writer holds the analysis up rather than drop anything.
    ///
    /// `complain` is told when writing starts to fail, and when old calls are first removed.
    pub fn open(
        path: &Path,
        redactor: Option<Arc<Redactor>>,
        salt: Option<&str>,
        patient: bool,
        complain: impl Fn(String) + Send + 'static,
    ) -> Result<Self> {
        let name = path.display().to_string();
        let file = private_file::options().append(true).open(path).with_context(|| name.clone())?;
        file.try_lock()
            .map_err(|_| anyhow!("{name}: another paniscope is writing this history; only one may at a time"))?;
        let mut connection = open_to_write(path).with_context(|| name.clone())?;
        salt.map(|salt| store_salt(&connection, salt)).transpose().with_context(|| name.clone())?;
        let runs = connection
            .prepare("SELECT run, time_ns FROM runs")?
            .query_map([], |row| Ok(Time::from_nanos(row.get(0)?)..=Time::from_nanos(row.get(1)?)))?
            .collect::<Result<_, _>>();
        let known = runs.with_context(|| name.clone())?;
        let mut is_failing = false;
        let mut has_told_of_removal = false;
        let outbox = Outbox::new(patient, move |changes: Changes| {
            let result = changes.commit(&mut connection);
            match &result {
                Err(error) if !is_failing => {
                    complain(format!("{name}: {error}; rows of the history are dropped and counted"));
                }
                Ok(removed) if removed.calls > 0 && !has_told_of_removal => {
                    has_told_of_removal = true;
                    let age = counted(removed.keep_days.into(), "day");
                    complain(format!("{name}: calls older than {age} are being removed, as its `keep_days` says"));
                }
                _ => {}
            }
            is_failing = result.is_err();
            !is_failing
        });
        let key_maker = KeyMaker::new(redactor.clone());
        Ok(Self { outbox, _file: file, redactor, key_maker, known, run: None, hour: None, written: Instant::now() })
    }

    pub fn dropped(&self) -> Arc<AtomicU64> {
        self.outbox.dropped()
    }

    /// Whether an earlier run has seen this time.
    pub fn has_seen(&self, time: Time) -> bool {
        self.known.iter().any(|run| run.contains(&time))
    }

    fn is_another_run_s(&self, time: Time) -> bool {
        self.known.iter().any(|run| run.contains(&time) && Some(*run.start()) != self.run.map(|[first, _]| first))
    }

    fn write_hour(&mut self, output: &Output, changes: &mut Changes) {
        let Some(Hour { part, start, report }) = &mut self.hour else { return };
        report.conclude(&output.settings);
        let json = self.redactor.as_ref().map_or_else(
            || json(&*report),
            |redactor| {
                let mut report = report.clone();
                report.redact(redactor);
                json(&report)
            },
        );
        let progress = (report.packets + report.messages + report.findings.values().sum::<u64>()).cast_signed();
        changes.hours.push(Entry { keys: Keys::numbered(*part), time: *start, progress, json });
        changes.run = self.run;
        self.written = Instant::now();
    }

    /// The totals that a message of this time counts for. One that is a little late stays in the current hour.
    fn totals(&mut self, time: Time, output: &Output, changes: &mut Changes) -> &mut Report {
        let start = Time::from_nanos(time.nanos() / HOUR * HOUR);
        if self.hour.as_ref().is_some_and(|hour| !(-5 * MINUTE..HOUR).contains(&(time.nanos() - hour.start.nanos()))) {
            self.write_hour(output, changes);
            self.hour = self.hour.take().map(|hour| Hour::new(hour.part + 1, start));
        }
        &mut self.hour.get_or_insert_with(|| Hour::new(0, start)).report
    }

    fn count(&mut self, output: &Output, changes: &mut Changes) {
        if let Some((first, last)) = output.coverage.times {
            self.run = Some([self.run.map_or(first, |run| run[0]), last]);
        }
        let latest = self.run.map_or(Time::UNKNOWN, |run| run[1]);
        for record in &output.results.records {
            let time = if record.late { latest } else { record.parsed.stamp.time };
            if !self.is_another_run_s(time) {
                let hour = self.hour.as_ref().filter(|_| record.late).map_or(time, |hour| hour.start);
                self.totals(hour, output, changes).add_record(record, output.settings.policy.prefer);
            }
        }
        if self.run.is_some() && !self.is_another_run_s(latest) {
            let report = self.totals(latest, output, changes);
            report.add_coverage(&output.coverage, &output.results.health);
            report.add_overview(&output.results.overview);
            report.add_without_rows(&output.results);
            let others = output.summaries.iter().filter(|summary| summary.emergency_call().is_none());
            others.for_each(|summary| report.add_summary(summary, true));
        }
        if output.is_last || self.written.elapsed() >= TOTALS_EVERY {
            self.write_hour(output, changes);
        }
    }

    fn add_call(&mut self, Summary { phase, groups, .. }: &Summary, row: &CallRow, changes: &mut Changes) {
        let facts = [phase.is_over(), row.outcome != Outcome::Unknown, row.end.is_some(), row.end.is_some()];
        let keys = self.key_maker.keys(row.time, Kind::Call, &row.call_id);
        let mut row = row.clone();
        let mut groups = groups.clone();
        if let Some(redactor) = &self.redactor {
            redactor.row(&mut row);
            for group in &mut groups {
                group.name = redact_group(group.by, &group.name, redactor);
            }
        }
        changes.calls.push((keys, facts.into_iter().map(i64::from).sum(), row, groups));
    }

    fn add_event(&mut self, mut event: Event, changes: &mut Changes) {
        let (keys, progress) = match &event {
            Event::FailedRegistration(own) => {
                let identity = json(&(&own.number, &own.address));
                (self.key_maker.keys(own.time, Kind::FailedRegistration, &identity), 0)
            }
            Event::Callback(callback) => (
                self.key_maker.keys(callback.time, Kind::Callback, &callback.number),
                i64::from(callback.is_diverted) + callback.status.map_or(0, |code| 1000 - i64::from(code)),
            ),
            Event::OrdinaryCalls(time, _) if self.is_another_run_s(*time) => return,
            Event::OrdinaryCalls(_, counts) => {
                (Keys::numbered(0), counts.first().map_or(0, |(_, all)| all.cast_signed()))
            }
        };
        self.redactor.iter().for_each(|redactor| redact_event(&mut event, redactor));
        changes.events.push(Entry { keys, time: event.time(), progress, json: json(&event) });
    }

    pub fn take(&mut self, output: &Output) {
        let mut changes = Changes::default();
        self.count(output, &mut changes);
        output.emergency_calls().for_each(|(call, row)| self.add_call(call, row, &mut changes));
        output.events.iter().for_each(|event| self.add_event(event.clone(), &mut changes));
        let records = output.all_records().filter(|record| record.context.in_emergency && self.redactor.is_none());
        changes.packets.extend(records.flat_map(|record| record.parsed.frames.iter().cloned()));
        if let Some([_, latest]) = changes.run {
            // One packet with a time in the future must not empty the history.
            changes.newest = Some(output.coverage.times.map_or(latest, |(first, _)| first).min(Time::now()));
        }
        changes.keep_days = output.settings.keep_days.filter(|_| changes.newest.is_some() || output.is_last);
        if changes.rows() > 0 || changes.keep_days.is_some() {
            let weight = changes.weight();
            let rows = changes.rows() as u64;
            self.outbox.post(changes, weight, rows);
        }
    }

    /// Waits for what is queued. Tells how many rows were dropped.
    pub fn finish(self) -> u64 {
        let dropped = self.dropped();
        self.outbox.close();
        dropped.load(std::sync::atomic::Ordering::Relaxed)
    }
}
