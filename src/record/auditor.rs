//! The ordered step of the analysis: gives each record its context, and sums up emergency calls.

use super::{Call, Diagnosis, Record, Settings};
use crate::base::hash::{Digest, Map};
use crate::base::health::Health;
use crate::base::time::Nanos;
use crate::calls::{Context, EmergencyCall, Tracker};
use crate::rules::{self, Finding, Rule};

/// One batch's share of the analysis.
#[derive(Default)]
pub struct Results {
    /// In capture order.
    pub records: Vec<Record>,
    /// The emergency calls whose set-up ended in this batch.
    pub calls: Vec<Call>,
    pub health: Health,
}

#[derive(Default)]
pub struct Auditor {
    tracker: Tracker,
    /// For each emergency call being set up, the first finding of each rule.
    findings: Map<Digest, Vec<(u64, Finding)>>,
}

impl Auditor {
    /// Completes a batch's records. `now` is the clock at its end, and `last` says that no more will come.
    pub fn audit(&mut self, results: &mut Results, settings: &Settings, now: Nanos, last: bool) {
        let mut late = Vec::new();
        for (index, record) in results.records.iter_mut().enumerate().filter(|(_, record)| record.is_message()) {
            while let Some(call) = self.tracker.pop_call(record.seen.now) {
                results.calls.push(self.close(&call, settings, |record| late.push((index, record))));
            }
            self.tracker.observe(&record.seen, &settings.topology, &mut record.context);
            rules::judge_in_context(&record.seen, &record.context, &settings.policy, &mut record.findings);
            if record.context.call.is_some() && !record.findings.is_empty() {
                let known = self.findings.entry(record.seen.call).or_default();
                record.findings.retain(|finding| note(known, record.seen.stamp.frame, finding));
            } else if record.context.retransmission {
                record.findings.retain(|finding| !finding.rule.entry().once_per_call);
            }
        }
        let mut over: Vec<_> = std::iter::from_fn(|| self.tracker.pop_call(now).map(|call| *call)).collect();
        if last {
            over.extend(self.tracker.finish());
        }
        for call in &over {
            let end = results.records.len();
            results.calls.push(self.close(call, settings, |record| late.push((end, record))));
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
    }

    fn close(&mut self, call: &EmergencyCall, settings: &Settings, mut emit: impl FnMut(Record)) -> Call {
        let record = |(seen, leg): &(crate::calls::Observed, _), findings| Record {
            seen: seen.clone(),
            context: Context { leg: *leg, in_emergency: true, ..Context::default() },
            findings,
            late: true,
        };
        let mut known = self.findings.remove(&call.id()).unwrap_or_default();
        for (about, finding) in rules::judge_call(call, &settings.policy) {
            if note(&mut known, about.0.stamp.frame, &finding) {
                emit(record(about, vec![finding]));
            }
        }
        let diagnoses = known.iter().map(|(frame, finding)| (*frame, Diagnosis::of(finding))).collect();
        Call::new(
            call,
            record(&call.first, known.into_iter().map(|(_, finding)| finding).collect()),
            diagnoses,
            settings,
        )
    }
}

/// Notes a finding for its call. False if it is a rule on the call that has fired already.
fn note(known: &mut Vec<(u64, Finding)>, frame: u64, finding: &Finding) -> bool {
    let fired = |rule: Rule| known.iter().any(|(_, earlier)| earlier.rule == rule);
    if fired(finding.rule) {
        return !finding.rule.entry().once_per_call;
    }
    known.push((frame, finding.clone()));
    true
}
