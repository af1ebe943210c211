//! The last ordered step of the analysis: judges each record in its context, and sums up emergency calls.

use std::collections::VecDeque;

use super::results::{CoreEvent, Results};
use super::{Call, Diagnosis, Record, Settings};
use crate::analysis::calls::{self, CallTracker, Context, Core, KeptMessage, ParsedMessage};
use crate::analysis::rules::{self, Finding, InCall, Rule, RuleInput, Scope};
use crate::analysis::ues::{FRESH, UeKeys, UeTracker};
use crate::base::expiring_map::ExpiringMap;
use crate::base::hash::Digest;
use crate::base::health::Limit;
use crate::base::time::{HOUR, Nanos};
use crate::protocols::pani;

/// A call whose set-up is over.
struct SetUp {
    call: calls::Call,
    notes: Vec<Noted>,
}

/// The most calls that wait for the core's last word.
const MAX_WAITING: usize = 2000;

/// The first finding of a rule on a call.
struct Noted {
    frame: u64,
    finding: Finding,
}

pub struct Auditor {
    tracker: CallTracker<Noted>,
    ues: UeTracker,
    /// Calls that were set up so fast that a sighting may still come.
    waiting: VecDeque<SetUp>,
    /// By Call-ID, the rules that fire once for a call and have fired. This outlasts the call's set-up.
    fired: ExpiringMap<(Digest, Rule), ()>,
}

impl Default for Auditor {
    fn default() -> Self {
        Self {
            tracker: CallTracker::default(),
            ues: UeTracker::default(),
            waiting: VecDeque::new(),
            fired: ExpiringMap::new(2 * HOUR, 200_000),
        }
    }
}

impl Auditor {
    /// Completes a batch's records. `now` is the clock at its end, and `last` says that no more will come.
    pub fn audit(&mut self, results: &mut Results, settings: &Settings, now: Nanos, last: bool) {
        let (mut late, mut core_events) = (Vec::new(), results.core_events.drain(..).peekable());
        for index in 0..=results.records.len() {
            while let Some(CoreEvent { event, file, stamp, frames, .. }) =
                core_events.next_if(|core_events| core_events.before == index)
            {
                self.ues.take_event(&event, &file, &stamp, &frames);
            }
            let record = results.records.get_mut(index);
            if record.as_ref().is_some_and(|record| !record.is_message()) {
                continue;
            }
            let now = record.as_ref().map_or(now, |record| record.parsed.now);
            while let Some(set_up) = self.pop_call(now, last && record.is_none()) {
                results.calls.push(self.close(set_up, settings, |record| late.push((index, record))));
            }
            if let Some(record) = record {
                self.judge(record, settings);
            }
        }
        drop(core_events);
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
        results.health.add(Limit::Ues, self.ues.take_evicted());
    }

    /// The next emergency call that can be summed up by `now`, or at all if the capture `has_ended`.
    #[inline]
    fn pop_call(&mut self, now: Nanos, has_ended: bool) -> Option<SetUp> {
        let is_due = |set_up: &SetUp| set_up.call.first().opening.parsed.now + FRESH < now;
        loop {
            let is_forced = self.waiting.len() > MAX_WAITING;
            if let Some(set_up) = self.waiting.pop_front_if(|first| has_ended || is_forced || is_due(first)) {
                return Some(set_up);
            }
            let Some((call, notes)) = self.tracker.pop_call(now) else {
                if has_ended {
                    self.waiting.extend(self.tracker.finish().into_iter().map(|(call, notes)| SetUp { call, notes }));
                }
                return self.waiting.pop_front_if(|_| has_ended);
            };
            if !self.ues.has_core_signalling() {
                return Some(SetUp { call, notes });
            }
            self.waiting.push_back(SetUp { call, notes });
        }
    }

    /// Checks a message's cell against the core's sightings.
    fn ask_core(
        &self,
        parsed: &ParsedMessage,
        context: &mut Context,
        settings: &Settings,
        findings: &mut Vec<Finding>,
    ) {
        let value = pani::effective(&parsed.pani, settings.policy.prefer).map(|effective| effective.place);
        context.core = Core::of(self.ues.on_message(UeKeys::of(&parsed.sip, &parsed.envelope), value, parsed.now));
        if let Some((value, cell_check)) = value.zip(context.core.cell_check())
            && cell_check.verdict.is_that_cell()
        {
            rules::judge_cell(value, cell_check, &parsed.file, &settings.policy, findings);
        }
    }

    #[inline]
    fn judge(&mut self, Record { parsed, context, findings, opened, .. }: &mut Record, settings: &Settings) {
        let topology = &settings.topology;
        let placement = self.tracker.observe(parsed, opened.take(), topology, context);
        if self.ues.has_core_signalling() && !parsed.pani.is_empty() {
            self.ask_core(parsed, context, settings, findings);
        }
        if placement.is_some() && context.in_emergency && parsed.sip.is_request() {
            self.ues.watch(UeKeys::of(&parsed.sip, &parsed.envelope), parsed.now);
        }
        let emergency = placement
            .filter(|_| context.in_emergency)
            .and_then(|at| Some(InCall { call: self.tracker.emergency_call(at)?, index: at.leg }));
        rules::judge_in_context(&RuleInput { parsed, context, emergency, topology }, &settings.policy, findings);
        if findings.is_empty() {
            return;
        }
        self.fired.advance(parsed.now);
        let mut notes = self.tracker.notes(parsed, placement);
        findings.retain(|finding| {
            let scope = finding.rule.entry().scope;
            let once = scope != Scope::Message;
            let fired_on_call_id = once && self.fired.insert((parsed.call, finding.rule), ()).is_some();
            // A leg belongs to one call for sure. A Call-ID may be used again for a second.
            let is_first = match &mut notes {
                Some(notes) if placement.is_some() || !fired_on_call_id => note(notes, parsed.stamp.frame, finding),
                // What identifies a call was judged when the call was set up.
                _ if context.in_emergency && scope == Scope::CallIdentity => false,
                _ => !fired_on_call_id,
            };
            is_first || !once
        });
    }

    /// Sums up a call. `emit` takes the findings that only its end could decide.
    fn close(&self, SetUp { call, mut notes }: SetUp, settings: &Settings, mut emit: impl FnMut(Record)) -> Call {
        let call = &call;
        let (located, value) = call
            .effective(settings.policy.prefer)
            .map_or((call.first(), None), |(leg, effective)| (leg, Some(effective.place)));
        let keys = call.requests().map(|parsed| UeKeys::of(&parsed.sip, &parsed.envelope));
        let core = Core::of(self.ues.on_call(keys, value, call.first().opening.parsed.now));
        let record = |KeptMessage { parsed, context }: &KeptMessage, findings| Record {
            parsed: parsed.clone(),
            context: Context { in_emergency: true, core: core.clone(), ..context.clone() },
            findings,
            late: true,
            opened: None,
        };
        // Legs that were joined late may each have brought a note of one rule.
        for noted in std::mem::take(&mut notes) {
            note(&mut notes, noted.frame, &noted.finding);
        }
        let mut on_cell = Vec::new();
        if let Some((value, cell_check)) = value.zip(core.cell_check()) {
            rules::judge_cell(value, cell_check, &located.opening.parsed.file, &settings.policy, &mut on_cell);
        }
        let on_cell = on_cell.into_iter().map(|finding| (&located.opening, finding));
        for (about, finding) in rules::judge_call(call, &settings.topology, &settings.policy).into_iter().chain(on_cell)
        {
            if note(&mut notes, about.parsed.stamp.frame, &finding) {
                emit(record(about, vec![finding]));
            }
        }
        let diagnoses = notes.iter().map(|noted| (noted.frame, Diagnosis::of(&noted.finding))).collect();
        let findings = notes.into_iter().map(|noted| noted.finding).collect();
        Call::new(call, record(&call.first().opening, findings), diagnoses, settings)
    }
}

/// Notes a finding for its call. False if its rule has fired there already.
fn note(notes: &mut Vec<Noted>, frame: u64, finding: &Finding) -> bool {
    let is_first = notes.iter().all(|earlier| earlier.finding.rule != finding.rule);
    if is_first {
        notes.push(Noted { frame, finding: finding.clone() });
    }
    is_first
}
