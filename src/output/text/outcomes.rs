//! Whether emergency calls got through, in the words that the terminal, the HTML page and the dashboard share.

use crate::analysis::groups::GroupBy;
use crate::analysis::rules::Severity;
use crate::analysis::verdicts::Outcome;
use crate::analysis::verdicts::RoutingCheck;
use crate::analysis::verdicts::{Audio, Cause};
use crate::base::health::LossReason;
use crate::base::text::percent;
use crate::base::text::{counted, grouped, joined};
use crate::base::time::Time;
use crate::results::rows::CallerState;
use crate::results::stats::{Delays, Report};

pub fn spans_days(report: &Report) -> bool {
    let zone = &report.locale.zone;
    let days = [report.first, report.last].map(|time| time.map(|time| time.to_second(zone)[..10].to_owned()));
    days[0] != days[1]
}

/// A time as short as the report allows: with its date only if the report spans several days.
pub fn moment(report: &Report, time: Time) -> String {
    let zone = &report.locale.zone;
    if !spans_days(report) || !time.is_known() { time.of_day(zone)[..8].to_owned() } else { time.to_second(zone) }
}

/// `22 emergency calls: 2 answered, 20 failed, 0 cancelled`
fn counts(report: &Report) -> String {
    let outcomes = &report.emergency_outcomes;
    let cut = report.health.counters.get(LossReason::CutEmergencyRequests);
    let cut = (cut > 0).then(|| format!("{} too short to follow", counted(cut, "emergency request")));
    if report.emergency_calls == 0 {
        let none = if report.filtered { "No emergency call matches the filter" } else { "No emergency calls" };
        return cut.unwrap_or_else(|| none.into());
    }
    let always = [
        (outcomes.answered(), "answered"),
        (outcomes.failed(), "failed"),
        (outcomes.get(Outcome::Cancelled), "cancelled"),
    ];
    let rare = [Outcome::Redirected, Outcome::Unknown].map(|outcome| (outcomes.get(outcome), outcome.name()));
    let parts = always.into_iter().chain(rare.into_iter().filter(|(count, _)| *count > 0));
    let parts = joined(parts.map(|(count, name)| format!("{} {name}", grouped(count))).chain(cut), ", ");
    let lost = [
        (report.emergency_ends.sum(Cause::is_drop), "dropped"),
        (report.emergency_audio.sum(Audio::is_fault), "had a fault in the audio"),
    ];
    let lost = joined(
        lost.into_iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{} {what}", grouped(count))),
        " and ",
    );
    let lost = if lost.is_empty() { lost } else { format!(". Of those answered, {lost}") };
    format!("{}: {parts}{lost}", counted(report.emergency_calls, "emergency call"))
}

/// A sentence that names the largest incident, if there is one.
fn incident(report: &Report) -> Option<String> {
    let largest = report
        .own_incidents()
        .max_by_key(|incident| (incident.ongoing, incident.bad, std::cmp::Reverse(incident.first)))?;
    let title = match report.own_incidents().count() {
        1 => "Incident".into(),
        count => format!("The most urgent of {} incidents", grouped(count as u64)),
    };
    Some(format!("{title}: {}.", largest.describe(|time| moment(report, time))))
}

/// The sentences that every report starts with: the outcomes, and then any incident, failover or gap.
pub fn headline(report: &Report) -> Vec<String> {
    let undecoded = report.health.counters.get(LossReason::UndecodedSip) > 0;
    let undecoded = undecoded.then(|| format!("Not analysed: {}.", report.health.describe(LossReason::UndecodedSip)));
    let has_cut_requests = report.health.counters.get(LossReason::CutEmergencyRequests) > 0;
    let is_empty = report.messages == 0 && report.emergency_calls == 0 && report.findings.is_empty();
    if is_empty && !has_cut_requests && !report.filtered {
        return vec![undecoded.unwrap_or_else(|| "No SIP found.".into())];
    }
    let lacks_fragments = has_cut_requests && report.health.counters.get(LossReason::IncompleteFragments) > 0;
    let cause = "The likely cause is a capture filter such as `port 5060`, which keeps only the first fragment of a long message.";
    let remarks = [lacks_fragments.then(|| cause.into()), undecoded, passed_over(report), gaps(report)];
    incident(report).into_iter().chain([counts(report) + "."]).chain(remarks.into_iter().flatten()).collect()
}

/// How many people called, and how many were helped.
pub fn people(report: &Report) -> Option<String> {
    let count = |state| report.callers.count(state);
    let all = CallerState::ALL.iter().fold(0, |sum: u64, state| sum.saturating_add(count(*state)));
    let not_helped = report.callers.not_helped();
    let helped = all.saturating_sub(not_helped);
    let causes = [
        (CallerState::NotThrough, "never got through"),
        (CallerState::Abandoned, "gave up"),
        (CallerState::Unknown, "unknown"),
    ];
    let causes = causes.into_iter().filter(|(state, _)| count(*state) > 0);
    let causes = joined(causes.map(|(state, words)| format!("{} {words}", grouped(count(state)))), ", ");
    let list = if not_helped > 0 { format!(" ({causes}; `paniscope callers` lists them)") } else { String::new() };
    let twice =
        if report.callers.is_sum { " A person who is in two of the added reports is counted twice." } else { "" };
    (all > 0).then(|| {
        format!(
            "{}: {} got help, {} did not{list}.{twice}",
            counted(all, "caller"),
            grouped(helped),
            grouped(not_helped)
        )
    })
}

fn places(report: &Report) -> Option<String> {
    let calls = report.emergency_calls;
    let judged = report.emergency_routing.sum(|_| true);
    let right = report.emergency_routing.sum(|check| matches!(check, RoutingCheck::Right | RoutingCheck::ByCell));
    let routed = (judged > 0).then(|| {
        format!(", and {} of the {} that were judged reached the right PSAP", percent(right, judged), grouped(judged))
    });
    let located = percent(calls.saturating_sub(report.emergency_calls_unlocated), calls);
    // A report of an earlier release counts neither callers nor locations.
    people(report)
        .filter(|_| calls > 0)
        .map(|_| format!("{located} of the calls had a location{}.", routed.unwrap_or_default()))
}

fn unseen(report: &Report) -> Option<String> {
    let has = |reasons: &[LossReason]| report.health.counters.nonzero(reasons).next().is_some();
    let has_no_media =
        report.emergency_outcomes.answered() > 0 && report.emergency_audio.sum(|audio| audio != Audio::Unknown) == 0;
    let parts = [
        (has(&[LossReason::EncryptedEsp, LossReason::TlsWithoutKey, LossReason::TlsBeganEarlier]), "encrypted traffic"),
        (!report.gaps.is_empty(), "the time of the gaps"),
        (has(&[LossReason::OneWayHops]), "the responses on some hops"),
        (has_no_media, "the calls' audio"),
    ];
    let parts = joined(parts.into_iter().filter(|(is_unseen, _)| *is_unseen).map(|(_, what)| what), ", ");
    (!parts.is_empty()).then(|| format!("The tap did not show: {parts}."))
}

/// The sentences that follow the headline.
pub fn first_lines(report: &Report) -> Vec<String> {
    [people(report), places(report), unseen(report)].into_iter().flatten().collect()
}

/// A sentence that names the nodes which calls got past only by a failover.
fn passed_over(report: &Report) -> Option<String> {
    let nodes = report.passed_over.most_frequent().into_iter().take(3);
    let nodes = joined(
        nodes.map(|(node, calls)| format!("{} in {}", report.locale.names.label(node), counted(calls, "call"))),
        ", ",
    );
    (!nodes.is_empty()).then(|| format!("Passed over after silence or an error: {nodes}."))
}

/// A sentence with the times at which the tap showed nothing.
fn gaps(report: &Report) -> Option<String> {
    const MOST: usize = 3;
    let times = report.gaps.iter().take(MOST).map(|gap| match gap.until {
        Some(until) => format!("from {} to {}", moment(report, gap.from), moment(report, until)),
        None => format!("since {}", moment(report, gap.from)),
    });
    let more = report.health.counters.get(LossReason::CaptureGaps).saturating_sub(MOST as u64);
    let times = joined(times.chain((more > 0).then(|| format!("in {}", counted(more, "more gap")))), " and ");
    (!report.gaps.is_empty()).then(|| format!("No packets {times}: either the tap or the whole network was down."))
}

/// The colour of the headline. None says that no call was lost.
pub fn severity(report: &Report) -> Option<Severity> {
    (report.emergency_outcomes.failed()
        + report.emergency_ends.sum(Cause::is_drop)
        + report.emergency_audio.sum(Audio::is_fault)
        + report.callers.count(CallerState::NotThrough)
        > 0)
    .then_some(Severity::Error)
}

pub fn milliseconds(setup: &Delays, percent: u64) -> String {
    setup.percentile(percent).map_or("-".into(), |ms| format!("{} ms", grouped(ms.round() as u64)))
}

/// `success ratio 98.0%; set-up takes 420 ms (median) and 900 ms (95th percentile)`. Empty without such calls.
pub fn success(report: &Report) -> String {
    let outcomes = &report.emergency_outcomes;
    let setup = &report.emergency_setup;
    let ratio = (outcomes.decided() > 0).then(|| format!("success ratio {}", outcomes.success()));
    let times = (setup.count() > 0)
        .then(|| format!("set-up median {}, 95th percentile {}", milliseconds(setup, 50), milliseconds(setup, 95)));
    joined(ratio.into_iter().chain(times), "; ")
}

/// All failed calls in one phrase: `20 stalled at 203.0.113.9, 1 rejected at 192.0.2.2`.
pub fn failures(report: &Report) -> String {
    const MOST: usize = 6;
    let failed = [Outcome::Stalled, Outcome::Rejected];
    let by_node = report.outcomes_by(GroupBy::NextHop);
    let mut rows: Vec<_> =
        by_node.flat_map(|(node, counts)| failed.map(|outcome| (counts.get(outcome), outcome, node))).collect();
    rows.retain(|(count, ..)| *count > 0);
    rows.sort_by_key(|(count, ..)| std::cmp::Reverse(*count));
    rows.truncate(MOST);
    let rest = rows.iter().fold(report.emergency_outcomes.failed(), |rest, (count, ..)| rest.saturating_sub(*count));
    let named = rows
        .iter()
        .map(|(count, outcome, node)| format!("{} {outcome} at {}", grouped(*count), report.locale.names.label(node)));
    joined(named.chain((rest > 0).then(|| format!("{} at other or unknown nodes", grouped(rest)))), ", ")
}
