//! What a report says, in the words that the terminal, the HTML page, the dashboard and the monitor share.

use super::outcomes;
use crate::analysis::network::Urgency;
use crate::analysis::rules::{Needs, Severity};
use crate::analysis::verdicts::Audio;
use crate::analysis::verdicts::RoutingCheck;
use crate::base::text::{counted, fit, grouped, joined};
use crate::results::rows::OneWayRow;
use crate::results::stats::Counts;
use crate::results::stats::{Checks, NONE, Report, RuleStats};

/// `2 errors, 1 warning, with findings on 1 emergency call`
pub fn findings(report: &Report) -> String {
    let counts = Severity::ALL
        .iter()
        .rev()
        .map(|severity| (severity.name(), report.findings_of(*severity)))
        .filter(|(_, count)| *count > 0);
    let findings = Some(joined(counts.map(|(name, count)| counted(count, name)), ", ")).filter(|text| !text.is_empty());
    match (findings, report.emergency_calls_with_findings) {
        (None, _) => "No findings".into(),
        (Some(findings), 0) => findings,
        (Some(findings), calls) => format!("{findings}, with findings on {}", counted(calls, "emergency call")),
    }
}

/// `20 messages (12 with PANI) in 25 packets, 2026-01-31 12:00:00 to 12:05:00 UTC`
pub fn extent(report: &Report) -> String {
    let times = report.first.zip(report.last).map(|(first, last)| {
        let zone = &report.locale.zone;
        let [first, last] = [first, last].map(|time| time.to_second(zone));
        format!(", {first} to {} {}", if first[..10] == last[..10] { &last[11..] } else { &last }, zone)
    });
    format!(
        "{} ({} with PANI) in {}{}",
        counted(report.messages, "message"),
        grouped(report.with_pani),
        counted(report.packets, "packet"),
        times.unwrap_or_default()
    )
}

/// `Phone/1.0 (4), Phone/2.0 (1)`
pub(super) fn top(report: &Report, ranked: Vec<(&str, u64)>, most: usize) -> String {
    joined(
        ranked
            .into_iter()
            .filter(|(name, _)| *name != NONE)
            .take(most)
            .map(|(name, count)| format!("{} ({})", fit(&report.locale.names.label(name), 40), grouped(count))),
        ", ",
    )
}

/// Whom to talk to about a rule, the worst first: `Phone/1.0: 3 of 3 calls, 192.0.2.1: 2 calls`.
pub fn culprits(report: &Report, stats: &RuleStats, most: usize) -> String {
    let mut ranked = stats.culprits.most_frequent();
    ranked.sort_by_key(|(name, _)| std::cmp::Reverse(stats.calls_by_culprit.count(name)));
    let each = ranked.into_iter().take(most).map(|(name, findings)| {
        let count = match (stats.calls_by_culprit.count(name), report.call_counts.by_user_agent.count(name)) {
            (0, _) => counted(findings, "finding"),
            (calls, all) if calls <= all && !report.filtered => {
                format!("{} of {}", grouped(calls), counted(all, "call"))
            }
            (calls, _) => counted(calls, "call"),
        };
        format!(
            "{}: {count}",
            if name == NONE { "no User-Agent".into() } else { fit(&report.locale.names.label(name), 40) }
        )
    });
    joined(each, ", ")
}

/// What each waiver took. Those that took none come first, because they can go.
pub fn waivers(report: &Report) -> Vec<String> {
    let mut rows: Vec<_> = report.waivers.0.iter().collect();
    rows.sort_by_key(|row| row.findings > 0);
    rows.iter().map(|row| row.describe()).collect()
}

/// `20 confirmed, 4 miscoded, 0 differs, 8 unchecked; miscoded by Phone/1.0 (4)`
fn true_cell_in_brief(report: &Report) -> String {
    let sum = report.checks();
    let counts =
        joined(sum.counts().iter().zip(Checks::NAMES).map(|(count, name)| format!("{} {name}", grouped(*count))), ", ");
    let miscoding = report
        .core_by_handset
        .ranked()
        .into_iter()
        .map(|(name, checks)| (name, checks.miscoded))
        .filter(|(_, count)| *count > 0);
    match top(report, miscoding.collect(), 2) {
        _ if sum.checked() == 0 => String::new(),
        names if names.is_empty() => counts,
        names => format!("{counts}; miscoded by {names}"),
    }
}

/// `8 with no session for this address, 2 with a sighting that is too old`. It is empty without core signalling.
fn unchecked(report: &Report) -> String {
    let all = report.checks().unchecked;
    let earlier = report.core_unchecked.values().fold(all, |rest, count| rest.saturating_sub(*count));
    let earlier = (earlier > 0 && report.has_core_signalling())
        .then(|| format!("{} before any signalling of the core", grouped(earlier)));
    let reasons =
        report.core_unchecked.iter().map(|(reason, count)| format!("{} with {}", grouped(*count), reason.describe()));
    joined(reasons.chain(earlier), ", ")
}

/// `12 normal, 1 no-ack`
pub(super) fn nonzero<K: Ord + Copy + strum::VariantArray + std::fmt::Display>(counts: &Counts<K>) -> String {
    joined(counts.iter().filter(|(_, count)| *count > 0).map(|(key, count)| format!("{} {key}", grouped(count))), ", ")
}

/// `3 not judged, because the place lies in no boundary`, for the most frequent causes.
fn unjudged_routing(report: &Report) -> Vec<String> {
    const MOST: usize = 2;
    let mut causes: Vec<_> = report.psaps.unjudged.iter().collect();
    causes.sort_by_key(|(cause, count)| std::cmp::Reverse((cause.is_fault_of_plan(), **count)));
    causes.truncate(MOST);
    let all = report.emergency_calls.saturating_sub(report.emergency_routing.sum(|_| true));
    let rest = causes.iter().fold(all, |rest, (_, count)| rest.saturating_sub(**count));
    let rest =
        (rest > 0).then(|| format!("{} {}not judged", grouped(rest), if causes.is_empty() { "" } else { "more " }));
    let each =
        causes.iter().map(|(cause, count)| format!("{} not judged, because {}", grouped(**count), cause.describe()));
    each.chain(rest).collect()
}

fn routing(report: &Report) -> String {
    let Some(call) = report.calls.first() else { return String::new() };
    let reached_none = report.psaps.by_name.is_empty();
    if call.routing.is_none() && reached_none {
        return "not judged; give [[psap]] tables with a `psap` column in the cell table, or boundaries".into();
    }
    let seen = call.psap.as_ref().or(call.legs.last().and_then(|leg| leg.dst.as_ref())).or(call.service.as_ref());
    let seen = fit(seen.map_or("an unknown node", String::as_str), 80);
    let no_target = reached_none.then(|| format!("no call went to a target of the plan, and one went to {seen}"));
    let by_cell = report.emergency_routing.get(RoutingCheck::ByCell);
    let by_position =
        (by_cell > 0).then(|| format!("routing by position would send {} to another PSAP", counted(by_cell, "call")));
    let judged = Some(nonzero(&report.emergency_routing)).filter(|text| !text.is_empty());
    joined(judged.into_iter().chain(unjudged_routing(report)).chain(no_target).chain(by_position), "; ")
}

fn audio(report: &Report) -> String {
    match report.emergency_audio.sum(|audio| audio != Audio::Unknown) {
        _ if report.emergency_outcomes.answered() == 0 => String::new(),
        _ if report.media_skipped => "not judged, because of --skip-media".into(),
        0 => "not judged, because the tap shows too little RTP of these calls".into(),
        _ => nonzero(&report.emergency_audio),
    }
}

/// Facts about emergencies besides the calls, each with a name.
pub fn emergency_notes(report: &Report) -> Vec<(&'static str, String)> {
    let delay = |(urgency, name): (Urgency, &str)| {
        let delays = report.forwarding_delay.get(&urgency)?;
        Some(format!("{name} {:.1}/{:.1}", delays.percentile(50)?, delays.percentile(99)?))
    };
    let classes = [
        (Urgency::Emergency, "emergency"),
        (Urgency::ResourcePriority, "Resource-Priority"),
        (Urgency::Other, "other"),
    ];
    let notes = [
        ("Emergency calls", outcomes::success(report)),
        (
            "Emergency registrations",
            joined(
                report.emergency_registrations.iter().map(|(result, count)| format!("{} {result}", grouped(*count))),
                ", ",
            ),
        ),
        ("Ends", nonzero(&report.emergency_ends)),
        ("Audio", audio(report)),
        ("Routing", routing(report)),
        ("Cells with misrouted calls", top(report, report.psaps.misrouted_cells.most_frequent(), 5)),
        ("True cell", true_cell_in_brief(report)),
        ("Unchecked", unchecked(report)),
        ("P-CSCF delay, median/99th percentile in ms", joined(classes.into_iter().filter_map(delay), ", ")),
        (
            "Emergency NAI",
            joined(report.emergency_nai.iter().map(|(form, count)| format!("{form} {}", grouped(*count))), ", "),
        ),
    ];
    notes.into_iter().filter(|(_, text)| !text.is_empty()).collect()
}

/// What could not be seen or checked, each with a name.
pub fn health_notes(report: &Report) -> Vec<(&'static str, String)> {
    let remarks = report.health.remarks();
    let mut notes =
        vec![("Health", if remarks.is_empty() { "nothing lost or unreadable".into() } else { remarks.join("; ") })];
    notes.extend(report.health.damage.iter().take(3).map(|damage| ("Damage", damage.to_string())));
    notes.extend(waivers(report).into_iter().map(|text| ("Waived", text)));
    let mut one_way: Vec<_> = report.one_way.iter().map(OneWayRow::describe).collect();
    one_way.sort();
    one_way.dedup();
    if !one_way.is_empty() {
        notes.push(("One-way", format!("the tap shows no responses on {}", joined(one_way.iter().take(8), ", "))));
    }
    if report.messages == 0 && !report.filtered {
        let held = Some(report.health.other_traffic()).filter(|held| !held.is_empty());
        notes.push((
            "Instead of SIP",
            held.unwrap_or_else(|| {
                if report.packets == 0 { "no packets at all" } else { "only the packets above" }.into()
            }),
        ));
        return notes;
    }
    if report.with_pani > 0 && !report.has_core_signalling() {
        notes.push(("Skipped", "the true cell: mirror S11, Gx, Rx, N7, N11, S1-MME or N2 as well".into()));
    }
    for needs in [Needs::Roles, Needs::Cells, Needs::Home, Needs::Lrf, Needs::Pcrf] {
        let rules: Vec<_> =
            report.skipped_rules.keys().filter(|rule| rule.entry().needs.setting() == needs.setting()).collect();
        let what = match needs {
            Needs::Roles if !report.has_seen_a_ue() => {
                format!("no UE was recognised, so {} never ran", joined(&rules, ", "))
            }
            Needs::Roles => format!(
                "{} on {} of unknown leg",
                counted(rules.len() as u64, "border rule"),
                counted(report.unknown_legs(), "message")
            ),
            _ => joined(&rules, ", "),
        };
        notes.extend(
            needs.setting().filter(|_| !rules.is_empty()).map(|setting| ("Skipped", format!("{what}: set {setting}"))),
        );
    }
    notes
}
