//! What got better or worse between two reports.
//!
//! The tests count calls, not messages. The findings of one call come together, and would make chance look like change.

mod significance;

use std::cmp::Reverse;
use std::collections::BTreeSet;

use serde::Serialize;

use self::significance::{Share, fisher, holm, mann_whitney};
use crate::analysis::rules::Scope;
use crate::analysis::rules::{Rule, Severity};
use crate::analysis::verdicts::{Audio, Cause, RoutingCheck};
use crate::results::rows::IncidentKind;
use crate::results::stats::{Report, Tally};

/// The chance that any change is listed between two samples of the same traffic.
const LEVEL: f64 = 0.01;
/// What a call is taken to be in a report from a release that did not count calls.
const MESSAGES_PER_CALL: u64 = 20;

const TEST: &str =
    "Fisher's exact test on calls, and the Mann-Whitney U test on set-up times, at 1% over all comparisons (Holm)";

/// What a change is about, the most important first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum What {
    SuccessRatio,
    /// An incident that only one side has. Its figures are its bad or missing calls.
    Incident,
    /// The share of calls or registrations with a fault.
    Fault,

    Rule,
    SetupTime,
    Access,
    Handset,
}

/// Whether a change is for the better or the worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Worse,
    Better,
}

/// A difference between two reports that chance would not explain.
#[derive(Debug, Serialize)]
pub struct Change {
    pub what: What,
    pub name: String,
    /// A share from 0 to 1, or for set-up time the median in milliseconds.
    pub before: f64,
    pub after: f64,
    pub verdict: Verdict,
    pub p_value: f64,
    /// Of a rule.
    pub severity: Option<Severity>,
}

impl Change {
    /// `values` are the one before and the one after.
    fn new(what: What, name: &str, [before, after]: [f64; 2], p_value: f64) -> Self {
        let is_worse = if what == What::SuccessRatio { after < before } else { after > before };
        let verdict = if is_worse { Verdict::Worse } else { Verdict::Better };
        Self { what, name: name.into(), before, after, verdict, p_value, severity: None }
    }

    /// Returns `None` if one side has no such calls, or if neither has any in the share.
    fn of_shares(what: What, name: &str, shares @ [before, after]: [Share; 2]) -> Option<Self> {
        let can_differ = before.whole > 0 && after.whole > 0 && (before.part > 0 || after.part > 0);
        can_differ.then(|| Self::new(what, name, shares.map(Share::rate), fisher(before, after)))
    }
}

/// How much traffic one side has.
#[derive(Debug, Serialize)]
pub struct Sample {
    pub messages: u64,
    pub calls: u64,
    pub emergency_calls: u64,
}

/// The changes between two reports, with what was compared.
#[derive(Debug, Serialize)]
pub struct Comparison {
    /// The worst first.
    pub changes: Vec<Change>,
    /// How many rates and times were compared.
    pub compared: usize,
    pub test: &'static str,
    /// A report has no counts of calls, so calls were estimated from messages.
    pub estimated: bool,
    pub before: Sample,
    pub after: Sample,
}

/// One report's findings in calls.
#[derive(Clone, Copy)]
struct Side<'a> {
    report: &'a Report,
    is_estimated: bool,
}

impl Side<'_> {
    /// The counted calls, or else an estimate from messages or findings.
    fn calls(self, counted: u64, messages: u64) -> u64 {
        if self.is_estimated { messages.div_ceil(MESSAGES_PER_CALL) } else { counted }
    }

    fn all_calls(self) -> u64 {
        self.calls(self.report.call_counts.all, self.report.messages)
    }

    fn of_rule(self, rule: Rule) -> Share {
        let findings = self.report.findings.get(&rule).copied().unwrap_or(0);
        let calls = self
            .report
            .rules
            .get(&rule)
            .map_or(0, |stats| if stats.observations > 0 { stats.observations } else { stats.calls });
        let is_of_emergency = matches!(rule.entry().scope, Scope::WholeCall | Scope::EndedCall) && !self.is_estimated;
        Share::new(
            self.calls(calls, findings),
            if is_of_emergency { self.report.emergency_calls } else { self.all_calls() },
        )
    }

    /// A call can have several access types, so each has the share of calls that it has of messages with PANI.
    fn of_access(self, name: &str) -> Share {
        let Some(stats) = self.report.access.get(name) else { return Share::new(0, 0) };
        let share = Share::new(stats.messages, self.report.with_pani).rate();
        let flagged = self.calls(self.report.call_counts.with_findings_by_access.count(name), stats.with_findings);
        Share::new(flagged, (share * self.all_calls() as f64).round() as u64)
    }

    fn of_handset(self, name: &str) -> Share {
        let Report { call_counts, user_agents, rules, .. } = self.report;
        let findings = rules.values().map(|stats| stats.user_agents.count(name)).max().unwrap_or(0);
        let flagged = self.calls(call_counts.with_findings_by_user_agent.count(name), findings);
        Share::new(flagged, self.calls(call_counts.by_user_agent.count(name), user_agents.count(name)))
    }

    fn sample(self) -> Sample {
        Sample { messages: self.report.messages, calls: self.all_calls(), emergency_calls: self.report.emergency_calls }
    }
}

fn of_findings(sides: [Side; 2]) -> Vec<Change> {
    let reports = sides.map(|side| side.report);
    let by_rule = Rule::ALL.iter().filter_map(|rule| {
        let severity = reports.iter().filter_map(|report| Some(report.rules.get(rule)?.severity)).max();
        Some(Change { severity, ..Change::of_shares(What::Rule, rule.name(), sides.map(|side| side.of_rule(*rule)))? })
    });
    let by_access = reports[0].access.by_name().into_keys();
    let by_access =
        by_access.filter_map(|name| Change::of_shares(What::Access, name, sides.map(|side| side.of_access(name))));
    let agents = reports.iter().map(|report| &report.user_agents).flat_map(Tally::most_frequent);
    let by_handset = agents.map(|(name, _)| name).collect::<BTreeSet<_>>().into_iter();
    let by_handset =
        by_handset.filter_map(|name| Change::of_shares(What::Handset, name, sides.map(|side| side.of_handset(name))));
    by_rule.chain(by_access).chain(by_handset).collect()
}

fn of_emergency_calls(reports: [&Report; 2]) -> impl Iterator<Item = Change> {
    const NAME: &str = "emergency calls";
    let answered =
        reports.map(|report| Share::new(report.emergency_outcomes.answered(), report.emergency_outcomes.decided()));
    let [before, after] = reports.map(|report| &report.emergency_setup);
    let setup = before.percentile(50).zip(after.percentile(50)).map(|medians| {
        Change::new(What::SetupTime, NAME, medians.into(), mann_whitney(before.histogram(), after.histogram()))
    });
    Change::of_shares(What::SuccessRatio, NAME, answered).into_iter().chain(setup)
}

fn of_faults(reports: [&Report; 2]) -> impl Iterator<Item = Change> {
    let shares = reports.map(|report| {
        let [ordinary, registrations] = [report.call_counts.ordinary, report.call_counts.registrations]
            .map(|own| Share::new(own.failed, own.failed.saturating_add(own.succeeded)));
        let ends = &report.emergency_ends;
        let audio = &report.emergency_audio;
        let routing = &report.emergency_routing;
        [
            ("ordinary calls that fail", ordinary),
            ("registrations that fail", registrations),
            ("emergency calls that drop", Share::new(ends.sum(Cause::is_drop), ends.sum(|_| true))),
            (
                "emergency calls without audio",
                Share::new(audio.sum(Audio::is_fault), audio.sum(|audio| audio != Audio::Unknown)),
            ),
            (
                "emergency calls to a wrong or default PSAP",
                Share::new(routing.sum(RoutingCheck::is_wrong_or_default), routing.sum(|_| true)),
            ),
        ]
    });
    let [before, after] = shares;
    before
        .into_iter()
        .zip(after)
        .filter_map(|((name, before), (_, after))| Change::of_shares(What::Fault, name, [before, after]))
}

fn is_as_often_unlocated(own: &Report, other: &Report) -> bool {
    let [own, other] = [own, other].map(|report| Share::new(report.emergency_calls_unlocated, report.emergency_calls));
    other.part > 0 && fisher(own, other) > LEVEL
}

/// An incident has passed a test of its own already.
fn of_incidents(reports: [&Report; 2]) -> Vec<Change> {
    let mut changes = Vec::new();
    for side in 0..2 {
        // A fault that the other side has as often, but from its start, is no change.
        for incident in reports[side].own_incidents().filter(|incident| {
            incident.kind != IncidentKind::NoLocation || !is_as_often_unlocated(reports[side], reports[1 - side])
        }) {
            if !reports[1 - side]
                .own_incidents()
                .any(|other| (other.kind, other.by, &other.name) == (incident.kind, incident.by, &incident.name))
            {
                let mut sizes = [0.0; 2];
                sizes[side] = if incident.bad > 0 { incident.bad } else { incident.calls } as f64;
                changes.push(Change::new(
                    What::Incident,
                    &format!("{}: {} {}", incident.kind, incident.by, incident.name),
                    sizes,
                    0.0,
                ));
            }
        }
    }
    changes
}

impl Comparison {
    pub fn of(before: &Report, after: &Report) -> Self {
        let lacks_calls = |report: &Report| report.messages > 0 && report.call_counts.all == 0;
        let estimated = lacks_calls(before) || lacks_calls(after);
        let sides = [before, after].map(|report| Side { report, is_estimated: estimated });
        let mut changes = of_findings(sides);
        changes.extend(of_emergency_calls([before, after]));
        changes.extend(of_faults([before, after]));
        let compared = changes.len();
        changes.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
        changes.truncate(holm(&changes.iter().map(|change| change.p_value).collect::<Vec<_>>(), LEVEL));
        changes.extend(of_incidents([before, after]));
        let size = |change: &Change| (change.after - change.before).abs();
        changes.retain(|change| size(change) > 0.0);
        changes.sort_by(|a, b| size(b).total_cmp(&size(a)));
        changes.sort_by_key(|change| (change.verdict, change.what, Reverse(change.severity)));
        Self { changes, compared, test: TEST, estimated, before: sides[0].sample(), after: sides[1].sample() }
    }
}
