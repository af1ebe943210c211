//! The report on one screen, with what needs action first.

use super::outcomes::{self, moment};
use super::routing;
use super::summary::{self, culprits, emergency_notes, extent, health_notes, top, true_cell_tables};
use super::{Paint, column, wrap};
use crate::analysis::rules::Severity;
use crate::base::text::{fit, grouped, joined, percent};
use crate::output::days;
use crate::results::stats::{CallStats, Checks, Report};

/// The room that the report has.
#[derive(Clone, Copy)]
pub struct Page {
    pub width: usize,
    /// This is `None` to leave nothing out.
    pub height: Option<usize>,
    pub paint: Paint,
}

struct Layout<'a> {
    report: &'a Report,
    page: Page,
    /// How many rows each table gets.
    rows: usize,
    lines: Vec<String>,
}

impl Layout<'_> {
    fn heading(&mut self, text: &str) {
        self.gap();
        self.lines.push(self.page.paint.bold(text));
    }

    /// An empty line, unless room is short.
    fn gap(&mut self) {
        self.lines.extend((self.rows > 2).then(String::new));
    }

    fn more(&mut self, left: u64, what: &str) {
        if left > 0 {
            self.lines.push(self.page.paint.dim(fit(&format!("  and {} more{what}", grouped(left)), self.page.width)));
        }
    }

    fn note(&mut self, (name, text): &(&str, String)) {
        let lines = wrap(&format!("{name}: {text}"), self.page.width - 2).into_iter().enumerate();
        self.lines.extend(lines.map(|(index, line)| {
            if index == 0 { line.replacen(name, &self.page.paint.bold(name), 1) } else { format!("  {line}") }
        }));
    }

    fn findings(&mut self) {
        let (rules, Page { width, paint, .. }) = (self.report.ranked_rules(), self.page);
        if rules.is_empty() {
            return;
        }
        self.heading(&format!("{:37} {:>7}  WORST", "FINDINGS", "COUNT"));
        for (rule, count, stats) in rules.iter().take(self.rows) {
            let head = paint.severity(stats.severity, format!("{:7} {rule:27}", stats.severity));
            self.lines.push(format!(
                "  {head} {:>7}  {}",
                grouped(*count),
                fit(&culprits(self.report, stats, 3), width - 47)
            ));
            let example = &stats.example;
            let file = example
                .file
                .rsplit('/')
                .next()
                .filter(|_| self.report.inputs > 1)
                .map(|name| format!("{name} "))
                .unwrap_or_default();
            self.lines.push(
                paint
                    .dim(fit(&format!("          {file}{}: {}", example.position(), example.diagnosis.message), width)),
            );
        }
        let rest = rules.get(self.rows..).unwrap_or_default();
        self.more(rest.len() as u64, &format!(" (--all): {}", joined(rest.iter().map(|(rule, ..)| rule), ", ")));
        if self.rows > 4 && !self.report.senders.ranked().is_empty() {
            self.lines
                .push(fit(&format!("  Worst senders: {}", top(self.report, self.report.senders.ranked(), 3)), width));
        }
    }

    /// Lists the failed calls and the most urgent others. If the failed ones do not fit, a sentence covers them all.
    fn calls(&mut self) {
        let (Page { width, paint, .. }, report) = (self.page, self.report);
        let failed = report.emergency_outcomes.failed();
        let room = self.rows.div_ceil(2).max((failed as usize).min(self.rows.saturating_mul(2)));
        let shown = &report.calls[..report.calls.len().min(room)];
        let Some(first) = shown.first() else { return };
        let time_width = moment(report, first.time).len();
        self.heading(&format!(
            "{:1$} {2:12} {3:20} FAILED AT, FINDINGS",
            "EMERGENCY CALLS",
            time_width + 18,
            "OUTCOME",
            "LOCATION"
        ));
        for call in shown {
            let remarks = joined(
                call.failed_at
                    .as_deref()
                    .map(|node| self.report.locale.names.label(node))
                    .into_iter()
                    .chain(call.worst().map(|_| call.rules())),
                ", ",
            );
            let line = format!(
                "  {} {} {} {} {}",
                moment(report, call.time),
                column(call.service.as_deref().unwrap_or("-"), 15),
                paint.severity(call.outcome_severity(), column(&call.state(), 12)),
                column(&call.place(), 20),
                paint.severity(call.worst(), fit(&remarks, width - time_width - 53))
            );
            self.lines.push(line.trim_end().into());
        }
        let listed_failures = shown.iter().filter(|call| call.outcome.is_failure()).count() as u64;
        if listed_failures < failed {
            let sentence = format!("All {} failed calls: {}", grouped(failed), outcomes::failures(report));
            self.lines.extend(
                wrap(&sentence, width - 2).iter().map(|line| paint.severity(Severity::Error, format!("  {line}"))),
            );
        }
        let others = report.emergency_calls.saturating_sub(failed + shown.len() as u64 - listed_failures);
        self.more(others, " that did not fail: see `paniscope calls`");
    }

    fn outcome_table(&mut self, title: &str, rows: impl Iterator<Item = (String, CallStats)>) {
        let line =
            |name: &str, cells: [String; 6]| column(name, 26) + &joined(cells.map(|cell| format!("{cell:>9}")), "");
        self.heading(&line(&title.to_uppercase(), outcomes::COLUMNS.map(str::to_uppercase)));
        for (name, stats) in rows {
            let line = line(&format!("  {}", self.report.locale.names.label(&name)), outcomes::cells(&stats));
            self.lines.push(if stats.outcomes.failed() > 0 {
                self.page.paint.severity(Severity::Error, line)
            } else {
                line
            });
        }
    }

    /// The outcomes and set-up times by each grouping and over time, and every incident.
    fn outcomes_in_full(&mut self) {
        let report = self.report;
        for (by, title) in outcomes::GROUPINGS {
            let rows = report.ranked_groups(by);
            if !rows.is_empty() {
                self.outcome_table(
                    &format!("Calls by {title}"),
                    rows.into_iter().map(|(name, stats)| (name.into(), stats)),
                );
            }
        }
        let series = report.emergency_timeline.series(24);
        if !series.steps.is_empty() {
            let rows = series.steps.iter().enumerate().filter(|(_, stats)| stats.outcomes.total() > 0);
            let rows = rows.map(|(index, stats)| (moment(report, series.time_of(index)), stats.clone()));
            self.outcome_table(&format!("Calls per {}", series.step()), rows);
        }
        if report.own_incidents().count() > 1 {
            self.heading("INCIDENTS");
            self.lines.extend(
                report.own_incidents().map(|incident| format!("  {}", incident.describe(|time| moment(report, time)))),
            );
        }
    }

    /// For each grouping, the row with the most failures, or else with the most calls.
    fn outcomes_in_brief(&mut self) {
        let report = self.report;
        let worst = outcomes::GROUPINGS.into_iter().filter_map(|(by, _)| report.ranked_groups(by).into_iter().next());
        let rows: Vec<_> = worst.map(|(name, stats)| (name.to_owned(), stats)).collect();
        if !rows.is_empty() {
            self.outcome_table("Worst groups (see --all)", rows.into_iter());
        }
    }

    fn days(&mut self) {
        if !days::are_shown(self.report) {
            return;
        }
        let line = |cells: &[String]| {
            format!(
                "{:12} {:13}{}",
                cells[0],
                fit(&cells[1], 13),
                joined(cells[2..].iter().map(|cell| format!("{cell:>10}")), "")
            )
        };
        let titles: Vec<_> = days::titles()
            .iter()
            .map(|title| title.trim_start_matches("minutes_").replace('_', " ").to_uppercase())
            .collect();
        self.heading(&line(&titles));
        let mut rows = days::rows(self.report);
        rows.retain(|row| self.page.height.is_none() || row[1] == days::ALL_AREAS);
        let left = rows.len().saturating_sub(self.rows);
        self.lines.extend(rows[left..].iter().map(|row| line(row)));
        self.more(left as u64, " before these (--all, or --format csv)");
    }

    fn psaps(&mut self) {
        let rows = self.report.psaps.ranked();
        if rows.is_empty() || self.rows < 3 {
            return;
        }
        let line =
            |name: &str, cells: [String; 7]| column(name, 16) + &joined(cells.map(|cell| format!("{cell:>9}")), "");
        self.heading(&line("PSAP", routing::COLUMNS.map(str::to_uppercase)));
        for (name, stats) in rows.iter().take(self.rows) {
            let severity = (stats.troubled() > 0).then_some(Severity::Error);
            self.lines.push(self.page.paint.severity(severity, line(&format!("  {name}"), routing::cells(stats))));
        }
        self.more(rows.len().saturating_sub(self.rows) as u64, " (--all)");
        self.lines.push(self.page.paint.dim(format!("  {}", routing::LEGEND)));
    }

    fn access(&mut self) {
        let rows = self.report.ranked_access();
        if !rows.is_empty() {
            self.heading(&format!(
                "{:32} {:>11} {:>7} {:>8} {:>14}",
                "ACCESS", "MESSAGES", "SHARE", "CELLS", "WITH FINDINGS"
            ));
        }
        for (name, stats) in rows.iter().take(self.rows) {
            let (share, flagged) =
                (percent(stats.messages, self.report.with_pani), percent(stats.with_findings, stats.messages));
            self.lines.push(format!(
                "  {} {:>11} {share:>7} {:>8} {flagged:>14}",
                column(name, 30),
                grouped(stats.messages),
                stats.cells()
            ));
        }
        self.more(rows.len().saturating_sub(self.rows) as u64, " (--all)");
    }

    fn true_cell(&mut self) {
        for (title, rows) in true_cell_tables(self.report) {
            self.heading(&format!(
                "{:32}{}",
                title.to_uppercase(),
                joined(Checks::NAMES.map(|name| format!("{:>11}", name.to_uppercase())), "")
            ));
            let shown = self.rows.div_ceil(2);
            for (name, checks) in rows.iter().take(shown) {
                let line = format!(
                    "  {}{}",
                    column(name, 30),
                    joined(checks.counts().map(|count| format!("{:>11}", grouped(count))), "")
                );
                self.lines.push(if checks.miscoded > 0 {
                    self.page.paint.severity(Severity::Error, line)
                } else {
                    line
                });
            }
            self.more(rows.len().saturating_sub(shown) as u64, " (--all)");
        }
    }

    fn build(mut self) -> Vec<String> {
        let Page { width, height, paint } = self.page;
        // A program that reads the first line gets all of it. A terminal breaks the line by itself.
        self.lines.push(paint.severity(outcomes::severity(self.report), outcomes::headline(self.report).join(" ")));
        self.lines.extend(
            wrap(&outcomes::first_lines(self.report).join(" "), width).into_iter().filter(|line| !line.is_empty()),
        );
        self.lines.push(paint.severity(self.report.worst(), summary::findings(self.report)));
        self.lines.extend(wrap(&extent(self.report), width));
        self.calls();
        self.psaps();
        self.days();

        if height.is_none() {
            self.outcomes_in_full();
        } else if self.rows > 4 && self.report.emergency_outcomes.failed() > 0 {
            self.outcomes_in_brief();
        }
        self.findings();
        self.access();
        if self.rows > 5 {
            self.true_cell();
        }
        self.gap();
        self.notes();
        self.lines
    }

    fn notes(&mut self) {
        let cellular =
            self.report.cellular_network_info.iter().map(|(name, stats)| format!("{name} {}", grouped(stats.messages)));
        let cellular = Some(("Cellular-Network-Info", joined(cellular.take(self.rows), ", ")))
            .filter(|(_, text)| !text.is_empty());
        let facts =
            emergency_notes(self.report).into_iter().chain(cellular).take(if self.rows > 2 { usize::MAX } else { 1 });
        let (skipped, health): (Vec<_>, Vec<_>) =
            health_notes(self.report).into_iter().partition(|(name, _)| *name == "Skipped");
        let (waived, health): (Vec<_>, Vec<_>) = health.into_iter().partition(|(name, _)| *name == "Waived");
        facts.chain(health).for_each(|note| self.note(&note));
        waived.iter().take(self.rows).for_each(|note| self.note(note));
        self.more(waived.len().saturating_sub(self.rows) as u64, " waived (--all)");
        if self.page.height.is_none() {
            skipped.iter().for_each(|note| self.note(note));
        } else if !skipped.is_empty() {
            let what = joined(skipped.iter().filter_map(|(_, text)| text.split([':', ',']).next()), "; ");
            self.note(&("Skipped", {
                let lines = wrap(&what, self.page.width - 26);
                format!("{}{} (see --all)", lines[0], if lines.len() > 1 { " …" } else { "" })
            }));
        }
    }
}

pub fn render(report: &Report, page: Page) -> String {
    let page = Page { width: page.width.max(80), ..page };
    let build = |rows| Layout { report, page, rows, lines: Vec::new() }.build();
    let wrapped = (outcomes::headline(report).join(" ").chars().count() - 1) / page.width;
    let lines = match page.height {
        Some(height) => {
            (2..=12).rev().map(build).find(|lines| lines.len() + wrapped <= height).unwrap_or_else(|| build(1))
        }
        None => build(usize::MAX),
    };
    lines.join("\n") + "\n"
}
