//! Completes the rows of ordinary calls and registrations with their messages' findings, and with the calls' ends.

use crate::analysis::calls::Phase;
use crate::analysis::engine::{NotedFinding, OrdinaryEnd, Record, Results};
use crate::analysis::message::CallKey;
use crate::base::health::Limit;
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{END_OF_TIME, HOUR, Nanos};
use crate::results::rows::{EndRow, Summary, SummaryRow};

/// The bytes that the rows of ordinary calls may take while they wait for the ends of their calls.
const ROWS_BUDGET: usize = 256 << 20;
const FINDINGS_BUDGET: usize = 64 << 20;

/// How much a command needs of ordinary calls and registrations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum OrdinaryRows {
    /// They are only counted.
    #[default]
    None,
    /// A call's row is given out when its set-up is over, and does not wait for its end.
    SetUps,
    Whole,
}

/// The first finding of each rule on the messages with one key, each with its message's place in the timeline.
#[derive(Default)]
struct Findings(Vec<(u64, NotedFinding)>);

impl Weigh for Findings {
    fn weight(&self) -> usize {
        self.0.iter().map(|(_, noted)| 512 + noted.finding.subject.len()).sum()
    }
}

impl Weigh for Summary {
    fn weight(&self) -> usize {
        let legs = self.call().map_or(0, |call| call.legs.len());
        2048 + 1024 * legs + self.first_request.as_ref().map_or(0, Record::weight)
    }
}

pub struct SummaryMaker {
    wanted: OrdinaryRows,
    /// A call is given out when its set-up is over, and again when it has ended.
    is_prompt: bool,
    findings: Lru<CallKey, Findings>,
    in_progress: Lru<CallKey, Summary>,
}

impl SummaryMaker {
    pub fn new(wanted: OrdinaryRows, is_prompt: bool) -> Self {
        Self {
            wanted,
            is_prompt,
            findings: Lru::new(5 * HOUR, FINDINGS_BUDGET),
            in_progress: Lru::new(5 * HOUR, ROWS_BUDGET),
        }
    }

    /// Takes the ordinary rows out of `out`, and adds those that are complete by `now`.
    pub fn take(&mut self, results: &mut Results, now: Nanos, is_last: bool, out: &mut Vec<Summary>) {
        if self.wanted == OrdinaryRows::None {
            return;
        }
        results.records.iter().for_each(|record| self.note_findings(record));
        let ordinary: Vec<_> = out.extract_if(.., |summary| summary.emergency_call().is_none()).collect();
        for mut summary in ordinary {
            self.add_findings(&mut summary);
            let Some(key) =
                summary.keys().last().filter(|_| !summary.phase.is_over() && self.wanted == OrdinaryRows::Whole)
            else {
                out.push(Summary { phase: Phase::Whole, ..summary });
                continue;
            };
            out.extend(self.is_prompt.then(|| summary.clone()));
            out.extend(self.in_progress.remove(&key).map(|earlier| self.ended(earlier, u64::MAX)));
            self.in_progress.update(key, now, || summary, |_| ());
        }
        out.extend(results.ordinary_ends.iter().filter_map(|end| self.take_end(end)));
        while let Some((_, summary, reason)) = self.in_progress.pop_due(if is_last { END_OF_TIME } else { now }) {
            results.health.add(Limit::CallsInProgress, u64::from(reason == Reason::Full));
            out.push(self.ended(summary, u64::MAX));
        }
        while let Some((.., reason)) = self.findings.pop_due(now) {
            results.health.add(Limit::Calls, u64::from(reason == Reason::Full));
        }
    }

    fn note_findings(&mut self, record: &Record) {
        if record.findings.is_empty() || record.context.row_id.is_none() || record.context.in_emergency {
            return;
        }
        let stamp = record.parsed.stamp;
        self.findings.update(record.context.call, record.parsed.now, Findings::default, |Findings(known)| {
            for finding in &record.findings {
                if known.iter().all(|(_, noted)| noted.finding.rule != finding.rule) {
                    known.push((stamp.serial, NotedFinding { frame: stamp.frame, finding: finding.clone() }));
                }
            }
        });
    }

    /// Takes the findings only as far as the row has been followed. So it does not matter where a batch ends.
    fn add_findings(&mut self, summary: &mut Summary) {
        let mut taken = Vec::new();
        for key in summary.keys() {
            let Some(Findings(known)) = self.findings.peek_mut(&key) else { continue };
            taken.extend(known.extract_if(.., |(serial, _)| *serial <= summary.followed_to));
            if known.is_empty() {
                self.findings.remove(&key);
            }
        }
        taken.sort_by_key(|(serial, _)| *serial);
        taken.into_iter().for_each(|(_, noted)| summary.add_finding(noted));
    }

    fn take_end(&mut self, OrdinaryEnd { key, end, serial }: &OrdinaryEnd) -> Option<Summary> {
        let mut summary = self.in_progress.remove(key)?;
        if let SummaryRow::Call(row) = &mut summary.row {
            row.end = end.as_ref().map(EndRow::new);
        }
        Some(self.ended(summary, *serial))
    }

    fn ended(&mut self, mut summary: Summary, followed_to: u64) -> Summary {
        summary.phase = if self.is_prompt { Phase::End } else { Phase::Whole };
        summary.followed_to = followed_to;
        self.add_findings(&mut summary);
        summary
    }
}
