//! The last ordered step of the analysis. It judges each record in its context, and sums up emergency calls.

use std::sync::Arc;

use super::record::Record;
use super::results::{CoreEvent, Results};
use super::settings::Settings;
use super::{EndedCall, NotedFinding};
use crate::analysis::calls::CorrelationKeys;
use crate::analysis::calls::{Call, CallTracker, Placement};
use crate::analysis::incidents::{IncidentDetector, ScoredCall, groups_of};
use crate::analysis::message::CallKey;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{Context, Core, Direction, KeptMessage, Role};
use crate::analysis::rules::{self, Finding, InCall, Rule, RuleInput, Scope, Waiver};
use crate::analysis::ues::{PolicyReports, UeKeys, UeTracker, Unchecked};
use crate::analysis::verdicts::{CallVerdict, Outcome};
use crate::base::clock::{Gap, Moment};
use crate::base::expiring_map::ExpiringMap;
use crate::base::health::Limit;
use crate::base::time::{HOUR, Nanos, Time};
use crate::protocols::pani;

/// A call whose set-up is over, with the findings that its messages have had.
type SetUp = (Call, Vec<NotedFinding>);

/// Records with findings that only the end of a call could decide, each with the index of the record that follows it.
type LateRecords = Vec<(usize, Record)>;

/// What the clock says about a batch.
#[derive(Default)]
pub struct BatchEnd<'a> {
    /// The clock after its last packet.
    pub now: Nanos,
    pub gaps: &'a [Gap],
    /// No packet has come for a while.
    pub is_idle: bool,
    /// No batch follows.
    pub is_last: bool,
}

/// The state of the last ordered step: calls, the core's sightings and incidents.
pub struct Auditor {
    tracker: CallTracker<NotedFinding>,
    ues: UeTracker,
    incidents: IncidentDetector,
    /// The rules that fire once for a call and have fired. This outlasts the call's set-up.
    fired: ExpiringMap<(CallKey, Rule), ()>,
    /// The place of the latest message in the timeline.
    serial: u64,
    /// The length of all gaps so far.
    unobserved: Nanos,
}

impl Default for Auditor {
    fn default() -> Self {
        let (tracker, ues, incidents) = Default::default();
        Self { tracker, ues, incidents, fired: ExpiringMap::new(2 * HOUR, 200_000), serial: 0, unobserved: 0 }
    }
}

impl Auditor {
    /// Completes a batch's records.
    pub fn audit(&mut self, results: &mut Results, settings: &Settings, end: &BatchEnd) {
        let Results { records, ended, overview, core_events, leg_keys, health } = results;
        let (mut late, mut events, mut gaps) = (LateRecords::new(), core_events.drain(..).peekable(), end.gaps);
        for (index, record) in records.iter_mut().enumerate().filter(|(_, record)| record.is_message()) {
            self.take_events(std::iter::from_fn(|| events.next_if(|event| event.before <= index)));
            self.advance(record.parsed.now, &mut gaps, settings, ended, |record| late.push((index, record)));
            let observed = record.parsed.now - self.unobserved;
            overview.one_way_hops.extend(std::iter::from_fn(|| self.tracker.hops.pop_one_way(observed, health)));
            (record.context.unobserved, self.serial) = (self.unobserved, record.parsed.stamp.serial);
            let keys = record.keys.take().map(|at| &mut leg_keys[at as usize]);
            self.judge(record, keys, settings);
        }
        leg_keys.clear();
        self.take_events(events);
        let mut emit = |record| late.push((records.len(), record));
        self.advance(end.now, &mut gaps, settings, ended, &mut emit);
        let now = self.moment(end.now);
        if end.is_last || end.is_idle {
            for set_up in self.tracker.flush(now, end.is_last) {
                ended.push(self.sum_up(set_up, settings, &mut emit));
            }
            self.end_registrations(now, end.is_last, settings, emit);
        }
        insert_late_records(records, late);
        if !settings.waivers.is_empty() {
            take_out_waived(records, settings, &mut overview.waived);
        }
        overview.one_way_hops.extend(std::iter::from_fn(|| self.tracker.hops.pop_one_way(now.observed, health)));
        overview.one_way_now = self.tracker.hops.report(health);
        overview.registrations = std::mem::take(&mut self.tracker.sos_registrations.results);
        overview.incidents = self.incidents.take_updates(end.now, end.is_last || end.is_idle, health);
        self.tracker.report(health);
        health.add(Limit::Calls, self.fired.take_evicted());
        health.add(Limit::Ues, self.ues.take_evicted());
    }

    #[inline]
    fn moment(&self, clock: Nanos) -> Moment {
        Moment {
            serial: self.serial,
            time: Time::UNKNOWN,
            observed: clock - self.unobserved,
            unobserved: self.unobserved,
        }
    }

    #[inline]
    fn take_events(&mut self, events: impl Iterator<Item = CoreEvent>) {
        for CoreEvent { event, file, stamp, frames, .. } in events {
            self.ues.take_event(&event, &file, &stamp, &frames);
        }
    }

    /// Lets time pass up to `clock`, through the gaps that began before it, and sums up the calls whose set-up is over.
    /// `emit` takes the findings that only their end could decide.
    #[inline]
    fn advance(
        &mut self,
        clock: Nanos,
        gaps: &mut &[Gap],
        settings: &Settings,
        ended: &mut Vec<EndedCall>,
        mut emit: impl FnMut(Record),
    ) {
        loop {
            let gap = gaps.first().filter(|gap| gap.clock < clock);
            let now = self.moment(gap.map_or(clock, |gap| gap.clock));
            while let Some(set_up) = self.tracker.pop_call(now) {
                ended.push(self.sum_up(set_up, settings, &mut emit));
            }
            self.end_registrations(now, false, settings, &mut emit);
            let Some(gap) = gap else { return };
            (self.unobserved, *gaps) = (gap.unobserved, &gaps[1..]);
        }
    }

    /// Reports the emergency registrations that have failed by `now`.
    #[inline]
    fn end_registrations(&mut self, now: Moment, is_last: bool, settings: &Settings, mut emit: impl FnMut(Record)) {
        while let Some(failure) = self.tracker.sos_registrations.pop_failure(now, is_last, &self.tracker.hops) {
            let findings = vec![rules::judge_registration(&failure, &settings.policy)];
            let KeptMessage { parsed, context } = failure.request;
            let mut record = Record { parsed, context, findings, late: true, keys: None };
            mark_waived(&mut record, None, settings);
            emit(record);
        }
    }

    /// Puts a message into its call, and applies the rules that need its context.
    #[inline]
    fn judge(&mut self, record: &mut Record, keys: Option<&mut CorrelationKeys>, settings: &Settings) {
        let Record { parsed, context, findings, .. } = record;
        let topology = &settings.topology;
        let placement = self.tracker.observe(parsed, keys, topology, context);
        if self.ues.has_core_signalling() && (!parsed.pani.is_empty() || context.in_emergency) {
            self.ask_core(parsed, context, settings, findings);
        }
        let in_emergency = placement
            .filter(|_| context.in_emergency && !context.retransmission)
            .and_then(|at| Some((at.call, at.leg?)));
        if in_emergency.is_some() && parsed.sip.is_request() {
            let value = pani::effective(&parsed.pani, settings.policy.prefer).map(|effective| effective.place);
            self.ues.watch(ue_keys(parsed, context), value, parsed.now);
        }
        let emergency = in_emergency.map(|(call, index)| InCall { call: self.tracker.call(call), index });
        rules::judge_in_context(&RuleInput { parsed, context, emergency, topology }, &settings.policy, findings);
        if !findings.is_empty() {
            mark_waived(record, None, settings);
            self.drop_repeats(&record.parsed, &record.context, placement, &mut record.findings);
        }
    }

    /// Checks a message's cell against the packet core's sightings, and looks up what the PCRF has reported.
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
    fn drop_repeats(
        &mut self,
        parsed: &ParsedMessage,
        context: &Context,
        placement: Option<Placement>,
        findings: &mut Vec<Finding>,
    ) {
        self.fired.advance(parsed.now);
        let mut notes = placement.map(|at| self.tracker.notes(at.call));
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

    /// Applies the rules on a whole call. `emit` takes a record for each new finding.
    fn sum_up(&mut self, (call, earlier): SetUp, settings: &Settings, mut emit: impl FnMut(Record)) -> EndedCall {
        let verdict = CallVerdict::of(&call, settings.policy.waits);
        let (core, on_cell) = self.check_cell(&call, settings);
        let record = |KeptMessage { parsed, context }: &KeptMessage, findings| Record {
            parsed: parsed.clone(),
            context: Context { call: call.key, in_emergency: true, core: core.clone(), ..context.clone() },
            findings,
            late: true,
            keys: None,
        };
        // Legs that were joined late may each have brought a finding of one rule.
        let mut findings = Vec::new();
        earlier.iter().for_each(|noted| _ = note(&mut findings, noted.frame, &noted.finding));
        let mut late = Vec::new();
        for (about, finding) in
            rules::judge_call(&call, &verdict, &settings.topology, &settings.policy).into_iter().chain(on_cell)
        {
            if note(&mut findings, about.parsed.stamp.frame, &finding) {
                late.push(record(about, vec![finding]));
            }
        }
        let mut record = record(&call.first().opening, findings.iter().map(|noted| noted.finding.clone()).collect());
        record.parsed.markers = call.markers;
        record.context.join = (!call.earlier_keys.is_empty()).then(|| call.earlier_keys[..].into());
        let groups = groups_of(&call, &verdict, settings.policy.prefer);
        if verdict.outcome == Outcome::Answered || verdict.outcome.is_failure() {
            let (dialled, has_failed) = ((record.parsed.now, record.parsed.stamp.time), verdict.outcome.is_failure());
            let scored = ScoredCall { dialled, has_failed, caller: call.caller_key(), groups: groups.clone() };
            self.incidents.add(scored, call.watched_until.observed + call.watched_until.unobserved);
        }
        let mut ended = EndedCall { call, verdict, groups, findings, record };
        late.iter_mut().for_each(|record| mark_waived(record, Some(&ended), settings));
        let is_shown = |finding: &Finding| {
            let mut same_rule =
                late.iter().flat_map(|record| &record.findings).filter(|late| late.rule == finding.rule);
            finding.waiver.is_none() && same_rule.all(|late| late.waiver.is_none())
        };
        ended.findings.retain(|noted| is_shown(&noted.finding));
        ended.record.findings.retain(is_shown);
        late.into_iter().for_each(&mut emit);
        ended
    }

    /// Checks the cell that a call is routed by against the sightings around its request.
    fn check_cell<'a>(&self, call: &'a Call, settings: &Settings) -> (Core, Vec<(&'a KeptMessage, Finding)>) {
        let located = call.effective(settings.policy.prefer).map(|(leg, effective)| (&leg.opening, effective.place));
        let keys = call.legs().filter_map(|leg| Some(ue_keys(leg.request()?, &leg.opening.context)));
        let cell_check = self.ues.on_call(keys, located.map(|(_, value)| value), call.first().opening.parsed.now);
        let core = Core::of(cell_check.ok_or(Unchecked::NoSession));
        let Some(((request, value), cell_check)) = located.zip(core.cell_check()) else { return (core, Vec::new()) };
        let mut findings = Vec::new();
        rules::judge_cell(value, cell_check, &request.parsed.file, &settings.policy, &mut findings);
        (core, findings.into_iter().map(|finding| (request, finding)).collect())
    }
}

/// Gives each of a record's findings the waiver that takes it. `call` is set for findings on a whole call.
///
/// A finding whose waiver asks about the call is left out until the call is known. Its rule finds it again then.
fn mark_waived(record: &mut Record, call: Option<&EndedCall>, settings: &Settings) {
    let mut findings = std::mem::take(&mut record.findings);
    findings.retain_mut(|finding| settings.waiver(record, finding, call).map(|waiver| finding.waiver = waiver).is_ok());
    record.findings = findings;
}

/// Removes the findings that are waived, and adds the waiver of each to `waived`.
fn take_out_waived(records: &mut Vec<Record>, settings: &Settings, waived: &mut Vec<Arc<Waiver>>) {
    for record in records.iter_mut() {
        // An identity outside SIP is not audited.
        if !record.late && !record.is_message() {
            mark_waived(record, None, settings);
        }
        waived.extend(record.findings.iter().filter_map(|finding| finding.waiver.clone()));
        record.findings.retain(|finding| finding.waiver.is_none());
    }
    records.retain(|record| !record.late || !record.findings.is_empty());
}

fn ue_keys(parsed: &ParsedMessage, context: &Context) -> UeKeys {
    UeKeys::of(&parsed.sip, &parsed.envelope, context.direction == Some(Direction::ToUe))
}

/// Notes a finding for its call. False if its rule has fired there already.
fn note(notes: &mut Vec<NotedFinding>, frame: u64, finding: &Finding) -> bool {
    let is_first = notes.iter().all(|earlier| earlier.finding.rule != finding.rule);
    if is_first {
        notes.push(NotedFinding { frame, finding: finding.clone() });
    }
    is_first
}

fn insert_late_records(records: &mut Vec<Record>, late: LateRecords) {
    if late.is_empty() {
        return;
    }
    let mut late = late.into_iter().peekable();
    for (index, record) in std::mem::take(records).into_iter().enumerate() {
        records.extend(std::iter::from_fn(|| late.next_if(|(at, _)| *at == index)).map(|(_, late)| late));
        records.push(record);
    }
    records.extend(late.map(|(_, late)| late));
}
