//! The report, and how two of them add up.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::call_counts::CallCounts;
use super::callers::Callers;
use super::checks::Checks;
use super::counts::Counts;
use super::days::Days;
use super::delays::Delays;
use super::distinct::Distinct;
use super::groups::{Counter, Groups, Tally};
use super::merge::{Merge, keep_own, mergeable};
use super::outcomes::{ByGroup, Incidents, empty_groupings};
use super::psaps::Psaps;
use super::waivers::Waivers;
use super::{CaptureHealth, Rates};
use crate::analysis::groups::GroupBy;
use crate::analysis::network::{Direction, RegistrationResult, Urgency};
use crate::analysis::rules::Blame;
use crate::analysis::rules::{Rule, Severity};
use crate::analysis::ues::Unchecked;
use crate::analysis::verdicts::Outcome;
use crate::analysis::verdicts::RoutingCheck;
use crate::analysis::verdicts::{Audio, Cause};
use crate::base::health::{Limit, Traffic};
use crate::base::locale::Locale;
use crate::base::text::grouped;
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
const MAX_GAPS: usize = 100;
const MAX_CALLS: usize = 1000;
const MAX_ONE_WAY_HOPS: usize = 100;

pub type ByAccess = Groups<AccessStats, 200>;

mergeable! {
    /// The counts of one access type.
    #[derive(Clone, Debug, Default, Serialize, Deserialize)]
    pub struct AccessStats {
        pub family: Option<Family> => |own, other| *own = own.or(other),
        pub messages: u64,
        pub with_findings: u64,
        #[serde(flatten)]
        pub cells: Distinct,
        #[serde(default)]
        pub core: Checks,
    }
    then AccessStats::count_unchecked;
}

mergeable! {
    /// The counts of one rule's findings, with an example.
    #[derive(Clone, Debug, Serialize, Deserialize)]
    pub struct RuleStats {
        pub severity: Severity => |own, other| *own = other.max(*own),
        pub user_agents: Tally<1000>,
        pub senders: Tally<1000>,
        /// The earliest.
        pub example: FindingRow => keep_earlier,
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
}

mergeable! {
    /// Everything that is counted over an input. Its fields are the keys of the JSON report.
    #[derive(Clone, Debug, Default, Serialize, Deserialize)]
    #[serde(default)]
    pub struct Report {
        pub schema: u32 => keep_own,
        /// Every part of it is redacted. This only describes the report: `--redact` never relies on it.
        pub redacted: bool => |own, other| *own &= other,
        /// A display filter chose what is counted.
        pub filtered: bool,
        pub inputs: u64,
        pub first: Option<Time> => |own, other| *own = own.iter().copied().chain(other).min(),
        pub last: Option<Time> => |own, other| *own = other.max(*own),
        pub packets: u64,
        pub messages: u64,
        pub retransmissions: u64,
        pub with_pani: u64,
        pub with_findings: u64,
        pub emergency_calls: u64,
        pub emergency_calls_with_findings: u64,
        pub emergency_outcomes: Outcomes,
        pub incidents: Incidents,
        #[serde(default = "empty_groupings")]
        pub emergency_by: ByGroup<Outcomes>,
        /// The time from dialling to ringing or an answer.
        pub emergency_setup: Delays,
        #[serde(default = "empty_groupings")]
        pub emergency_setup_by: ByGroup<Delays>,
        pub emergency_timeline: Rates<CallStats>,
        pub emergency_registrations: BTreeMap<RegistrationResult, u64>,
        /// The earliest few of the hops that `health` counts as one-way.
        pub one_way: Vec<OneWayRow> => |own, other| other.into_iter().for_each(|hop| keep_one_way(own, hop)),
        pub findings: BTreeMap<Rule, u64>,
        pub access: ByAccess,
        /// Cellular-Network-Info, kept apart from PANI.
        pub cellular_network_info: ByAccess,
        pub legs: BTreeMap<Direction, u64>,
        pub markers: BTreeMap<Marker, u64>,
        pub emergency_nai: BTreeMap<Form, u64>,
        pub emergency_nai_carriers: BTreeMap<Protocol, u64>,
        pub forwarding_delay: BTreeMap<Urgency, Delays>,
        /// Rules that could not run, each with the setting that turns it on.
        pub skipped_rules: BTreeMap<Rule, String> => Extend::extend,
        pub health: CaptureHealth,
        pub rules: BTreeMap<Rule, RuleStats>,
        /// Findings by sender.
        pub senders: Tally<10_000>,
        /// Messages by user agent.
        pub user_agents: Tally<10_000>,
        /// Failed calls first, then those with findings, then by time.
        pub calls: Vec<CallRow> => |own, other| other.iter().for_each(|call| keep_call(own, call)),
        pub timeline: Rates,
        /// From the first signalling of the packet core on.
        pub core_by_handset: Groups<Checks, 2000>,
        /// Why messages with PANI have no check, from the first signalling of the packet core on.
        pub core_unchecked: BTreeMap<Unchecked, u64>,
        /// The findings that waivers took. They are counted nowhere else.
        pub waived: BTreeMap<Rule, u64>,
        pub waivers: Waivers,
        pub call_counts: CallCounts,
        pub ladders: super::ladders::Ladders,
        /// The earliest few of the gaps that `health` counts.
        pub gaps: Vec<GapRow> => |own, other| other.into_iter().for_each(|gap| keep_gap(own, gap)),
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
        pub locale: Locale => keep_own,
    }
    then Report::note_limits;
}

fn keep_earlier(own: &mut FindingRow, other: FindingRow) {
    if (other.time, &other.file, other.frame) < (own.time, &own.file, own.frame) {
        *own = other;
    }
}

impl AccessStats {
    /// `1,234`, or `~12,345` for an estimate.
    pub fn cells(&self) -> String {
        format!("{}{}", if self.cells.is_exact() { "" } else { "~" }, grouped(self.cells.count()))
    }

    /// A stored report may have no checks at all.
    fn count_unchecked(&mut self) {
        self.core.unchecked = self.messages.saturating_sub(self.core.checked());
    }
}

/// The standard's own access types always keep their rows.
impl Counter for AccessStats {
    fn rank(&self) -> impl Ord {
        (self.family.is_some(), self.messages)
    }
}

pub(super) fn keep_call(calls: &mut Vec<CallRow>, call: &CallRow) {
    let urgency =
        |call: &CallRow| Reverse((call.outcome.is_failure(), call.is_lost(), call.worst().filter(|_| !call.is_lost())));
    let at = calls.partition_point(|known| (urgency(known), known.order()) < (urgency(call), call.order()));
    if at < MAX_CALLS {
        calls.insert(at, call.clone());
        calls.truncate(MAX_CALLS);
    }
}

pub(super) fn keep_one_way(hops: &mut Vec<OneWayRow>, hop: OneWayRow) {
    hops.insert(hops.partition_point(|known| *known < hop), hop);
    hops.truncate(MAX_ONE_WAY_HOPS);
}

/// Adds a gap, or replaces its earlier state.
pub fn keep_gap(gaps: &mut Vec<GapRow>, gap: GapRow) {
    match gaps.binary_search_by_key(&gap.from, |known| known.from) {
        Ok(at) => gaps[at] = gap,
        Err(at) => gaps.insert(at, gap),
    }
    gaps.truncate(MAX_GAPS);
}

impl Report {
    pub fn new(locale: Locale) -> Self {
        let emergency_by = empty_groupings();
        let emergency_setup_by = empty_groupings();
        Self { schema: SCHEMA, locale, emergency_by, emergency_setup_by, ..Self::default() }
    }

    /// Completes a stored report from an earlier release. Calls without an outcome count as unknown.
    pub fn upgrade(&mut self) {
        // A sum used to be marked as redacted if any of its parts was.
        let examples = self.rules.values().filter_map(|stats| stats.example.call_id.as_ref());
        self.redacted &= self.calls.iter().map(|call| &call.call_id).chain(examples).all(|id| is_pseudonym(id));
        for (rule, stats) in self.rules.iter_mut().filter(|(_, stats)| stats.culprits.is_empty()) {
            let has_agents = stats.user_agents.most_frequent().iter().any(|(name, _)| *name != super::NONE);
            stats.culprits = if has_agents && rule.entry().blames != Blame::Node {
                stats.user_agents.clone()
            } else {
                stats.senders.clone()
            };
        }
        for incident in self.incidents.0.iter_mut().filter(|incident| incident.calls == 0) {
            incident.bad = incident.failed;
            incident.calls = incident.failed.saturating_add(incident.answered);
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
        let setup = |name| self.emergency_setup_by.get(&by)?.get(name).cloned();
        let groups = self.emergency_by.get(&by).into_iter().flat_map(Groups::ranked);
        groups
            .map(|(name, outcomes)| (name, CallStats { outcomes: *outcomes, setup: setup(name).unwrap_or_default() }))
            .collect()
    }

    /// The outcomes of one grouping's rows, in the order of their names.
    pub fn outcomes_by(&self, by: GroupBy) -> impl Iterator<Item = (&str, &Outcomes)> {
        self.emergency_by.get(&by).into_iter().flat_map(Groups::by_name)
    }

    /// The incidents that have a failed call among those counted. A filter may have left out all calls of one.
    pub fn own_incidents(&self) -> impl Iterator<Item = &IncidentRow> {
        self.incidents.0.iter().filter(|incident| {
            let of_group = || self.emergency_by.get(&incident.by)?.get(&incident.name);
            let outcomes = if incident.by == GroupBy::All { Some(&self.emergency_outcomes) } else { of_group() };
            !self.filtered || outcomes.is_some_and(|own| own.failed() > 0 || incident.kind != IncidentKind::Failed)
        })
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
        let mut rows: Vec<_> = self.access.by_name().into_iter().collect();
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

    /// What the core made of all messages with PANI.
    pub fn checks(&self) -> Checks {
        let mut sum = Checks::default();
        self.access.by_name().values().for_each(|stats| sum.absorb(stats.core));
        sum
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

    /// Counts in health what has had no room in the tables since this was last called.
    pub fn note_limits(&mut self) {
        let health = &mut self.health.counters;
        let mut estimated = 0;
        for table in [&mut self.access, &mut self.cellular_network_info] {
            health.add(Limit::AccessTypes, table.take_evicted());
            estimated += table.counters_mut().filter(|stats| !stats.cells.is_exact()).count() as u64;
        }
        health.set(Limit::Cells, estimated);
        health.add(Limit::Incidents, self.incidents.shorten());
        health.add(Limit::CallGroups, self.passed_over.take_evicted());
        health.add(Limit::CallGroups, self.emergency_by.values_mut().map(Groups::take_evicted).sum());
        health.add(Limit::Senders, self.senders.take_evicted());
        health.add(Limit::UserAgents, self.user_agents.take_evicted() + self.core_by_handset.take_evicted());
        for stats in self.rules.values_mut() {
            health.add(Limit::Senders, stats.senders.take_evicted());
            health.add(Limit::UserAgents, stats.user_agents.take_evicted());
        }
        self.call_counts.note_limits(health);
    }
}
