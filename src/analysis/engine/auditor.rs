//! The last step of the analysis. It judges each record in its context, and sums up emergency calls.

use std::collections::VecDeque;
use std::sync::Arc;

use slotmap::SecondaryMap;

use super::record::Record;
use super::results::{CallEvent, ClosedPart, CoreEvent, Results};
use super::settings::Settings;
use super::waiving::{mark_waived, take_out_waived};
use super::{JudgedCall, NotedFinding};
use crate::analysis::callbacks::{Callback, Callbacks, Step};
use crate::analysis::calls::{Call, CallRef};
use crate::analysis::groups::groups_of;
use crate::analysis::message::{CallKey, ParsedMessage};
use crate::analysis::network::{Context, Core, Direction, FailedRegistration, KeptMessage};
use crate::analysis::rules::{self, Finding, Rule, RuleInput, Scope};
use crate::analysis::ues::{PolicyReports, UeKeys, UeTracker, Unchecked};
use crate::analysis::verdicts::{CallVerdict, Routing};
use crate::base::expiring_map::ExpiringMap;
use crate::base::health::Limit;
use crate::base::role::Role;
use crate::base::time::{HOUR, Nanos};
use crate::protocols::pani;
use crate::protocols::sip::phone;

/// Records with findings that only the end of a call could decide, each with the index of the record that follows it.
type LateRecords = Vec<(usize, Record)>;

/// What the audit remembers of an open call.
#[derive(Default)]
struct Notes {
    findings: Vec<NotedFinding>,
    /// What the packet core said when the call's set-up was closed.
    core: Core,
    /// The verdict on its routing at that time, which nothing later changes.
    routing: Option<Routing>,
}

/// The state that the rules need beside the calls: the core's sightings, recent callers and earlier findings.
pub struct Auditor {
    /// The notes on a call that has gone stay until another call gets its place, so the table of calls bounds them.
    notes: SecondaryMap<CallRef, Notes>,
    ues: UeTracker,
    callbacks: Callbacks,
    /// What this batch has shown of callbacks and failed registrations.
    moved_callbacks: Vec<Callback>,
    failed_registrations: Vec<KeptMessage>,
    /// The rules that fire once for a call and have fired. This outlasts the call's set-up.
    fired: ExpiringMap<(CallKey, Rule), ()>,
}

impl Default for Auditor {
    fn default() -> Self {
        let (notes, ues, callbacks, moved_callbacks, failed_registrations) = Default::default();
        Self {
            notes,
            ues,
            callbacks,
            moved_callbacks,
            failed_registrations,
            fired: ExpiringMap::new(2 * HOUR, 200_000),
        }
    }
}

impl Auditor {
    /// Completes the records of a batch that has been tracked.
    pub fn audit(&mut self, results: &mut Results, settings: &Settings) {
        let Results { records, ended, overview, core_events, call_events, waited_until, health, .. } = results;
        let mut late = LateRecords::new();
        for (index, record) in records.iter_mut().enumerate().filter(|(_, record)| record.is_message()) {
            if !core_events.is_empty() {
                self.take_core_events(core_events, index);
            }
            while let Some((_, event)) = call_events.pop_front_if(|(before, _)| *before <= index) {
                ended.extend(self.take_call_event(event, settings, |record| late.push((index, record))));
            }
            if !self.callbacks.is_quiet(record.parsed.now) {
                self.judge_refusals(record.parsed.now, settings, |record| late.push((index, record)));
            }
            self.judge(record, settings);
        }
        self.take_core_events(core_events, usize::MAX);
        for (_, event) in call_events.drain(..) {
            ended.extend(self.take_call_event(event, settings, |record| late.push((records.len(), record))));
        }
        self.judge_refusals(*waited_until, settings, |record| late.push((records.len(), record)));
        insert_late_records(records, late);
        if !settings.waivers.is_empty() {
            take_out_waived(records, settings, &mut overview.waived);
        }
        overview.callbacks = std::mem::take(&mut self.moved_callbacks);
        overview.failed_registrations = std::mem::take(&mut self.failed_registrations);
        health.add(Limit::Callers, self.callbacks.take_evicted());
        health.add(Limit::Calls, self.fired.take_evicted());
        health.add(Limit::Ues, self.ues.take_evicted());
    }

    /// Takes the events that came before the record with this index.
    #[inline(never)]
    fn take_core_events(&mut self, events: &mut VecDeque<CoreEvent>, index: usize) {
        while let Some(CoreEvent { event, file, stamp, frames, .. }) =
            events.front().filter(|event| event.before <= index)
        {
            self.ues.take_event(event, file, stamp, frames);
            events.pop_front();
        }
    }

    /// Returns the call that the event closes a part of. `emit` takes the findings that only the event could decide.
    #[inline(never)]
    fn take_call_event(
        &mut self,
        event: CallEvent,
        settings: &Settings,
        mut emit: impl FnMut(Record),
    ) -> Option<JudgedCall> {
        match event {
            CallEvent::Closed(part) => return Some(self.sum_up(*part, settings, emit)),
            CallEvent::FailedRegistration(failure) => emit(self.judge_registration(*failure, settings)),
            CallEvent::Joined(own, other) => {
                if let Some(absorbed) = self.notes.remove(other) {
                    notes_on(&mut self.notes, own).findings.extend(absorbed.findings);
                }
            }
        }
        None
    }

    fn judge_registration(&mut self, failure: FailedRegistration, settings: &Settings) -> Record {
        let findings = vec![rules::judge_registration(&failure, &settings.policy)];
        self.failed_registrations.push(failure.request.clone());
        let KeptMessage { parsed, context } = failure.request;
        self.note_caller(&parsed);
        let mut record = Record::late(parsed, context, findings);
        mark_waived(&mut record, None, settings);
        record
    }

    /// `emit` takes a record for each callback that has been refused for good by `now`.
    #[inline(never)]
    fn judge_refusals(&mut self, now: Nanos, settings: &Settings, mut emit: impl FnMut(Record)) {
        while let Some(KeptMessage { parsed, context }) = self.callbacks.pop_refusal(now) {
            let findings = vec![rules::judge_refused_callback(&parsed, &settings.policy)];
            let mut record = Record::late(parsed, context, findings);
            mark_waived(&mut record, None, settings);
            emit(record);
        }
    }

    /// Remembers the sender of an emergency request, who may be called back.
    fn note_caller(&mut self, request: &ParsedMessage) {
        if let Some(number) = phone::number(&std::iter::once(&request.sip)) {
            self.callbacks.note_caller(number, request.now);
        }
    }

    /// Applies the rules that need a message's context.
    #[allow(clippy::inline_always, reason = "the call costs a fifth of the usual case")]
    #[inline(always)]
    fn judge(&mut self, record: &mut Record, settings: &Settings) {
        let Record { parsed, context, findings, in_call, .. } = record;
        if self.ues.has_core_signalling() && (!parsed.pani.is_empty() || context.in_emergency) {
            self.ask_core(parsed, context, settings, findings);
        }
        if in_call.is_some() && parsed.sip.is_request() {
            let value = pani::effective(&parsed.pani, settings.policy.prefer).map(|effective| effective.place);
            self.ues.watch(ue_keys(parsed, context), value, parsed.now);
        }
        if context.in_emergency && parsed.initial {
            self.note_caller(parsed);
        } else if !context.in_emergency
            && !context.retransmission
            && !context.in_recording
            && let Some(Step { callback, diverts }) =
                self.callbacks.observe(parsed, context, &settings.numbers, settings.policy.plan.as_deref())
        {
            findings.extend(diverts.then(|| rules::judge_diverted_callback(parsed, &settings.policy)));
            self.moved_callbacks.push(callback.clone());
        }
        let emergency = in_call.as_deref();
        let topology = &settings.topology;
        rules::judge_in_context(&RuleInput { parsed, context, emergency, topology }, &settings.policy, findings);
        if !findings.is_empty() {
            mark_waived(record, None, settings);
            self.drop_repeats(record);
        }
    }

    /// Checks a message's cell against the packet core's sightings, and looks up what the PCRF has reported.
    #[inline(never)]
    fn ask_core(
        &self,
        parsed: &ParsedMessage,
        context: &mut Context,
        settings: &Settings,
        findings: &mut Vec<Finding>,
    ) {
        let value = pani::effective(&parsed.pani, settings.policy.prefer).map(|effective| effective.place);
        let keys = ue_keys(parsed, context);
        if value.is_some() {
            context.core = Core::of(self.ues.on_message(keys, value, parsed.now));
        }
        // A retransmission repeats a value that was built before the latest reports.
        if !context.retransmission && (context.in_emergency || parsed.pani.iter().any(|value| value.network_provided)) {
            let is_pcscf = |reports: &PolicyReports| {
                context.ends.src == Some(Role::Pcscf) || reports.has_client(parsed.envelope.src.address)
            };
            context.policy_reports = self.ues.policy_reports(keys, parsed.now).filter(is_pcscf).map(Arc::new);
        }
        if let Some((value, cell_check)) = value.zip(context.core.cell_check())
            && cell_check.verdict.is_that_cell()
        {
            rules::judge_cell(value, cell_check, &parsed.file, &settings.policy, findings);
        }
    }

    /// Notes a message's findings for its call, and drops those of rules that have fired once for the call already.
    #[inline(never)]
    fn drop_repeats(&mut self, Record { parsed, context, findings, open_call, .. }: &mut Record) {
        self.fired.advance(parsed.now);
        let mut notes = open_call.map(|at| &mut notes_on(&mut self.notes, at).findings);
        findings.retain(|finding| {
            let scope = finding.rule.entry().scope;
            if scope == Scope::Message && finding.waiver.is_some() {
                return true;
            }
            let has_fired = scope != Scope::Message && self.fired.insert((context.call, finding.rule), ()).is_some();
            let is_first = match &mut notes {
                Some(notes) => note(notes, parsed.stamp.frame, finding) && !has_fired,
                None if context.in_emergency && scope == Scope::CallIdentity => false,
                None => !has_fired,
            };
            is_first || scope == Scope::Message
        });
    }

    /// Applies the rules on a call of which a part is over. `emit` takes a record for each new finding.
    #[inline(never)]
    fn sum_up(
        &mut self,
        ClosedPart { at, phase, mut call, now }: ClosedPart,
        settings: &Settings,
        mut emit: impl FnMut(Record),
    ) -> JudgedCall {
        let Notes { findings: mut notes, core, routing } = self.notes.remove(at).unwrap_or_default();
        let mut verdict = CallVerdict::of(&call, settings.policy.waits);
        if phase.is_over() {
            verdict = verdict.with_end(&call);
        }
        call.core = if phase.has_set_up() { self.check_cell(&call, settings) } else { core };
        let record = |KeptMessage { parsed, context }: &KeptMessage, findings| {
            let context = Context { call: call.key, in_emergency: true, core: call.core.clone(), ..context.clone() };
            Record::late(parsed.clone(), context, findings)
        };
        // Legs that were joined late may each have brought a finding of one rule.
        for noted in std::mem::take(&mut notes) {
            note(&mut notes, noted.frame, &noted.finding);
        }
        let policy = &settings.policy;
        let judge_routing = |plan| Routing::of(&call, &verdict, plan, policy.cells.as_deref(), policy.prefer);
        let routing = routing.or_else(|| policy.plan.as_deref().map(judge_routing));
        let known = notes.len();
        let found = rules::judge_call(&call, &verdict, routing.as_ref(), &settings.topology, policy);
        let new = found
            .into_iter()
            .chain(judge_cell(&call, settings))
            .filter(|(about, finding)| note(&mut notes, about.parsed.stamp.frame, finding));
        let mut late: Vec<_> = new.map(|(about, finding)| record(about, vec![finding])).collect();
        let mut record = record(&call.first().opening, NotedFinding::all(&notes));
        record.parsed.markers = call.markers;
        record.context.join = (!call.earlier_keys.is_empty()).then(|| call.earlier_keys[..].into());
        let groups = groups_of(&call, &verdict, settings.policy.prefer);
        if let Some(number) = call.number().filter(|_| phase.is_over()) {
            self.callbacks.note_caller(number, now);
        }

        let mut judged = JudgedCall { phase, call, verdict, routing, groups, findings: notes.clone(), record };
        for (record, noted) in late.iter_mut().zip(&mut notes[known..]) {
            mark_waived(record, Some(&judged), settings);
            noted.finding.waiver = record.findings.first().and_then(|finding| finding.waiver.clone());
        }
        judged.findings = notes.iter().filter(|noted| noted.finding.waiver.is_none()).cloned().collect();
        judged.record.findings = NotedFinding::all(&judged.findings);
        late.into_iter().for_each(&mut emit);
        if !phase.is_over() {
            self.notes
                .insert(at, Notes { findings: notes, core: judged.call.core.clone(), routing: judged.routing.clone() });
        }
        judged
    }

    /// Checks the cell that a call is routed by against the sightings around its request.
    fn check_cell(&self, call: &Call, settings: &Settings) -> Core {
        let value = call.effective(settings.policy.prefer).map(|(_, effective)| effective.place);
        let keys = call.legs().filter_map(|leg| Some(ue_keys(leg.request()?, &leg.opening.context)));
        Core::of(self.ues.on_call(keys, value, call.first().opening.parsed.now).ok_or(Unchecked::NoSession))
    }
}

/// The findings that the core's sighting gives on the cell that a call is routed by.
fn judge_cell<'a>(call: &'a Call, settings: &Settings) -> impl Iterator<Item = (&'a KeptMessage, Finding)> {
    let mut findings = Vec::new();
    let located = call.effective(settings.policy.prefer).zip(call.core.cell_check());
    if let Some(((leg, value), cell_check)) = located {
        rules::judge_cell(value.place, cell_check, &leg.opening.parsed.file, &settings.policy, &mut findings);
    }
    findings.into_iter().filter_map(move |finding| Some((&located?.0.0.opening, finding)))
}

fn ue_keys(parsed: &ParsedMessage, context: &Context) -> UeKeys {
    UeKeys::of(&parsed.sip, &parsed.envelope, context.direction == Some(Direction::ToUe))
}

fn notes_on(notes: &mut SecondaryMap<CallRef, Notes>, call: CallRef) -> &mut Notes {
    if !notes.contains_key(call) {
        notes.insert(call, Notes::default());
    }
    &mut notes[call]
}

/// Notes a finding for its call. False if its rule has fired there already.
fn note(notes: &mut Vec<NotedFinding>, frame: u64, finding: &Finding) -> bool {
    let is_first = notes.iter().all(|earlier| earlier.finding.rule != finding.rule);
    if is_first {
        notes.reserve_exact(1);
        notes.push(NotedFinding { frame, finding: finding.clone() });
    }
    is_first
}

fn insert_late_records(records: &mut Vec<Record>, late: LateRecords) {
    if late.is_empty() {
        return;
    }
    let messages = std::mem::replace(records, Vec::with_capacity(records.capacity().max(records.len() + late.len())));
    let mut late = late.into_iter().peekable();
    for (index, record) in messages.into_iter().enumerate() {
        records.extend(std::iter::from_fn(|| late.next_if(|(at, _)| *at == index)).map(|(_, late)| late));
        records.push(record);
    }
    records.extend(late.map(|(_, late)| late));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::engine::testing::audited;

    /// A request in which a UE claims that its value is the network's.
    const FAULTY: &str = "UE -> P-CSCF: INVITE tel:1\n P-Access-Network-Info: 3GPP-E-UTRAN;network-provided\n";
    const EMERGENCY: &str = "(call b)\nSBC -> core: INVITE urn:service:sos\n";

    /// The number of legs of the one emergency call, and whether it has the finding on the faulty request.
    fn judged(script: &str) -> (usize, bool) {
        let ended = audited(script).ended;
        let [call] = &ended[..] else { panic!("{} calls", ended.len()) };
        (call.call.legs().len(), call.findings.iter().any(|noted| noted.finding.rule == Rule::UeClaimsNetwork))
    }

    #[test]
    fn an_emergency_call_has_the_findings_of_a_call_that_it_absorbs() {
        assert_eq!(judged(&format!("{FAULTY}{EMERGENCY}")), (2, true));
    }

    #[test]
    fn a_call_has_no_findings_of_the_one_whose_place_in_the_table_it_gets() {
        assert_eq!(judged(&format!("{FAULTY}(100 s later)\n{EMERGENCY}")), (1, false));
    }
}
