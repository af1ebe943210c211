//! The last ordered step of the analysis. It judges each record in its context, and sums up emergency calls.

use std::collections::VecDeque;
use std::sync::Arc;

use super::record::Record;
use super::results::{CoreEvent, Results};
use super::settings::Settings;
use super::{JudgedCall, NotedFinding};
use crate::analysis::callbacks::{Callback, Callbacks};
use crate::analysis::calls::{Call, CallTracker, Placement};
use crate::analysis::calls::{CallRef, Phase};
use crate::analysis::groups::groups_of;
use crate::analysis::media::Observed;
use crate::analysis::message::CallKey;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{Context, Core, Direction, KeptMessage, Role};
use crate::analysis::rules::{self, Finding, InCall, Rule, RuleInput, Scope, Waiver};
use crate::analysis::ues::{PolicyReports, UeKeys, UeTracker, Unchecked};
use crate::analysis::verdicts::CallVerdict;
use crate::analysis::verdicts::Routing;
use crate::base::clock::{Gap, Moment};
use crate::base::expiring_map::ExpiringMap;
use crate::base::health::Limit;
use crate::base::time::{HOUR, Nanos, Time};
use crate::input::capture::Frame;
use crate::input::net::{MediaDatagram, MediaPackets};
use crate::protocols::media::rtp::MediaPacket;
use crate::protocols::pani;
use crate::protocols::sip::phone;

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

/// What passes between a batch's messages, and where what comes of it goes.
struct Passing<'a> {
    gaps: &'a [Gap],
    media: MediaPackets<'a>,
    kept: &'a mut Vec<(CallKey, Arc<Frame>)>,
    ended: &'a mut Vec<JudgedCall>,
    settings: &'a Settings,
}

/// The state of the last ordered step: calls, the core's sightings and incidents.
pub struct Auditor {
    tracker: CallTracker<NotedFinding>,
    ues: UeTracker,
    callbacks: Callbacks,
    /// What this batch has shown of callbacks and failed registrations.
    moved_callbacks: Vec<Callback>,
    failed_registrations: Vec<ParsedMessage>,
    /// The rules that fire once for a call and have fired. This outlasts the call's set-up.
    fired: ExpiringMap<(CallKey, Rule), ()>,
    /// The place of the latest message in the timeline.
    serial: u64,
    /// The length of all gaps so far.
    unobserved: Nanos,
}

impl Default for Auditor {
    fn default() -> Self {
        let (tracker, ues, callbacks, moved_callbacks, failed_registrations) = Default::default();
        Self {
            tracker,
            ues,
            callbacks,
            moved_callbacks,
            failed_registrations,
            fired: ExpiringMap::new(2 * HOUR, 200_000),
            serial: 0,
            unobserved: 0,
        }
    }
}

impl Auditor {
    /// Completes a batch's records.
    pub fn audit(&mut self, results: &mut Results, media: MediaPackets, settings: &Settings, end: &BatchEnd) {
        let Results { records, ended, overview, core_events, released, health, media: kept } = results;
        let mut late = LateRecords::new();
        let mut passing = Passing { gaps: end.gaps, media, kept, ended, settings };
        for (index, record) in records.iter_mut().enumerate().filter(|(_, record)| record.is_message()) {
            if !core_events.is_empty() {
                self.take_events(core_events, index);
            }
            self.advance((record.parsed.now, record.parsed.stamp.serial), &mut passing, |record| {
                late.push((index, record));
            });
            let observed = record.parsed.now - self.unobserved;
            while let Some(hop) = self.tracker.hops.pop_one_way(observed, health) {
                overview.one_way_hops.push(hop);
            }
            (record.context.unobserved, self.serial) = (self.unobserved, record.parsed.stamp.serial);
            self.judge(record, settings);
        }
        self.take_events(core_events, usize::MAX);
        let mut emit = |record| late.push((records.len(), record));
        self.advance((end.now, u64::MAX), &mut passing, &mut emit);
        let now = self.moment(end.now);
        if end.is_last || end.is_idle {
            for due in self.tracker.flush(now, end.is_last) {
                ended.push(self.sum_up(due, now, settings, &mut emit));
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
        overview.callbacks = std::mem::take(&mut self.moved_callbacks);
        overview.failed_registrations = std::mem::take(&mut self.failed_registrations);
        health.add(Limit::Callers, self.callbacks.take_evicted());
        self.tracker.report(health);
        released.append(&mut self.tracker.released);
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

    /// Takes the events that came before the record with this index.
    #[inline(never)]
    fn take_events(&mut self, events: &mut VecDeque<CoreEvent>, index: usize) {
        while let Some(CoreEvent { event, file, stamp, frames, .. }) =
            events.front().filter(|event| event.before <= index)
        {
            self.ues.take_event(event, file, stamp, frames);
            events.pop_front();
        }
    }

    /// Lets time pass up to a reading of the clock and a place in the timeline: through the gaps and the media packets
    /// before it, and the calls that are over by then. `emit` takes the findings that only their end could decide.
    #[inline]
    fn advance(&mut self, (clock, serial): (Nanos, u64), passing: &mut Passing, emit: impl FnMut(Record)) {
        if !passing.gaps.is_empty()
            || passing.media.has_any_before(serial)
            || !self.tracker.is_quiet(clock - self.unobserved)
        {
            self.advance_through_all((clock, serial), passing, emit);
        }
    }

    #[inline(never)]
    fn advance_through_all(
        &mut self,
        (clock, serial): (Nanos, u64),
        passing: &mut Passing,
        mut emit: impl FnMut(Record),
    ) {
        loop {
            let gap = passing.gaps.first().filter(|gap| gap.clock < clock);
            let now = self.moment(gap.map_or(clock, |gap| gap.clock));
            let before = gap.map_or(serial, |gap| passing.media.first_after(gap.clock));
            self.take_media(&mut passing.media, before, passing.kept);
            while let Some(due) = self.tracker.next_due(now) {
                passing.ended.push(self.sum_up(due, now, passing.settings, &mut emit));
            }
            self.end_registrations(now, false, passing.settings, &mut emit);
            let Some(gap) = gap else { return };
            (self.unobserved, passing.gaps) = (gap.unobserved, &passing.gaps[1..]);
        }
    }

    /// Reports the emergency registrations that have failed by `now`.
    #[inline]
    fn end_registrations(&mut self, now: Moment, is_last: bool, settings: &Settings, mut emit: impl FnMut(Record)) {
        while let Some(failure) = self.tracker.sos_registrations.pop_failure(now, is_last, &self.tracker.hops) {
            let findings = vec![rules::judge_registration(&failure, &settings.policy)];
            let KeptMessage { parsed, context } = failure.request;
            phone::number(&std::iter::once(&parsed.sip))
                .into_iter()
                .for_each(|number| self.callbacks.note_caller(number, parsed.now));
            self.failed_registrations.push(parsed.clone());
            let mut record = Record { parsed, context, findings, late: true, leg: None };
            mark_waived(&mut record, None, settings);
            emit(record);
        }
    }

    /// Puts a message into its call, and applies the rules that need its context.
    #[allow(clippy::inline_always, reason = "the call costs a tenth of the usual case")]
    #[inline(always)]
    fn judge(&mut self, record: &mut Record, settings: &Settings) {
        let Record { parsed, context, findings, leg, .. } = record;
        let topology = &settings.topology;
        let placement = self.tracker.observe(parsed, leg.take(), topology, context);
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
        if context.in_emergency && parsed.initial {
            phone::number(&std::iter::once(&parsed.sip))
                .into_iter()
                .for_each(|number| self.callbacks.note_caller(number, parsed.now));
        } else if !context.in_emergency
            && !context.retransmission
            && let Some(callback) = self.callbacks.observe(parsed, &settings.numbers, settings.policy.plan.as_deref())
        {
            findings.extend(rules::judge_callback(callback, parsed, &settings.policy));
            self.moved_callbacks.push(callback.clone());
        }
        let emergency = in_emergency.map(|(call, index)| InCall { call: self.tracker.call(call), index });
        rules::judge_in_context(&RuleInput { parsed, context, emergency, topology }, &settings.policy, findings);
        if !findings.is_empty() {
            mark_waived(record, None, settings);
            self.drop_repeats(&record.parsed, &record.context, placement, &mut record.findings);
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
    fn drop_repeats(
        &mut self,
        parsed: &ParsedMessage,
        context: &Context,
        placement: Option<Placement>,
        findings: &mut Vec<Finding>,
    ) {
        self.fired.advance(parsed.now);
        let mut notes = placement.map(|at| self.tracker.call_and_notes(at.call).1);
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
        (at, phase): (CallRef, Phase),
        now: Moment,
        settings: &Settings,
        mut emit: impl FnMut(Record),
    ) -> JudgedCall {
        let mut call = self.tracker.call(at).clone();
        let mut verdict = CallVerdict::of(&call, settings.policy.waits);
        if phase.is_over() {
            verdict = verdict.with_end(&call);
        }
        if phase.has_set_up() {
            call.core = self.check_cell(&call, settings);
        }
        let record = |KeptMessage { parsed, context }: &KeptMessage, findings| Record {
            parsed: parsed.clone(),
            context: Context { call: call.key, in_emergency: true, core: call.core.clone(), ..context.clone() },
            findings,
            late: true,
            leg: None,
        };
        let (kept, notes) = self.tracker.call_and_notes(at);
        kept.core = call.core.clone();
        // Legs that were joined late may each have brought a finding of one rule.
        for noted in std::mem::take(notes) {
            note(notes, noted.frame, &noted.finding);
        }
        let policy = &settings.policy;
        let routing =
            policy.plan.as_ref().map(|plan| Routing::of(&call, &verdict, plan, policy.cells.as_deref(), policy.prefer));
        let (known, found) =
            (notes.len(), rules::judge_call(&call, &verdict, routing.as_ref(), &settings.topology, policy));
        let new = found
            .into_iter()
            .chain(judge_cell(&call, settings))
            .filter(|(about, finding)| note(notes, about.parsed.stamp.frame, finding));
        let mut late: Vec<_> = new.map(|(about, finding)| record(about, vec![finding])).collect();
        let mut record = record(&call.first().opening, notes.iter().map(|noted| noted.finding.clone()).collect());
        record.parsed.markers = call.markers;
        record.context.join = (!call.earlier_keys.is_empty()).then(|| call.earlier_keys[..].into());
        let groups = groups_of(&call, &verdict, settings.policy.prefer);
        if let Some(number) = call.number().filter(|_| phase.is_over()) {
            self.callbacks.note_caller(number, now.observed + now.unobserved);
        }

        let mut judged = JudgedCall { phase, call, verdict, routing, groups, findings: notes.clone(), record };
        for (record, noted) in late.iter_mut().zip(&mut notes[known..]) {
            mark_waived(record, Some(&judged), settings);
            noted.finding.waiver = record.findings.first().and_then(|finding| finding.waiver.clone());
        }
        judged.findings = notes.iter().filter(|noted| noted.finding.waiver.is_none()).cloned().collect();
        judged.record.findings = judged.findings.iter().map(|noted| noted.finding.clone()).collect();
        late.into_iter().for_each(&mut emit);
        self.tracker.release(at, phase, if phase == Phase::Whole { judged.call.watched_until } else { now }.observed);
        judged
    }

    /// Checks the cell that a call is routed by against the sightings around its request.
    fn check_cell(&self, call: &Call, settings: &Settings) -> Core {
        let value = call.effective(settings.policy.prefer).map(|(_, effective)| effective.place);
        let keys = call.legs().filter_map(|leg| Some(ue_keys(leg.request()?, &leg.opening.context)));
        Core::of(self.ues.on_call(keys, value, call.first().opening.parsed.now).ok_or(Unchecked::NoSession))
    }

    /// Gives the watched calls the media packets that came before this place in the timeline.
    #[inline]
    fn take_media(&mut self, media: &mut MediaPackets, before: u64, kept: &mut Vec<(CallKey, Arc<Frame>)>) {
        if self.tracker.watch.is_empty() {
            return media.skip_to(before);
        }
        loop {
            let takes_first = media.next_clock(before).is_some_and(|clock| self.tracker.watch.allows_other(clock));
            let Some(datagram) = media.next_wanted(before, takes_first, self.tracker.watch.slot_test()) else { return };
            let Some(packet) = MediaPacket::parse(&datagram.bytes) else { continue };
            let MediaDatagram { src, dst, stamp, is_on_tap, .. } = datagram;
            let at = Moment { serial: stamp.serial, time: stamp.time, ..self.moment(stamp.clock) };
            self.tracker.take_media(&Observed { src, dst, packet, is_on_tap, at }, |key| {
                kept.extend(datagram.frames.iter().map(|frame| (key, frame.clone())));
            });
        }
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

/// Gives each of a record's findings the waiver that takes it. `call` is set for findings on a whole call.
///
/// A finding whose waiver asks about the call is left out until the call is known. Its rule finds it again then.
fn mark_waived(record: &mut Record, call: Option<&JudgedCall>, settings: &Settings) {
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
        notes.reserve_exact(1);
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
