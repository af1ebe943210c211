//! The first page: the verdict, outcomes over time, the worst problems and the answering points.

use super::chart;
use super::markup::{class, escape, section, sentence};
use crate::analysis::rules::{Blame, Severity};
use crate::base::text::{counted, fit, joined};
use crate::output::text::{outcomes, summary};
use crate::results::stats::Report;

const PROBLEMS: usize = 3;

/// The sentences under the headline.
fn details(report: &Report) -> Vec<String> {
    let outcomes = &report.emergency_outcomes;
    let setup = report.emergency_setup.percentile(50);
    let success = (outcomes.decided() > 0)
        .then(|| format!("Of the calls that were answered or failed, {} were answered.", outcomes.success()));
    let setup = setup.map(|ms| format!("Half of the calls rang within {ms:.0} ms."));
    let rules = match report.rules.len() {
        0 if report.messages == 0 => None,
        0 => Some("The signalling breaks no rule.".into()),
        count => {
            Some(format!("The signalling breaks {}: {}.", counted(count as u64, "rule"), summary::findings(report)))
        }
    };
    let waived = report.waived.values().fold(0, |sum: u64, count| sum.saturating_add(*count));
    let waived = (waived > 0).then(|| format!("Waivers suppressed {}.", counted(waived, "finding")));
    let remarks = report.health.remarks();
    let health = (!remarks.is_empty()).then(|| format!("About the capture: {}.", fit(&remarks.join("; "), 240)));
    outcomes::first_lines(report)
        .into_iter()
        .chain([success, setup, rules, waived, health].into_iter().flatten())
        .collect()
}

/// Failed calls are the worst problem. The rules that only say so again are left out.
fn problems(report: &Report) -> String {
    let item = |severity, title: String, text: &str| format!("<li><b class=\"{severity}\">{title}</b> {text}</li>");
    let failed = report.emergency_outcomes.failed();
    let failures = (failed > 0).then(|| {
        item(
            Severity::Error,
            format!("{} failed:", counted(failed, "emergency call")),
            &(escape(&outcomes::failures(report)) + "."),
        )
    });
    let mut rules = report.ranked_rules();
    rules.retain(|(rule, ..)| failed == 0 || rule.entry().blames != Blame::FailedNode);
    rules.sort_by_key(|(_, _, stats)| std::cmp::Reverse((stats.severity, stats.calls)));
    let rules = rules.into_iter().map(|(rule, _, stats)| {
        let culprits = escape(&summary::culprits(report, stats, 3));
        item(stats.severity, format!("{rule}:"), &format!("{}<br>Sent by {culprits}.", sentence(rule.entry().summary)))
    });
    let items = joined(failures.into_iter().chain(rules).take(PROBLEMS), "\n");
    if items.is_empty() { items } else { format!("<ol class=\"problems\">\n{items}\n</ol>") }
}

/// The headline tells of one incident.
fn incidents(report: &Report) -> String {
    const MOST: usize = 5;
    let count = report.own_incidents().count();
    let each = report
        .own_incidents()
        .take(MOST)
        .map(|incident| format!("<li>{}.</li>", escape(&incident.describe(|time| outcomes::moment(report, time)))));
    let more =
        if count > MOST { "<p class=\"soft\"><code>paniscope report --all</code> lists the others.</p>" } else { "" };
    if count < 2 { String::new() } else { format!("<ul>{}</ul>{more}", joined(each, "")) }
}

pub fn render(report: &Report, psaps: &str) -> String {
    format!(
        "<section class=\"summary\">\n<h1>paniscope report</h1>\n<p class=\"verdict {}\">{}</p>\n<p>{}</p>\n{}{}{}<p class=\"soft\">{}.{}</p>\n</section>\n",
        class(outcomes::severity(report)),
        escape(&outcomes::headline(report).join(" ")),
        sentence(&details(report).join(" ")),
        section("Incidents", &incidents(report)) + &section("Outcomes over time", &chart::outcomes(report)),
        section("The worst problems", &problems(report)),
        section("Answering points", psaps),
        summary::extent(report),
        if report.redacted { " Identities and locations are pseudonyms." } else { "" }
    )
}
