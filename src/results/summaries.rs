//! Makes the rows of calls and registrations. Those of ordinary ones are made only for a command that needs them.

use crate::analysis::calls::Phase;
use crate::analysis::engine::{NotedFinding, OrdinaryEnd, Record, Results, Settings};
use crate::analysis::message::CallKey;
use crate::analysis::network::RegisterAttempt;
use crate::base::health::Limit;
use crate::base::lru::{Lru, Reason, Weigh};
use crate::base::time::{END_OF_TIME, HOUR, Nanos};
use crate::results::rows::{CallFinding, EndRow, RegistrationRow, Summary, SummaryRow};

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

    /// Takes the calls and registrations whose rows are wanted out of `results`, and adds those rows to `out`.
    pub fn take(
        &mut self,
        results: &mut Results,
        settings: &Settings,
        now: Nanos,
        is_last: bool,
        out: &mut Vec<Summary>,
    ) {
        out.extend(results.ended.drain(..).map(|judged| Summary::of_call(judged, settings)));
        if self.wanted == OrdinaryRows::None {
            return;
        }
        results.records.iter().for_each(|record| self.note_findings(record));
        out.extend(results.registrations.drain(..).map(|attempt| self.of_registration(&attempt, settings)));
        for ordinary in results.ordinary.drain(..) {
            let key = ordinary.call.key;
            let keys = ordinary.call.earlier_keys.iter().copied().chain([key]);
            let findings = self.take_findings(keys, ordinary.call.watched_until.serial);
            let summary = Summary::of_call(ordinary.with_findings(findings), settings);
            if summary.phase == Phase::Whole || self.wanted == OrdinaryRows::SetUps {
                out.push(Summary { phase: Phase::Whole, ..summary });
                continue;
            }
            out.extend(self.is_prompt.then(|| summary.clone()));
            out.extend(self.in_progress.remove(&key).map(|earlier| self.ended(earlier)));
            self.in_progress.update(key, now, || summary, |_| ());
        }
        out.extend(results.ordinary_ends.iter().filter_map(|end| self.take_end(end)));
        while let Some((key, mut summary, reason)) = self.in_progress.pop_due(if is_last { END_OF_TIME } else { now }) {
            results.health.add(Limit::CallsInProgress, u64::from(reason == Reason::Full));
            self.add_later_findings(&mut summary, key, u64::MAX);
            out.push(self.ended(summary));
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

    /// Takes out the findings up to a place in the timeline. So it does not matter where a batch ends.
    fn take_findings(&mut self, keys: impl Iterator<Item = CallKey>, until: u64) -> Vec<NotedFinding> {
        let mut taken = Vec::new();
        for key in keys {
            let Some(Findings(known)) = self.findings.peek_mut(&key) else { continue };
            taken.extend(known.extract_if(.., |(serial, _)| *serial <= until));
            if known.is_empty() {
                self.findings.remove(&key);
            }
        }
        taken.sort_by_key(|(serial, noted)| (noted.finding.rule, *serial));
        taken.dedup_by_key(|(_, noted)| noted.finding.rule);
        taken.sort_by_key(|(serial, _)| *serial);
        taken.into_iter().map(|(_, noted)| noted).collect()
    }

    fn of_registration(&mut self, attempt: &RegisterAttempt, settings: &Settings) -> Summary {
        let findings = self.take_findings(std::iter::once(attempt.key), u64::MAX);
        let first = attempt.first.clone();
        let row = SummaryRow::Registration(RegistrationRow::new(attempt, &first.parsed, &findings, settings).into());
        let first_request = Some(Record::late(first.parsed, first.context, NotedFinding::all(&findings)));
        Summary { phase: Phase::Whole, row, groups: Vec::new(), first_request }
    }

    fn add_later_findings(&mut self, summary: &mut Summary, key: CallKey, until: u64) {
        let SummaryRow::Call(row) = &mut summary.row else { return };
        for noted in self.take_findings(std::iter::once(key), until) {
            if row.findings.iter().all(|known| known.diagnosis.rule != noted.finding.rule) {
                row.findings.push(CallFinding::new(&noted));
            }
        }
    }

    fn take_end(&mut self, OrdinaryEnd { key, end, serial }: &OrdinaryEnd) -> Option<Summary> {
        let mut summary = self.in_progress.remove(key)?;
        self.add_later_findings(&mut summary, *key, *serial);
        if let SummaryRow::Call(row) = &mut summary.row {
            row.end = end.as_ref().map(EndRow::new);
        }
        Some(self.ended(summary))
    }

    fn ended(&self, summary: Summary) -> Summary {
        Summary { phase: if self.is_prompt { Phase::End } else { Phase::Whole }, ..summary }
    }
}
