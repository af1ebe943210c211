//! The ordered step of the analysis: gives each record its context, and sums up emergency calls.

use super::{Call, Diagnosis, Record, Settings};
use crate::base::aging::Aging;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit};
use crate::base::time::{HOUR, Nanos};
use crate::calls::{self, Context, Sent, Tracker};
use crate::rules::{self, Finding, InCall, Rule, Situation};

/// One batch's share of the analysis.
#[derive(Default)]
pub struct Results {
    /// In capture order.
    pub records: Vec<Record>,
    /// The emergency calls whose set-up ended in this batch.
    pub calls: Vec<Call>,
    pub health: Health,
}

/// The first finding of a rule on a call.
struct Noted {
    frame: u64,
    finding: Finding,
}

pub struct Auditor {
    tracker: Tracker<Noted>,
    /// By Call-ID, the rules that fire once for a call and have fired. This outlasts the call's set-up.
    fired: Aging<(Digest, Rule), ()>,
}

impl Default for Auditor {
    fn default() -> Self {
        Self { tracker: Tracker::default(), fired: Aging::new(2 * HOUR, 200_000) }
    }
}

impl Auditor {
    /// Completes a batch's records. `now` is the clock at its end, and `last` says that no more will come.
    pub fn audit(&mut self, results: &mut Results, settings: &Settings, now: Nanos, last: bool) {
        let mut late = Vec::new();
        for (index, record) in results.records.iter_mut().enumerate().filter(|(_, record)| record.is_message()) {
            while let Some((call, notes)) = self.tracker.pop_call(record.seen.now) {
                results.calls.push(close(&call, notes, settings, |record| late.push((index, record))));
            }
            self.judge(record, settings);
        }
        let mut over: Vec<_> = std::iter::from_fn(|| self.tracker.pop_call(now)).collect();
        if last {
            over.extend(self.tracker.finish());
        }
        for (call, notes) in over {
            let end = results.records.len();
            results.calls.push(close(&call, notes, settings, |record| late.push((end, record))));
        }
        if !late.is_empty() {
            let mut late = late.into_iter().peekable();
            for (index, record) in std::mem::take(&mut results.records).into_iter().enumerate() {
                results
                    .records
                    .extend(std::iter::from_fn(|| late.next_if(|(at, _)| *at == index)).map(|(_, late)| late));
                results.records.push(record);
            }
            results.records.extend(late.map(|(_, late)| late));
        }
        self.tracker.report(&mut results.health);
        results.health.add(Limit::Calls, self.fired.take_evicted());
    }

    #[inline]
    fn judge(&mut self, Record { seen, context, findings, opened, .. }: &mut Record, settings: &Settings) {
        let topology = &settings.topology;
        let placement = self.tracker.observe(seen, opened.take(), topology, context);
        let emergency = placement
            .filter(|_| context.in_emergency)
            .and_then(|at| Some(InCall { call: self.tracker.emergency_call(at)?, index: at.leg }));
        rules::judge_in_context(&Situation { seen, context, emergency, topology }, &settings.policy, findings);
        if findings.is_empty() {
            return;
        }
        self.fired.advance(seen.now);
        let mut notes = self.tracker.notes(seen, placement);
        findings.retain(|finding| {
            let once = finding.rule.entry().once_per_call;
            let fired_on_call_id = once && self.fired.insert((seen.call, finding.rule), ()).is_some();
            // A leg belongs to one call for sure. A Call-ID may be used again for a second.
            let is_first = match &mut notes {
                Some(notes) if placement.is_some() || !fired_on_call_id => note(notes, seen.stamp.frame, finding),
                _ => {
                    !fired_on_call_id
                        && !(context.in_emergency && matches!(finding.rule, Rule::UrnFormat | Rule::NaiFormat))
                }
            };
            is_first || !once
        });
    }
}

/// Sums up a call. `emit` takes the findings that only its end could decide.
fn close(call: &calls::Call, mut notes: Vec<Noted>, settings: &Settings, mut emit: impl FnMut(Record)) -> Call {
    let record = |Sent { seen, context }: &Sent, findings| Record {
        seen: seen.clone(),
        context: Context { in_emergency: true, ..context.clone() },
        findings,
        late: true,
        opened: None,
    };
    // Legs that were joined late may each have brought a note of one rule.
    for noted in std::mem::take(&mut notes) {
        note(&mut notes, noted.frame, &noted.finding);
    }
    for (about, finding) in rules::judge_call(call, &settings.topology, &settings.policy) {
        if note(&mut notes, about.seen.stamp.frame, &finding) {
            emit(record(about, vec![finding]));
        }
    }
    let diagnoses = notes.iter().map(|noted| (noted.frame, Diagnosis::of(&noted.finding))).collect();
    let findings = notes.into_iter().map(|noted| noted.finding).collect();
    Call::new(call, record(&call.first().opening, findings), diagnoses, settings)
}

/// Notes a finding for its call. False if its rule has fired there already.
fn note(notes: &mut Vec<Noted>, frame: u64, finding: &Finding) -> bool {
    let is_first = notes.iter().all(|earlier| earlier.finding.rule != finding.rule);
    if is_first {
        notes.push(Noted { frame, finding: finding.clone() });
    }
    is_first
}
