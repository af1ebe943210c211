//! The report on one screen, with what needs action first.

use super::summary::{culprits, emergency_notes, extent, health_notes, top, true_cell_tables, verdict};
use super::{Paint, column, wrap};
use crate::analysis::rules::Severity;
use crate::base::text::{fit, grouped, joined, percent};
use crate::results::stats::{Checks, Report};

/// The room that the report has.
#[derive(Clone, Copy)]
pub struct Page {
    pub width: usize,
    /// None to leave nothing out.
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
        self.lines.extend([String::new(), self.page.paint.bold(text)]);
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
                fit(&culprits(*rule, stats, 3), width - 47)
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
        if self.rows > 2 {
            self.lines.push(fit(&format!("  Worst senders: {}", top(self.report.senders.ranked(), 3)), width));
        }
    }

    fn calls(&mut self) {
        let Page { width, paint, .. } = self.page;
        let shown = &self.report.calls[..self.report.calls.len().min(self.rows.div_ceil(2))];
        if !shown.is_empty() {
            self.heading(&format!("{:28} {:20} STATUS  FINDINGS", "EMERGENCY CALLS", "LOCATION"));
        }
        for call in shown {
            let (service, verdict) =
                (call.service.as_deref().unwrap_or("-"), call.worst().map_or("none".into(), |_| call.rules()));
            let (what, place) = (column(service, 17), column(&call.place(), 20));
            self.lines.push(format!(
                "  {} {what} {place} {:>6}  {}",
                &call.time.of_day()[..8],
                call.outcome(),
                paint.severity(call.worst(), fit(&verdict, width - 58))
            ));
        }
        self.more(self.report.emergency_calls.saturating_sub(shown.len() as u64), ": see `paniscope calls`");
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
        self.lines.push(self.page.paint.severity(self.report.worst(), verdict(self.report)));
        self.lines.extend(wrap(&extent(self.report), self.page.width));
        self.findings();
        self.calls();
        self.access();
        if self.rows > 2 {
            self.true_cell();
        }
        self.lines.push(String::new());
        let cellular =
            self.report.cellular_network_info.iter().map(|(name, stats)| format!("{name} {}", grouped(stats.messages)));
        let cellular = Some(("Cellular-Network-Info", joined(cellular.take(self.rows), ", ")))
            .filter(|(_, text)| !text.is_empty());
        cellular
            .iter()
            .chain(&emergency_notes(self.report))
            .chain(&health_notes(self.report))
            .for_each(|note| self.note(note));
        self.lines
    }
}

pub fn render(report: &Report, page: Page) -> String {
    let page = Page { width: page.width.max(80), ..page };
    let build = |rows| Layout { report, page, rows, lines: Vec::new() }.build();
    let lines = match page.height {
        Some(height) => (3..=12).rev().map(build).find(|lines| lines.len() <= height).unwrap_or_else(|| build(2)),
        None => build(usize::MAX),
    };
    lines.join("\n") + "\n"
}
