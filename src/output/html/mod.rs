//! The report as one HTML file that has no script and loads nothing.

mod chart;
mod ladder;
mod map;
mod markup;
mod summary;

use self::markup::{class, escape, section, sentence, words};
use super::text::summary::{culprits, emergency_notes, health_notes, true_cell_tables};
use super::text::{finding, outcomes};
use crate::analysis::rules::Rule;
use crate::base::locale::Locale;
use crate::base::text::{counted, grouped, joined, percent};
use crate::output::days;
use crate::output::text::routing;
use crate::results::rows::CallRow;
use crate::results::rows::RoutingRow;
use crate::results::stats::{CallStats, Checks, Report, RuleStats};

/// Longer lists would make a busy day too long to print.
const MAX_CALLS: usize = 30;
const MAX_LADDERS: usize = 8;

fn table(head: &str, rows: impl Iterator<Item = String>) -> String {
    let rows = joined(rows, "\n");
    if rows.is_empty() {
        rows
    } else {
        format!("<table><thead><tr>{head}</tr></thead><tbody>\n{rows}\n</tbody></table>")
    }
}

fn notes(notes: Vec<(&str, String)>) -> String {
    joined(notes.into_iter().map(|(name, text)| format!("<p><b>{name}:</b> {}</p>", sentence(&text))), "\n")
}

fn rule(report: &Report, (rule, count, stats): (Rule, u64, &RuleStats)) -> String {
    let (diagnosis, entry) = (&stats.example.diagnosis, rule.entry());
    let excerpt = finding::excerpt(diagnosis, 400).map(|parts| parts.map(|part| escape(&part)));
    let excerpt = excerpt.map(|[before, fault, after]| format!("<pre>{before}<mark>{fault}</mark>{after}</pre>"));
    let hint = diagnosis.hint.as_deref().map(|hint| format!("<p>Hint: {}</p>", sentence(hint)));
    format!(
        "<article class=\"{0}\"><h3>{rule}: {1}</h3><p>{2} <span class=\"soft\">{3}</span></p><p>Worst: {4}</p><p>Example: {5} <span class=\"soft\">({6})</span></p>{7}{8}</article>",
        stats.severity,
        counted(count, stats.severity.name()),
        sentence(entry.summary),
        entry.clause,
        escape(&culprits(report, stats, 5)),
        sentence(&diagnosis.message),
        escape(&finding::describe_place(&stats.example)),
        excerpt.unwrap_or_default(),
        hint.unwrap_or_default()
    )
}

fn call(call: &CallRow, locale: &Locale) -> String {
    let lines = |parts: &[Option<&str>]| joined(parts.iter().flatten().map(|part| words(part)), "<br>");
    let core = call.core.as_ref().map(|core| format!("core: {}", core.describe()));
    let findings = call.findings.iter().map(|finding| {
        format!("<span class=\"{} whole\">{}</span>", finding.diagnosis.severity, finding.diagnosis.rule)
    });
    format!(
        "<tr><td class=\"whole\">{}</td><td>{}</td><td>{}</td><td>{}</td><td>{}</td><td>{}</td></tr>{}",
        call.time.to_second(&locale.zone).replace(' ', "<br>"),
        lines(&[call.caller.as_deref(), call.user_agent.as_deref()]),
        lines(&[call.service.as_deref(), Some(&format!("{} registration", call.registration))])
            .replace("sos.", "sos<wbr>."),
        lines(&[
            call.access.as_deref(),
            Some(&call.place()),
            core.as_deref(),
            call.ecall.as_ref().map(|ecall| format!("eCall: {}", ecall.describe())).as_deref()
        ]),
        format_args!(
            "<span class=\"{} whole\">{}</span><br>{}",
            class(call.outcome_severity()),
            call.state(),
            lines(&[
                call.failed_at.as_deref().map(|node| locale.names.label(node)).as_deref(),
                call.psap.as_deref(),
                call.routing.as_ref().map(RoutingRow::describe).as_deref()
            ])
        ),
        joined(findings, "<br>"),
        path(call)
    )
}

/// A row under a call's, with its legs.
fn path(call: &CallRow) -> String {
    let legs = joined(call.legs.iter().map(|leg| format!("<li>{}</li>", words(&leg.describe()))), "");
    if legs.is_empty() {
        legs
    } else {
        format!("<tr class=\"path\"><td></td><td colspan=\"5\" class=\"soft\"><ol>{legs}</ol></td></tr>")
    }
}

fn calls(report: &Report) -> String {
    let rows = table(
        &format!(
            "<th>Time ({})</th><th>Caller</th><th class=\"word\">Service</th><th>Location</th><th>Outcome</th><th>Findings</th>",
            escape(&report.locale.zone.to_string())
        ),
        report.calls.iter().take(MAX_CALLS).map(|row| call(row, &report.locale)),
    );
    let left = report.emergency_calls.saturating_sub(report.calls.len().min(MAX_CALLS) as u64);
    let more = (left > 0)
        .then(|| format!("<p class=\"soft\">And {} more: see <code>paniscope calls</code>.</p>", grouped(left)));
    notes(emergency_notes(report)) + &rows + &more.unwrap_or_default()
}

fn ladders(report: &Report) -> String {
    let each = report.calls.iter().filter_map(|call| {
        let at =
            call.failed_at.as_ref().map(|node| format!(" at {}", report.locale.names.label(node))).unwrap_or_default();
        let title = format!(
            "{}, {}: {}{at}",
            call.time.to_second(&report.locale.zone),
            call.caller.as_deref().unwrap_or("no caller"),
            call.state()
        );
        Some(format!(
            "<figure><h3>{}</h3>{}</figure>",
            escape(&title),
            ladder::render(report.ladders.of(call)?, &report.locale.zone)
        ))
    });
    let drawn: Vec<_> = each.take(MAX_LADDERS).collect();
    let more = (!drawn.is_empty() && (drawn.len() as u64) < report.emergency_outcomes.failed())
        .then_some("<p class=\"soft\">These are the earliest. <code>paniscope ladder</code> draws any other.</p>");
    drawn.join("\n") + more.unwrap_or_default()
}

/// The outcomes and set-up times by each grouping, and over time.
fn outcome_tables(report: &Report) -> String {
    let numbers = joined(outcomes::COLUMNS.map(|name| format!("<th class=\"number\">{name}</th>")), "");
    let row = |name: &str, stats: &CallStats| {
        let cells =
            joined(outcomes::cells(stats).map(|cell| format!("<td class=\"number\">{}</td>", escape(&cell))), "");
        let class = if stats.outcomes.failed() > 0 { " class=\"error\"" } else { "" };
        format!("<tr><td><span{class}>{}</span></td>{cells}</tr>", words(&report.locale.names.label(name)))
    };
    let head = |title: &str| format!("<th class=\"chart\">{title}</th>{numbers}");
    let by_group = outcomes::GROUPINGS.map(|(by, title)| {
        table(&head(title), report.ranked_groups(by).iter().take(25).map(|(name, stats)| row(name, stats)))
    });
    let series = report.emergency_timeline.series(24);
    let steps = series.steps.iter().enumerate().filter(|(_, stats)| stats.outcomes.total() > 0);
    let steps = steps.map(|(index, stats)| row(&outcomes::moment(report, series.time_of(index)), stats));
    by_group.concat() + &table(&head(&format!("Per {}", series.step())), steps)
}

fn by_day(report: &Report) -> String {
    let cells =
        |cells: &[String], tag: &str| joined(cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))), "");
    let rows = days::rows(report).into_iter().filter(|row| row[1] == days::ALL_AREAS && days::are_shown(report));
    table(
        &cells(&days::titles().iter().map(|title| title.replace('_', " ")).collect::<Vec<_>>(), "th"),
        rows.map(|row| format!("<tr>{}</tr>", cells(&row, "td"))),
    )
}

fn psaps(report: &Report) -> String {
    let numbers = joined(routing::COLUMNS.map(|name| format!("<th class=\"number\">{name}</th>")), "");
    let ranked = report.psaps.ranked();
    let rows = ranked.iter().take(12).map(|(name, stats)| {
        let cells = joined(routing::cells(stats).map(|cell| format!("<td class=\"number\">{cell}</td>")), "");
        format!(
            "<tr><td class=\"{}\">{}</td>{cells}</tr>",
            if stats.troubled() > 0 { "error" } else { "" },
            words(name)
        )
    });
    let more = if ranked.len() > 12 { " <code>paniscope report --all</code> lists the other PSAPs." } else { "" };
    if ranked.is_empty() {
        return String::new();
    }
    table(&format!("<th>PSAP</th>{numbers}"), rows) + &format!("<p class=\"soft\">{}{more}</p>", routing::LEGEND)
}

fn access(report: &Report) -> String {
    let rows = report.ranked_access().into_iter().map(|(name, stats)| {
        let numbers = [
            grouped(stats.messages),
            percent(stats.messages, report.with_pani),
            stats.cells(),
            percent(stats.with_findings, stats.messages),
        ];
        let numbers = joined(numbers.iter().map(|number| format!("<td class=\"number\">{}</td>", escape(number))), "");
        format!(
            "<tr><td>{}</td><td class=\"chart\">{}</td>{numbers}</tr>",
            words(name),
            chart::share(stats.messages, stats.with_findings, report.with_pani)
        )
    });
    let numbers = joined(
        ["Messages", "Share", "Cells", "With findings"].map(|name| format!("<th class=\"number\">{name}</th>")),
        "",
    );
    table(&format!("<th>Access</th><th>Share; red has findings</th>{numbers}"), rows)
}

fn true_cell(report: &Report) -> String {
    let numbers = joined(Checks::NAMES.map(|name| format!("<th class=\"number\">{name}</th>")), "");
    let row = |(name, checks): (&str, Checks)| {
        let counts = joined(checks.counts().map(|count| format!("<td class=\"number\">{}</td>", grouped(count))), "");
        let class = if checks.miscoded > 0 { " class=\"error\"" } else { "" };
        format!("<tr><td><span{class}>{}</span></td>{counts}</tr>", words(name))
    };
    let tables = true_cell_tables(report).into_iter();
    joined(
        tables.map(|(title, rows)| table(&format!("<th>{title}</th>{numbers}"), rows.into_iter().take(50).map(row))),
        "\n",
    )
}

pub fn render(report: &Report) -> String {
    let series = report.timeline.series(120);
    let rates = chart::over_time(
        &series,
        "Findings",
        &[("flagged", "findings", |bucket| bucket.findings)],
        &report.locale.zone,
    ) + &chart::over_time(
        &series,
        "Messages",
        &[("plain", "messages", |bucket| bucket.messages)],
        &report.locale.zone,
    );
    let sections = [
        section("Callers and cells", &map::render(report)),
        section("By day", &by_day(report)),
        section("Emergency calls", &calls(report)),
        section("Ladders of failed calls", &ladders(report)),
        section("Outcomes and set-up times", &outcome_tables(report)),
        section("Access types", &access(report)),
        section("Is it the true cell?", &true_cell(report)),
        section("Findings", &joined(report.ranked_rules().into_iter().map(|ranked| rule(report, ranked)), "\n")),
        section("Messages and findings over time", if report.messages > 0 { &rates } else { "" }),
        section("Capture health", &notes(health_notes(report))),
    ];
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
<meta name=\"viewport\" content=\"width=device-width\"><title>paniscope report</title>\n<style>\n{}</style></head><body>\n\
{}{}</body></html>\n",
        include_str!("style.css"),
        summary::render(report, &psaps(report)),
        sections.concat()
    )
}
