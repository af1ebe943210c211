//! The report on one screen, with what needs action first.

use super::outcomes::{self, moment};
use super::summary::{self, culprits, emergency_notes, extent, health_notes, top};
use super::{Paint, table, wrap};
use crate::analysis::rules::Severity;
use crate::base::text::{fit, grouped, joined};
use crate::output::table::Table;
use crate::output::tables;
use crate::results::stats::Report;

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
        let Page { width, paint, .. } = self.page;
        let rules = self.report.ranked_rules();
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
        if self.rows > 4 && !self.report.senders.most_frequent().is_empty() {
            self.lines.push(fit(
                &format!("  Worst senders: {}", top(self.report, self.report.senders.most_frequent(), 3)),
                width,
            ));
        }
    }

    /// Lists the failed calls and the most urgent others. If the failed ones do not fit, a sentence covers them all.
    fn calls(&mut self) {
        let Page { width, paint, .. } = self.page;
        let report = self.report;
        let failed = report.emergency_outcomes.failed();
        let room = self.rows.div_ceil(2).max((failed as usize).min(self.rows.saturating_mul(2)));
        let shown = &report.calls[..report.calls.len().min(room)];
        if shown.is_empty() {
            return;
        }
        self.first_rows(&tables::calls::emergencies_in_text(report, width), room);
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

    /// Draws the first `most` rows. A table without rows is left out.
    fn first_rows(&mut self, table: &Table, most: usize) {
        if table.length > 0 {
            self.heading(&table::heading(&table.columns));
        }
        self.lines
            .extend(table.rows().take(most).map(|cells| table::line(&table.columns, cells, "  ", self.page.paint)));
    }

    /// The same, with a line that counts the other rows.
    fn table(&mut self, table: &Table, most: usize) {
        self.first_rows(table, most);
        self.more(table.length.saturating_sub(most) as u64, " (--all)");
    }

    /// The outcomes and set-up times by each grouping and over time, and every incident.
    fn outcomes_in_full(&mut self) {
        let report = self.report;
        let by_group = tables::outcomes::by_group(report).map(|table| ("Calls by", table));
        for (start, table) in by_group.into_iter().chain([("Calls", tables::outcomes::over_time(report))]) {
            let title = format!("{start} {}", table.columns[0].title);
            self.table(&table.titled(&title), usize::MAX);
        }
        if report.own_incidents().count() > 1 {
            self.heading("INCIDENTS");
            self.lines.extend(
                report.own_incidents().map(|incident| format!("  {}", incident.describe(|time| moment(report, time)))),
            );
        }
    }

    /// Where room is short, the latest days are shown.
    fn days(&mut self) {
        if !tables::days::are_shown(self.report) {
            return;
        }
        let mut days = tables::days::table(self.report, self.page.height.is_none());
        days.columns.iter_mut().for_each(|column| column.title = column.title.replace("minutes ", ""));
        self.heading(&table::heading(&days.columns));
        let left = days.length.saturating_sub(self.rows);
        self.lines.extend(
            (left..days.length).map(|index| table::line(&days.columns, days.cells(index), "", self.page.paint)),
        );
        self.more(left as u64, " before these (--all, or --format csv)");
    }

    fn psaps(&mut self) {
        let psaps = tables::psaps::table(self.report);
        if psaps.length > 0 && self.rows >= 3 {
            self.table(&psaps, self.rows);
            self.lines.push(self.page.paint.dim(format!("  {}", tables::psaps::LEGEND)));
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
            self.table(&tables::outcomes::worst(self.report), usize::MAX);
        }
        self.findings();
        self.table(&tables::access::table(self.report), self.rows);
        if self.rows > 5 {
            tables::true_cell::apart(self.report).iter().for_each(|table| self.table(table, self.rows.div_ceil(2)));
        }
        self.gap();
        self.notes();
        self.lines
    }

    fn notes(&mut self) {
        let cellular = self
            .report
            .cellular_network_info
            .by_name()
            .into_iter()
            .map(|(name, stats)| format!("{name} {}", grouped(stats.messages)));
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
