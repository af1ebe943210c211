//! Counts records into a report.

use super::groups::Name;
use super::rates::Bucket;
use super::report::{ByAccess, keep_call, keep_gap, keep_one_way};
use super::{Report, RuleStats, Tally};
use crate::analysis::engine::{OrdinaryCall, Overview, Record, Results, Settings, Shown};
use crate::analysis::groups::{Group, GroupBy};
use crate::analysis::network::Core;
use crate::analysis::network::Direction;
use crate::analysis::rules::Blame;
use crate::analysis::rules::Finding;
use crate::analysis::ues::Check;
use crate::base::clock::Gap;
use crate::base::health::Health;
use crate::base::text::NONE;
use crate::base::time::Time;
use crate::input::capture::{Damage, LinkChange};
use crate::input::net::{Content, Protocol};
use crate::protocols::pani::{self, EffectiveValue, Side};
use crate::results::review::Reviewed;
use crate::results::rows::CallRow;
use crate::results::rows::GapRow;
use crate::results::rows::{FindingRow, Kind, OneWayRow, Summary, SummaryRow};
use crate::results::stats::{CallStats, Merge, UndecodedSip};

/// What a stretch of the capture held, apart from its records.
#[derive(Clone, Default)]
pub struct Coverage {
    pub inputs: u64,
    pub packets: u64,
    pub times: Option<(Time, Time)>,
    pub gaps: Vec<Gap>,
    pub damage: Vec<Damage>,
    pub first_undecoded_sip: Option<UndecodedSip>,
    pub link_changes: Vec<LinkChange>,
}

#[inline]
fn count_access(table: &mut ByAccess, effective: EffectiveValue, flagged: bool, check: Option<Check>) {
    let name = Some(effective.access.access_name()).filter(|name| !name.is_empty()).unwrap_or(NONE);
    let row = table.entry(name);
    row.family = effective.access.family();
    row.messages += 1;
    row.core.count(check);
    row.with_findings += u64::from(flagged);
    if let Some(location) = effective.place.location.as_ref().filter(|location| location.usable) {
        row.cells.add(location.identity);
    }
}

impl Report {
    pub fn add_coverage(&mut self, coverage: &Coverage, health: &Health) {
        self.inputs += coverage.inputs;
        self.packets += coverage.packets;
        if let Some((first, last)) = coverage.times {
            self.first = Some(self.first.map_or(first, |own| own.min(first)));
            self.last = self.last.max(Some(last));
        }
        coverage.gaps.iter().for_each(|gap| keep_gap(&mut self.gaps, GapRow::new(gap)));
        self.health.counters.merge(health);
        self.health.add_damage(coverage.damage.iter().cloned());
        self.health.add_undecoded_sip(coverage.first_undecoded_sip.clone());
    }

    pub fn add_record(&mut self, record: &Record, prefer: Side) {
        self.add_records(std::slice::from_ref(record), prefer);
    }

    /// What every message adds to is summed up here first, which spares a search for each.
    pub fn add_records(&mut self, mut records: &[Record], prefer: Side) {
        let mut legs = [0; Direction::ALL.len()];
        while let Some(time) = records.first().map(|first| first.parsed.stamp.time) {
            let second = time.whole_second();
            let mut bucket = Bucket::default();
            while let Some((record, rest)) =
                records.split_first().filter(|(next, _)| second.contains(&next.parsed.stamp.time))
            {
                self.add_one(record, prefer);
                bucket.findings += record.findings.len() as u64;
                bucket.messages += u64::from(record.is_message());
                if let Some(leg) = record.context.direction.filter(|_| record.is_message()) {
                    legs[leg as usize] += 1;
                }
                records = rest;
            }
            if time.is_known() {
                self.timeline.add(time, bucket);
            }
        }
        for (leg, count) in Direction::ALL.iter().zip(legs).filter(|(_, count)| *count > 0) {
            *self.legs.entry(*leg).or_default() += count;
        }
    }

    #[allow(clippy::inline_always, reason = "the call costs a fifth of the usual case")]
    #[inline(always)]
    fn add_one(&mut self, record: &Record, prefer: Side) {
        let parsed = &record.parsed;
        self.call_counts.note_join(record);
        if !record.findings.is_empty() {
            self.add_findings(record, prefer);
        }
        if record.late {
            return;
        }
        for (_, nai) in &parsed.nais {
            let protocol = if let Content::Other(protocol) = parsed.content { protocol } else { Protocol::Sip };
            *self.emergency_nai.entry(nai.form).or_default() += 1;
            *self.emergency_nai_carriers.entry(protocol).or_default() += 1;
        }
        if record.is_message() {
            self.add_message(record, prefer);
        }
    }

    #[inline]
    fn add_message(&mut self, record: &Record, prefer: Side) {
        let Record { parsed, context, .. } = record;
        let flagged = !record.findings.is_empty();
        if let Some(part) = context.part {
            self.call_counts.add_party(record, part);
        }
        self.messages += 1;
        self.retransmissions += u64::from(context.retransmission);
        self.with_findings += u64::from(flagged);
        if let Some(effective) = record.effective(prefer) {
            self.with_pani += 1;
            self.with_pcrf_reports += u64::from(context.policy_reports.is_some());
            count_access(&mut self.access, effective, flagged, context.core.check());
            if !matches!(context.core, Core::NotAsked) {
                context.core.unchecked().inspect(|reason| *self.core_unchecked.entry(*reason).or_default() += 1);
                self.core_by_handset
                    .entry(parsed.sip.user_agent().as_deref().unwrap_or(NONE))
                    .count(context.core.check());
            }
        }
        if let Some(effective) = pani::effective(&parsed.cellular, prefer) {
            count_access(&mut self.cellular_network_info, effective, flagged, None);
        }
        if !parsed.markers.is_empty() {
            parsed.markers.iter().for_each(|marker| *self.markers.entry(marker).or_default() += 1);
        }
        if let Some(forwarding) = context.forwarded {
            self.forwarding_delay.entry(forwarding.urgency).or_default().add(forwarding.delay);
        }
        self.user_agents.add_user_agent(parsed);
    }

    #[inline(never)]
    fn add_findings(&mut self, record: &Record, prefer: Side) {
        let agent = record.parsed.sip.user_agent();
        let agent = agent.as_deref().map(Name::from);
        let sender = record.parsed.envelope.src.address.text();
        let sender = Name::from(&*sender);
        record.findings.iter().for_each(|finding| self.add_finding(record, finding, agent, sender));
        self.call_counts.add_flagged(record, agent, prefer);
    }

    fn add_finding(&mut self, record: &Record, finding: &Finding, agent: Option<Name>, sender: Name) {
        let parsed = &record.parsed;
        *self.findings.entry(finding.rule).or_default() += 1;
        let example = || FindingRow::new(record, finding, &self.locale.names);
        let stats = self.rules.entry(finding.rule).or_insert_with(|| RuleStats {
            severity: finding.severity,
            user_agents: Tally::default(),
            senders: Tally::default(),
            example: example(),
            calls: 0,
            observations: 0,
            culprits: Tally::default(),
            calls_by_culprit: Tally::default(),
        });
        stats.severity = finding.severity;
        if (parsed.stamp.time, &*parsed.file, parsed.stamp.frame)
            < (stats.example.time, &stats.example.file, stats.example.frame)
        {
            stats.example = example();
        }
        let nobody = || Name::from(NONE);
        stats.user_agents.add(agent.unwrap_or_else(nobody));
        let address = || parsed.envelope.src.address.ip().map_or_else(nobody, |_| sender);
        let failed_at = finding.failed_at.ip().map(|_| finding.failed_at.text());
        let culprit = match finding.rule.entry().blames {
            Blame::Sender => agent.unwrap_or_else(address),
            Blame::Node => address(),
            Blame::FailedNode => failed_at.as_deref().map_or_else(nobody, Name::from),
        };
        stats.culprits.add(culprit);
        if self.call_counts.is_new(record, (finding.rule, culprit.digest)) {
            stats.calls_by_culprit.add(culprit);
            if self.call_counts.is_new(record, finding.rule) {
                stats.calls += 1;
                let is_from_ue = record.context.direction == Some(Direction::FromUe);
                stats.observations += u64::from(
                    !is_from_ue || self.call_counts.is_new_in_hour(record, (finding.rule, parsed.envelope.src.address)),
                );
            }
        }
        stats.senders.add(sender);
        // A node that passes a failure on has done nothing wrong.
        if finding.rule.entry().blames != Blame::FailedNode {
            self.senders.add(sender);
        }
    }

    pub fn add_overview(&mut self, overview: &Overview) {
        overview.registrations.iter().for_each(|result| *self.emergency_registrations.entry(*result).or_default() += 1);
        for waiver in &overview.waived {
            *self.waived.entry(waiver.rule).or_default() += 1;
            self.waivers.add(waiver, 1);
        }
        overview.one_way_hops.iter().for_each(|hop| keep_one_way(&mut self.one_way, OneWayRow::new(hop)));
    }

    /// Counts the ordinary calls and the registrations of which no row was made.
    pub fn add_without_rows(&mut self, results: &Results) {
        for OrdinaryCall { call, verdict, .. } in &results.ordinary {
            self.call_counts.ordinary.add_call(verdict.outcome, call.status());
        }
        results
            .registrations
            .iter()
            .for_each(|attempt| self.call_counts.registrations.add_registration(attempt.outcome()));
    }

    /// With `is_prompt`, a call's set-up is counted at once, and not only when the call is over.
    pub fn add_summary(&mut self, summary: &Summary, is_prompt: bool) {
        let counts_set_up = if is_prompt { summary.phase.has_set_up() } else { summary.phase.is_over() };
        match &summary.row {
            SummaryRow::Registration(row) => self.call_counts.registrations.add_registration(row.outcome),
            SummaryRow::Call(row) if row.kind == Kind::Emergency => {
                if counts_set_up {
                    self.add_set_up(row, &summary.groups);
                    self.callers.note_matches(summary.keys().filter(|_| self.filtered));
                }
                if summary.phase.is_over() {
                    self.emergency_by_day.add_call(row, &summary.groups, &self.locale.zone);
                    row.remember_names(&mut self.locale.names);
                    self.add_end(row);
                }
            }
            SummaryRow::Call(row) if counts_set_up => self.call_counts.ordinary.add_call(row.outcome, row.status),
            SummaryRow::Call(_) => {}
        }
    }

    pub fn add_reviewed(&mut self, reviewed: &Reviewed) {
        reviewed.incidents.last().inspect(|incidents| self.incidents.0.clone_from(incidents));
        self.callers.add(reviewed, self.filtered);
    }

    fn add_end(&mut self, call: &CallRow) {
        call.end.iter().for_each(|end| self.emergency_ends.add(end.cause, 1));
        self.emergency_audio.add(call.audio, 1);
        self.emergency_calls_with_findings += u64::from(!call.findings.is_empty());
        self.psaps.add(call);
        keep_call(&mut self.calls, call);
    }

    fn add_set_up(&mut self, call: &CallRow, groups: &[Group]) {
        let stats = CallStats::of(call);
        for Group { by, name } in groups.iter().filter(|group| group.by != GroupBy::All) {
            self.emergency_by.entry(*by).or_default().entry(&**name).absorb(stats.outcomes);
            if call.setup_ms.is_some() {
                self.emergency_setup_by.entry(*by).or_default().entry(&**name).absorb(stats.setup.clone());
            }
        }
        self.emergency_outcomes.absorb(stats.outcomes);
        self.emergency_setup.absorb(stats.setup.clone());
        if call.time.is_known() {
            self.emergency_timeline.add(call.time, stats);
        }
        call.passed_over.iter().for_each(|node| self.passed_over.add(node.as_str()));
        call.routing_check().inspect(|check| self.emergency_routing.add(*check, 1));
        self.emergency_calls += 1;
        self.emergency_calls_unlocated += u64::from(call.unlocated);
    }

    /// Fills in what follows from the counts and the settings.
    pub fn conclude(&mut self, settings: &Settings) {
        let legs = self.unknown_legs() == 0 && (self.messages == 0 || self.has_seen_a_ue());
        let skipped = settings.skipped(Shown {
            legs,
            core: self.has_core_signalling(),
            pcrf: self.with_pcrf_reports > 0 || self.with_pani == 0,
        });
        self.skipped_rules =
            skipped.filter_map(|rule| Some((rule, rule.entry().needs.setting()?.to_owned()))).collect();
        settings.policy.plan.as_ref().inspect(|plan| self.psaps.outline(&self.calls, plan));
        self.note_limits();
        settings.waivers.iter().for_each(|(waiver, _)| self.waivers.add(waiver, 0));
        self.incidents.0 = self.own_incidents().cloned().collect();
    }
}
