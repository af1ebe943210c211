//! The report as one HTML file that has no script and loads nothing.

mod chart;
mod ladder;
mod map;
mod markup;
mod summary;
mod table;

use self::markup::{class, escape, section, sentence, words};
use super::text::finding;
use super::text::summary::{culprits, emergency_notes, health_notes};
use crate::analysis::rules::Rule;
use crate::base::locale::Locale;
use crate::base::text::{counted, grouped, joined};
use crate::output::tables;
use crate::results::rows::CallRow;
use crate::results::rows::RoutingRow;
use crate::results::stats::{Report, RuleStats};

/// Longer lists would make a busy day too long to print.
const MAX_CALLS: usize = 30;
const MAX_LADDERS: usize = 8;

fn notes(notes: Vec<(&str, String)>) -> String {
    joined(notes.into_iter().map(|(name, text)| format!("<p><b>{name}:</b> {}</p>", sentence(&text))), "\n")
}

fn rule(report: &Report, (rule, count, stats): (Rule, u64, &RuleStats)) -> String {
    let diagnosis = &stats.example.diagnosis;
    let entry = rule.entry();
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
    let rows = table::frame(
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
    let by_group = tables::outcomes::by_group(report).map(|table| table::draw(&table, 25));
    by_group.concat() + &table::draw(&tables::outcomes::over_time(report), usize::MAX)
}

fn by_day(report: &Report) -> String {
    let most = if tables::days::are_shown(report) { usize::MAX } else { 0 };
    table::draw(&tables::days::table(report, false), most)
}

fn psaps(report: &Report) -> String {
    const MOST: usize = 12;
    let psaps = tables::psaps::table(report);
    if psaps.length == 0 {
        return String::new();
    }
    let more = if psaps.length > MOST { " <code>paniscope report --all</code> lists the other PSAPs." } else { "" };
    format!("{}<p class=\"soft\">{}{more}</p>", table::draw(&psaps, MOST), tables::psaps::LEGEND)
}

fn access(report: &Report) -> String {
    let mut access = tables::access::table(report);
    let bars = access.columns.iter_mut().filter(|column| column.title.is_empty());
    bars.for_each(|column| column.title = "Share; red has findings".into());
    table::draw(&access, usize::MAX)
}

fn true_cell(report: &Report) -> String {
    joined(tables::true_cell::apart(report).iter().map(|table| table::draw(table, 50)), "\n")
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
