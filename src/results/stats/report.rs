//! The report, and how two of them add up.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::call_counts::CallCounts;
use super::callers::Callers;
use super::checks::{Checks, Handsets};
use super::counts::Counts;
use super::days::Days;
use super::delays::Delays;
use super::distinct::Distinct;
use super::outcomes::{ByGroup, Incidents};
use super::psaps::Psaps;
use super::waivers::Waivers;
use super::{CaptureHealth, Merge, OTHERS, Rates, Tally};
use crate::analysis::groups::GroupBy;
use crate::analysis::network::{Direction, RegistrationResult, Urgency};
use crate::analysis::rules::Blame;
use crate::analysis::rules::{Rule, Severity};
use crate::analysis::ues::Unchecked;
use crate::analysis::verdicts::Outcome;
use crate::analysis::verdicts::RoutingCheck;
use crate::analysis::verdicts::{Audio, Cause};
use crate::base::health::{Health, Limit, Traffic};
use crate::base::locale::Locale;
use crate::base::text::{clip, grouped};
use crate::base::time::Time;
use crate::input::net::Protocol;
use crate::protocols::emergency::Marker;
use crate::protocols::emergency::nai::Form;
use crate::protocols::pani::Family;
use crate::results::redact::is_pseudonym;
use crate::results::rows::GapRow;
use crate::results::rows::IncidentKind;
use crate::results::rows::{CallRow, FindingRow, IncidentRow, OneWayRow};
use crate::results::stats::{CallStats, Outcomes};

/// The version of the JSON form. Keys may be added within a version; anything else needs a migration.
pub const SCHEMA: u32 = 1;
/// Access types that no release has. The standard's own always get a row.
const MAX_UNKNOWN_ACCESSES: usize = 200;
const MAX_GAPS: usize = 100;
const MAX_CALLS: usize = 1000;
const MAX_ONE_WAY_HOPS: usize = 100;

/// The counts of one access type.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AccessStats {
    pub family: Option<Family>,
    pub messages: u64,
    pub with_findings: u64,
    #[serde(flatten)]
    pub cells: Distinct,
    #[serde(default)]
    pub core: Checks,
}

/// The counts of one rule's findings, with an example.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RuleStats {
    pub severity: Severity,
    pub user_agents: Tally<1000>,
    pub senders: Tally<1000>,
    /// The earliest.
    pub example: FindingRow,
    /// The calls that have a finding. It is 0 in a report from a release that did not count them.
    #[serde(default)]
    pub calls: u64,
    /// The same, but all calls of one phone count once an hour.
    #[serde(default)]
    pub observations: u64,
    /// Findings by whom to talk to: the handset's User-Agent, or else the sender's address.
    #[serde(default)]
    pub culprits: Tally<1000>,
    /// Calls by the same names.
    #[serde(default)]
    pub calls_by_culprit: Tally<1000>,
}

/// Everything that is counted over an input. Its fields are the keys of the JSON report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub schema: u32,
    /// Every part of it is redacted. This only describes the report: `--redact` never relies on it.
    pub redacted: bool,
    /// A display filter chose what is counted.
    pub filtered: bool,
    pub inputs: u64,
    pub first: Option<Time>,
    pub last: Option<Time>,
    pub packets: u64,
    pub messages: u64,
    pub retransmissions: u64,
    pub with_pani: u64,
    pub with_findings: u64,
    pub emergency_calls: u64,
    pub emergency_calls_with_findings: u64,
    pub emergency_outcomes: Outcomes,
    pub incidents: Incidents,
    pub emergency_by: ByGroup<Outcomes>,
    /// The time from dialling to ringing or an answer.
    pub emergency_setup: Delays,
    pub emergency_setup_by: ByGroup<Delays>,
    pub emergency_timeline: Rates<CallStats>,
    pub emergency_registrations: BTreeMap<RegistrationResult, u64>,
    /// The earliest few of the hops that `health` counts as one-way.
    pub one_way: Vec<OneWayRow>,
    pub findings: BTreeMap<Rule, u64>,
    pub access: BTreeMap<String, AccessStats>,
    /// Cellular-Network-Info, kept apart from PANI.
    pub cellular_network_info: BTreeMap<String, AccessStats>,
    pub legs: BTreeMap<Direction, u64>,
    pub markers: BTreeMap<Marker, u64>,
    pub emergency_nai: BTreeMap<Form, u64>,
    pub emergency_nai_carriers: BTreeMap<Protocol, u64>,
    pub forwarding_delay: BTreeMap<Urgency, Delays>,
    /// Rules that could not run, each with the setting that turns it on.
    pub skipped_rules: BTreeMap<Rule, String>,
    pub health: CaptureHealth,
    pub rules: BTreeMap<Rule, RuleStats>,
    /// Findings by sender.
    pub senders: Tally<10_000>,
    /// Messages by user agent.
    pub user_agents: Tally<10_000>,
    /// Failed calls first, then those with findings, then by time.
    pub calls: Vec<CallRow>,
    pub timeline: Rates,
    /// From the first signalling of the packet core on.
    pub core_by_handset: Handsets,
    /// Why messages with PANI have no check, from the first signalling of the packet core on.
    pub core_unchecked: BTreeMap<Unchecked, u64>,
    /// The findings that waivers took. They are counted nowhere else.
    pub waived: BTreeMap<Rule, u64>,
    pub waivers: Waivers,
    pub call_counts: CallCounts,
    pub ladders: super::ladders::Ladders,
    /// The earliest few of the gaps that `health` counts.
    pub gaps: Vec<GapRow>,
    /// Emergency calls by the node that they passed over.
    pub passed_over: Tally<1000>,
    /// Answered calls by the cause of their end.
    pub emergency_ends: Counts<Cause>,
    pub emergency_audio: Counts<Audio>,
    /// The input was read with `--skip-media`, so audio was not judged.
    pub media_skipped: bool,
    /// Emergency calls by whether they reached the right answering point.
    pub emergency_routing: Counts<RoutingCheck>,
    pub psaps: Psaps,
    pub emergency_by_day: Days,
    #[serde(flatten)]
    pub callers: Callers,
    /// The emergency calls that certainly had no location.
    pub emergency_calls_unlocated: u64,
    /// The messages of UEs on which the PCRF had reported.
    pub with_pcrf_reports: u64,
    /// How it is shown to people. The zone also says where the days of `emergency_by_day` begin.
    #[serde(skip)]
    pub locale: Locale,
}

impl RuleStats {
    /// Adds another report's findings of this rule, and counts the names that had to make room.
    fn absorb(&mut self, other: Self, health: &mut Health) {
        let Self { severity, user_agents, senders, example, calls, observations, culprits, calls_by_culprit } = other;
        self.observations.absorb(observations);
        self.calls.absorb(calls);
        self.culprits.absorb(culprits);
        self.calls_by_culprit.absorb(calls_by_culprit);
        self.severity = self.severity.max(severity);
        health.add(Limit::Senders, self.senders.absorb(senders));
        health.add(Limit::UserAgents, self.user_agents.absorb(user_agents));
        let place = |row: &FindingRow| (row.time, row.file.clone(), row.frame);
        if place(&example) < place(&self.example) {
            self.example = example;
        }
    }
}

impl AccessStats {
    /// `1,234`, or `~12,345` for an estimate.
    pub fn cells(&self) -> String {
        format!("{}{}", if self.cells.is_exact() { "" } else { "~" }, grouped(self.cells.count()))
    }
}

impl Merge for AccessStats {
    fn absorb(&mut self, other: Self) {
        let Self { family, messages, with_findings, cells, core } = other;
        self.family = self.family.or(family);
        self.messages.absorb(messages);
        self.with_findings.absorb(with_findings);
        self.cells.absorb(cells);
        self.core.absorb(core);
        // A stored report may have no checks at all.
        self.core.unchecked = self.messages.saturating_sub(self.core.checked());
    }
}

/// The row of an access type, and whether the name had to go under `OTHERS`.
#[inline]
pub(super) fn access_row<'a>(
    table: &'a mut BTreeMap<String, AccessStats>,
    name: &str,
    standard: bool,
) -> (&'a mut AccessStats, bool) {
    let name = clip(name, 64);
    let fits = standard || table.len() < MAX_UNKNOWN_ACCESSES || table.contains_key(name);
    (table.entry(if fits { name } else { OTHERS }.to_owned()).or_default(), !fits)
}

impl Report {
    pub fn new(locale: Locale) -> Self {
        Self { schema: SCHEMA, locale, ..Self::default() }
    }

    pub(super) fn keep_call(&mut self, call: CallRow) {
        let urgency = |call: &CallRow| {
            Reverse((call.outcome.is_failure(), call.is_lost(), call.worst().filter(|_| !call.is_lost())))
        };
        let at = self.calls.partition_point(|known| (urgency(known), known.order()) < (urgency(&call), call.order()));
        if at < MAX_CALLS {
            self.calls.insert(at, call);
            self.calls.truncate(MAX_CALLS);
        }
    }

    pub(super) fn keep_one_way(&mut self, hop: OneWayRow) {
        self.one_way.insert(self.one_way.partition_point(|known| *known < hop), hop);
        self.one_way.truncate(MAX_ONE_WAY_HOPS);
    }

    /// Adds a gap, or replaces its earlier state.
    pub fn keep_gap(&mut self, gap: GapRow) {
        match self.gaps.binary_search_by_key(&gap.from, |known| known.from) {
            Ok(at) => self.gaps[at] = gap,
            Err(at) => self.gaps.insert(at, gap),
        }
        self.gaps.truncate(MAX_GAPS);
    }

    /// Completes a stored report from an earlier release. Calls without an outcome count as unknown.
    pub fn upgrade(&mut self) {
        // A sum used to be marked as redacted if any of its parts was.
        let examples = self.rules.values().filter_map(|stats| stats.example.call_id.as_ref());
        self.redacted &= self.calls.iter().map(|call| &call.call_id).chain(examples).all(|id| is_pseudonym(id));
        for (rule, stats) in self.rules.iter_mut().filter(|(_, stats)| stats.culprits == Tally::default()) {
            let has_agents = stats.user_agents.ranked().iter().any(|(name, _)| *name != super::NONE);
            stats.culprits = if has_agents && rule.entry().blames != Blame::Node {
                stats.user_agents.clone()
            } else {
                stats.senders.clone()
            };
        }
        for incident in self.incidents.0.iter_mut().filter(|incident| incident.calls == 0) {
            (incident.bad, incident.calls) = (incident.failed, incident.failed.saturating_add(incident.answered));
        }
        for incident in &mut self.incidents.0 {
            incident.not_helped = incident.not_helped.max(incident.not_through);
        }
        self.calls.iter_mut().for_each(CallRow::upgrade);
        self.callers.listed.iter_mut().for_each(|caller| caller.helped = caller.state.is_helped());
        let unjudged = self.emergency_calls.saturating_sub(self.emergency_outcomes.total());
        self.emergency_outcomes.absorb(Outcomes::of(Outcome::Unknown, unjudged));
        self.emergency_audio
            .add(Audio::Unknown, self.emergency_calls.saturating_sub(self.emergency_audio.sum(|_| true)));
    }

    /// The outcomes and set-up times of one grouping's rows. Those with the most failures come first.
    pub fn ranked_groups(&self, by: GroupBy) -> Vec<(&str, CallStats)> {
        let setup = |name| self.emergency_setup_by.get(by, name).cloned().unwrap_or_default();
        let rows = self
            .emergency_by
            .rows(by)
            .map(|(name, outcomes)| (name, CallStats { outcomes: *outcomes, setup: setup(name) }));
        let mut rows: Vec<_> = rows.collect();
        rows.sort_by_key(|(_, stats)| Reverse((stats.outcomes.failed(), stats.outcomes.total())));
        rows
    }

    /// The incidents that have a failed call among those counted. A filter may have left out all calls of one.
    pub fn own_incidents(&self) -> impl Iterator<Item = &IncidentRow> {
        self.incidents.0.iter().filter(|incident| {
            let outcomes = self.emergency_by.get(incident.by, &incident.name).unwrap_or(&self.emergency_outcomes);
            let is_counted =
                incident.by == GroupBy::All || self.emergency_by.get(incident.by, &incident.name).is_some();
            !self.filtered || is_counted && (outcomes.failed() > 0 || incident.kind != IncidentKind::Failed)
        })
    }

    pub(super) fn cover(&mut self, first: Option<Time>, last: Option<Time>) {
        self.first = self.first.into_iter().chain(first).min();
        self.last = self.last.max(last);
    }

    /// The rules that fired, the most urgent first.
    pub fn ranked_rules(&self) -> Vec<(Rule, u64, &RuleStats)> {
        let mut rules: Vec<_> = self
            .rules
            .iter()
            .map(|(rule, stats)| (*rule, self.findings.get(rule).copied().unwrap_or(0), stats))
            .collect();
        rules.sort_by_key(|(_, count, stats)| Reverse((stats.severity, *count)));
        rules
    }

    pub fn ranked_access(&self) -> Vec<(&str, &AccessStats)> {
        let mut rows: Vec<_> = self.access.iter().map(|(name, stats)| (name.as_str(), stats)).collect();
        rows.sort_by_key(|(_, stats)| Reverse(stats.messages));
        rows
    }

    pub fn findings_of(&self, severity: Severity) -> u64 {
        let counts = self
            .findings
            .iter()
            .filter(|(rule, _)| self.rules.get(rule).is_some_and(|stats| stats.severity == severity));
        counts.fold(0, |total, (_, count)| total.saturating_add(*count))
    }

    /// Whether it counts anything that a rule could have judged.
    pub fn has_judged(&self) -> bool {
        self.messages > 0 || self.emergency_calls > 0 || !self.emergency_nai.is_empty()
    }

    pub fn worst(&self) -> Option<Severity> {
        self.rules.values().map(|stats| stats.severity).max()
    }

    pub fn has_core_signalling(&self) -> bool {
        self.health.counters.get(Traffic::Core) > 0
    }

    /// The access types of which the core has checked a message, the most frequent first.
    pub fn checked_access(&self) -> Vec<(&str, Checks)> {
        self.ranked_access()
            .into_iter()
            .map(|(name, stats)| (name, stats.core))
            .filter(|(_, checks)| checks.checked() > 0)
            .collect()
    }

    pub fn has_seen_a_ue(&self) -> bool {
        self.legs.keys().any(|leg| *leg != Direction::Network)
    }

    /// The messages whose leg is not known.
    pub fn unknown_legs(&self) -> u64 {
        self.legs.values().fold(self.messages, |left, count| left.saturating_sub(*count))
    }
}

impl Merge for Report {
    fn absorb(&mut self, other: Self) {
        #[rustfmt::skip]
        let Self {
            schema: _, redacted, filtered, inputs, first, last, packets, messages, retransmissions, with_pani,
            with_findings, emergency_calls, emergency_calls_with_findings, emergency_outcomes, incidents, emergency_by,
            emergency_setup, emergency_setup_by, emergency_timeline, emergency_registrations, one_way, findings, access,
            cellular_network_info, legs, markers, emergency_nai, emergency_nai_carriers, forwarding_delay,
            skipped_rules, health, rules, senders, user_agents, calls, timeline, core_by_handset, core_unchecked,
            waived, waivers, call_counts, ladders, gaps, passed_over, emergency_ends, emergency_audio, media_skipped,
            emergency_routing, psaps, emergency_by_day, callers, emergency_calls_unlocated, with_pcrf_reports,
            locale: _,
        } = other;
        self.waived.absorb(waived);
        self.ladders.absorb(ladders);
        gaps.into_iter().for_each(|gap| self.keep_gap(gap));
        self.passed_over.absorb(passed_over);
        self.emergency_ends.absorb(emergency_ends);
        self.emergency_audio.absorb(emergency_audio);
        self.media_skipped |= media_skipped;
        self.emergency_routing.absorb(emergency_routing);
        self.psaps.absorb(psaps);
        self.emergency_by_day.absorb(emergency_by_day);
        self.with_pcrf_reports.absorb(with_pcrf_reports);
        self.callers.absorb(callers);
        self.emergency_calls_unlocated.absorb(emergency_calls_unlocated);
        self.waivers.absorb(waivers);
        self.call_counts.absorb(call_counts);
        self.filtered |= filtered;
        self.redacted &= redacted;
        self.cover(first, last);
        self.inputs.absorb(inputs);
        self.packets.absorb(packets);
        self.messages.absorb(messages);
        self.retransmissions.absorb(retransmissions);
        self.with_pani.absorb(with_pani);
        self.with_findings.absorb(with_findings);
        self.emergency_calls.absorb(emergency_calls);
        self.emergency_calls_with_findings.absorb(emergency_calls_with_findings);
        self.emergency_outcomes.absorb(emergency_outcomes);
        self.emergency_setup.absorb(emergency_setup);
        self.emergency_setup_by.absorb(emergency_setup_by);
        self.emergency_timeline.absorb(emergency_timeline);
        self.emergency_registrations.absorb(emergency_registrations);
        one_way.into_iter().for_each(|hop| self.keep_one_way(hop));
        self.findings.absorb(findings);
        self.core_unchecked.absorb(core_unchecked);
        self.legs.absorb(legs);
        self.markers.absorb(markers);
        self.emergency_nai.absorb(emergency_nai);
        self.emergency_nai_carriers.absorb(emergency_nai_carriers);
        self.forwarding_delay.absorb(forwarding_delay);
        self.skipped_rules.extend(skipped_rules);
        self.health.absorb(health);
        self.timeline.absorb(timeline);
        calls.into_iter().for_each(|call| self.keep_call(call));
        let counters = &mut self.health.counters;
        for (own, theirs) in [(&mut self.access, access), (&mut self.cellular_network_info, cellular_network_info)] {
            for (name, stats) in theirs {
                let (row, overflowed) = access_row(own, &name, crate::protocols::pani::Access::named(&name).is_some());
                counters.add(Limit::AccessTypes, if overflowed && name != OTHERS { stats.messages } else { 0 });
                row.absorb(stats);
            }
        }
        counters.add(Limit::Incidents, self.incidents.absorb(incidents));
        counters.add(Limit::CallGroups, self.emergency_by.absorb(emergency_by));
        counters.add(Limit::Senders, self.senders.absorb(senders));
        counters.add(
            Limit::UserAgents,
            self.user_agents.absorb(user_agents) + self.core_by_handset.absorb(core_by_handset),
        );
        for (rule, theirs) in rules {
            match self.rules.get_mut(&rule) {
                Some(own) => own.absorb(theirs, counters),
                None => drop(self.rules.insert(rule, theirs)),
            }
        }
        self.note_estimates();
    }
}

impl Report {
    /// Names the cap on cells in health, by the number of access types past it.
    pub fn note_estimates(&mut self) {
        let estimated =
            self.access.values().chain(self.cellular_network_info.values()).filter(|stats| !stats.cells.is_exact());
        self.health.counters.set(Limit::Cells, estimated.count() as u64);
    }
}
