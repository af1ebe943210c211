//! The findings: their groups, one group's findings, and the chosen one explained.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Line;

use super::canvas::{Canvas, fact, prose};
use super::theme::{self, DIM, PLAIN, span};
use crate::analysis::engine::Record;
use crate::analysis::rules::Finding;
use crate::base::locale::Locale;
use crate::base::text::grouped;
use crate::output::table::{Table, Tone, cell, column, numbers};
use crate::output::text::finding::{describe_place, excerpt};
use crate::results::rows::{Diagnosis, FindingRow};
use crate::results::table::Layout as _;
use crate::tui::grouping::Grouping;
use crate::tui::lists;
use crate::tui::pane::Pane;

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let snapshot = canvas.app.snapshot.clone();
    let [lists, detail] =
        Layout::vertical([Fill(1), Length(if canvas.wide { 13 } else { 9 }.min(area.height / 2))]).areas(area);
    let [left, right] = if canvas.wide {
        Layout::horizontal([Length(54), Fill(1)]).areas(lists)
    } else {
        let rows = snapshot.groups.len().clamp(1, usize::from(lists.height * 3 / 5).max(2) - 1);
        Layout::vertical([Length(rows as u16 + 1), Fill(1)]).areas(lists)
    };
    let grouping = snapshot.arrangement.grouping;
    let columns =
        [column(format!("By {}", grouping.title()), 27).growing(1), column("Severity", 8), numbers("Count", 9)];
    let groups = Table::of_list(columns, &snapshot.groups, |group| {
        let tone = group.worst.map_or(Tone::Plain, |worst| Tone::Verdict(Some(worst)));
        vec![
            tone.cell(&group.name),
            tone.cell(group.worst.map_or("", |worst| worst.name())),
            cell(grouped(group.count)),
        ]
    });
    canvas.table((left, Pane::Groups), &groups, "No findings");

    let findings = snapshot.groups.get(canvas.app.at(Pane::Groups)).map_or(&[][..], |group| &group.findings);
    let columns = lists::findings(&snapshot.context, grouping == Grouping::Rule);
    let empty = if snapshot.groups.is_empty() { "" } else { "None of these is kept" };
    let findings = columns.table(findings, None, &snapshot.context);
    canvas.table((right, Pane::Findings), &findings, empty);

    let room = canvas.room(detail);
    let lines = canvas
        .app
        .finding()
        .map(|(record, finding)| explanation(record, finding, &canvas.app.source.settings.locale, room))
        .unwrap_or_default();
    canvas.text((detail, Pane::Explanation), "What is wrong", &lines);
}

/// The rule and what it found.
pub fn headline(diagnosis: &Diagnosis, room: u16) -> impl Iterator<Item = Line<'static>> + use<> {
    let text = format!("{}[{}]: {}", diagnosis.severity, diagnosis.rule, diagnosis.message);
    prose(&text, theme::severity(diagnosis.severity), room)
}

fn explanation(record: &Record, finding: &Finding, locale: &Locale, room: u16) -> Vec<Line<'static>> {
    let row = FindingRow::new(record, finding, &locale.names);
    let entry = finding.rule.entry();
    let mut lines: Vec<_> = headline(&row.diagnosis, room).collect();
    if let Some([before, fault, after]) = excerpt(&row.diagnosis, room.into()) {
        let text = vec![span(before, PLAIN), span(fault, theme::fault(finding.severity)), span(after, PLAIN)];
        let carets = " ".repeat(text[0].width()) + &"^".repeat(text[1].width().max(1));
        let label = row.diagnosis.label.as_deref().unwrap_or_default();
        let style = theme::severity(finding.severity);
        let beside = carets.len() + 1 + label.len() <= room.into();
        lines.extend([text.into(), span(if beside { format!("{carets} {label}") } else { carets }, style).into()]);
        lines.extend((!beside && !label.is_empty()).then(|| Line::from(span(label, style)).right_aligned()));
    }
    let facts = row.details(&locale.zone).into_iter().chain([("where", describe_place(&row))]);
    lines.extend(facts.flat_map(|(name, text)| fact(name, &text, 8, room)));
    lines.extend(fact("why", entry.reason, 8, room).into_iter().map(|line| line.style(DIM)));
    lines
}
