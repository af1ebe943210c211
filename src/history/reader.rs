//! Gives a history's calls to the same review, filters and outputs as those of a capture.

use std::ops::{ControlFlow, Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use rusqlite::{Connection, params};

use super::database::open_to_read;
use super::keys::key;
use super::packets::PacketCopier;
use crate::analysis::calls::Phase;
use crate::base::health::LossReason;
use crate::base::locale::Locale;
use crate::base::sync::lock;
use crate::base::time::{HOUR, MINUTE, Nanos, Time};
use crate::input::capture::Stop;
use crate::pipeline::{Output, Plan, Recall, Sink};
use crate::results::filter::Selector;
use crate::results::redact::Redactor;
use crate::results::review::Review;
use crate::results::rows::{CallRow, GapRow, Summary, SummaryRow};
use crate::results::stats::keep_gap;
use crate::results::stats::{Merge, Report};

/// How many rows are handed on at a time.
const BATCH: usize = 1000;
/// How long a call and the episode around it may reach beyond a period.
const MARGIN: Nanos = 5 * HOUR;
/// How long before a period the usual shares are learned.
const LEARNING: Nanos = 24 * HOUR;

/// How much a command needs of a history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    #[default]
    Calls,
    /// Callers and incidents too, which depend on the calls around the period.
    Review,
}

pub struct History {
    path: PathBuf,
    connection: Connection,
    pub period: Range<Nanos>,
}

/// A call's `id` in a history is the number of its row there.
fn stored_call(json: &str, row_number: i64) -> serde_json::Result<CallRow> {
    let mut row: CallRow = serde_json::from_str(json)?;
    row.id = row_number.cast_unsigned();
    row.upgrade();
    Ok(row)
}

impl History {
    pub fn open(path: &Path) -> Result<Self> {
        let connection = open_to_read(path).with_context(|| path.display().to_string())?;
        Ok(Self { path: path.into(), connection, period: 0..Nanos::MAX })
    }

    fn damaged(&self) -> String {
        format!("{}: the history is damaged", self.path.display())
    }

    /// The times of the oldest and of the newest packet.
    pub fn times(&self) -> Result<RangeInclusive<Time>> {
        let sql = "SELECT coalesce(min(run), 0), coalesce(max(time_ns), 0) FROM runs";
        let times =
            self.connection.query_row(sql, [], |row| Ok(Time::from_nanos(row.get(0)?)..=Time::from_nanos(row.get(1)?)));
        times.with_context(|| self.damaged())
    }

    /// The sum of the hours that the period touches. Each is redacted first, so that a cell counts once even if only
    /// some hours were stored redacted.
    fn sum_of_hours(&self, redactor: Option<&Redactor>) -> Result<Report> {
        let sql = "SELECT json FROM hours WHERE time_ns > ? AND time_ns < ? ORDER BY time_ns, run, part";
        let mut statement = self.connection.prepare(sql)?;
        let mut sum = Report::new(Locale::default());
        let hours = statement.query_map([self.period.start - HOUR, self.period.end], |row| row.get::<_, String>(0))?;
        for (number, json) in hours.enumerate() {
            let mut hour: Report = serde_json::from_str(&json?)?;
            redactor.inspect(|redactor| hour.redact(redactor));
            sum.redacted |= number == 0;
            sum.absorb(hour);
        }
        // The calls are added to this sum later. Only a run without `--redact` stores their packets.
        let sql = "SELECT NOT EXISTS (SELECT 1 FROM packets)";
        sum.redacted = sum.redacted && self.connection.query_row(sql, [], |row| row.get(0))?;
        Ok(sum)
    }

    /// The totals of the hours that the period touches, with a gap wherever no run was reading the tap.
    pub fn totals(&self, redactor: Option<&Redactor>) -> Result<Report> {
        let read = || -> Result<Report> {
            let mut sum = self.sum_of_hours(redactor)?;
            let Range { start, end } = self.period;
            let mut statement = self.connection.prepare("SELECT run, time_ns FROM runs ORDER BY run")?;
            let mut covered = None::<Nanos>;
            for run in statement.query_map([], |row| Ok((row.get::<_, Nanos>(0)?, row.get::<_, Nanos>(1)?)))? {
                let (first, last) = run?;
                if let Some(from) = covered.filter(|from| first - from >= MINUTE && *from < end && first > start) {
                    keep_gap(
                        &mut sum.gaps,
                        GapRow { from: Time::from_nanos(from), until: Some(Time::from_nanos(first)) },
                    );
                    sum.health.counters.count(LossReason::CaptureGaps);
                }
                covered = covered.max(Some(last));
            }
            sum.inputs = 0;
            Ok(sum)
        };
        read().with_context(|| self.damaged())
    }

    pub fn replay(&self, plan: &Plan, scope: Scope, stop: &Stop, sink: &mut Sink) -> Result<()> {
        let (before, after) = if scope == Scope::Review { (LEARNING, MARGIN) } else { (0, 0) };
        let sql = "SELECT time_ns, json, groups, rowid FROM calls WHERE time_ns >= ?1 AND time_ns < ?2
                   UNION ALL SELECT time_ns, json, NULL, 0 FROM events WHERE time_ns >= ?1 AND time_ns < ?2 AND ?3 ORDER BY 1";
        let mut replay = || -> Result<()> {
            let mut statement = self.connection.prepare(sql)?;
            let mut rows = statement.query(params![
                self.period.start - before,
                self.period.end.saturating_add(after),
                scope == Scope::Review
            ])?;
            let mut review = Review::new(false, false);
            let mut selector = plan.filter.clone().map(Selector::new);
            let mut serial = 0;
            let mut now = Time::UNKNOWN;
            let end = *self.times()?.end();
            loop {
                let mut output = Output { settings: plan.settings.get(), ..Output::default() };
                output.coverage.inputs = u64::from(serial == 0);
                for _ in 0..BATCH {
                    let Some(row) = rows.next()? else {
                        output.is_last = true;
                        break;
                    };
                    let json = row.get_ref(1)?.as_str()?;
                    serial += 1;
                    now = Time::from_nanos(row.get(0)?);
                    let Some(groups) = row.get_ref(2)?.as_str_or_null()? else {
                        review.add_event(serde_json::from_str(json)?);
                        continue;
                    };
                    let mut call = Box::new(stored_call(json, row.get(3)?)?);
                    call.rename_nodes(&output.settings.locale.names);
                    let groups = serde_json::from_str(groups)?;
                    let summary = Summary {
                        phase: Phase::Whole,
                        row: SummaryRow::Call(call),
                        groups,
                        first_request: None,
                        followed_to: 0,
                    };
                    if scope == Scope::Review {
                        review.add(&summary);
                    }
                    output.summaries.push(summary);
                }
                now =
                    if output.is_last { end.min(Time::from_nanos(self.period.end.saturating_add(after))) } else { now };
                output.reviewed = review.advance(now, false, output.is_last, &mut output.results.health);
                selector.iter_mut().for_each(|selector| output.select(selector, false));
                if sink(&output) == ControlFlow::Break(()) || output.is_last || stop.is_requested() {
                    return Ok(());
                }
            }
        };
        replay().with_context(|| self.damaged())
    }

    /// Finds a call's stored row. That has the verdicts which need more than the call's SIP packets, such as its audio.
    pub fn recall(&self) -> Result<Arc<Recall>> {
        let connection = Mutex::new(open_to_read(&self.path)?);
        Ok(Arc::new(move |call: &CallRow| {
            let sql = "SELECT json, rowid FROM calls WHERE time_ns = ? AND key = ?";
            let place = [call.time.nanos(), key(&call.call_id)];
            let (json, row_number): (String, _) = lock(&connection).query_row(sql, place, |row| row.try_into()).ok()?;
            stored_call(&json, row_number).ok()
        }))
    }

    /// Whether a run is writing it.
    pub fn is_being_written(&self) -> bool {
        std::fs::File::open(&self.path).is_ok_and(|file| {
            let is_locked = file.try_lock_shared().is_err();
            let _ = file.unlock();
            // Closing any descriptor of the file would drop the locks that SQLite holds on it.
            std::mem::forget(file);
            is_locked
        })
    }

    /// Writes the period's packets as a capture. With `follow`, a thread goes on adding new ones until it is stopped.
    pub fn copy_packets(self, mut out: std::fs::File, follow: Option<Stop>) -> Result<()> {
        let mut copier = PacketCopier::default();
        let period = self.period.start..self.period.end.saturating_add(MARGIN);
        copier.copy(&self.connection, &period, &mut out).with_context(|| self.damaged())?;
        if let Some(stop) = follow {
            std::thread::Builder::new().spawn(move || {
                while !stop.is_requested() && copier.copy(&self.connection, &period, &mut out).is_ok() {
                    std::thread::sleep(Duration::from_secs(1));
                }
            })?;
        }
        Ok(())
    }
}
