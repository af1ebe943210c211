//! The overview: findings by rule, emergency calls, access types, rates and capture health.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Sparkline, Widget};

use super::canvas::{Canvas, Cell, cell, column, prose, styled};
use super::theme::{self, DIM, PLAIN, span};
use crate::analysis::rules::Severity;
use crate::base::text::{grouped, percent};
use crate::output::text::outcomes;
use crate::output::text::summary::{culprits, emergency_notes, health_notes};
use crate::results::stats::Report;
use crate::tui::checked::{CheckedRow, true_cell_rows};
use crate::tui::grouping::Grouping;
use crate::tui::outcome_rows::{OutcomeRow, outcome_rows};
use crate::tui::pane::Pane;

/// Rows for each table: what it needs, or else an even share of what the others leave.
fn share<const N: usize>(room: u16, needs: [usize; N]) -> [u16; N] {
    let mut rows = [0; N];
    for _ in 0..room {
        let wanting = (0..N).filter(|at| usize::from(rows[*at]) < needs[*at]).min_by_key(|at| rows[*at]);
        rows[wanting.unwrap_or(N - 1)] += 1;
    }
    rows
}

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let frozen = canvas.app.snapshot.frozen.clone();
    let (report, border) = (&frozen.report, canvas.border());
    let need = |rows: usize| rows.max(1) + usize::from(border);
    let checked = true_cell_rows(report);
    // A small screen has room for one of the two tables at a time.
    let is_chosen = canvas.app.focus == Pane::Handsets;
    let access_need = if is_chosen && !canvas.wide { 0 } else { need(report.access.len()) };
    let checked_need = if is_chosen || canvas.wide && !checked.is_empty() { need(checked.len().min(8)) } else { 0 };
    let groups = outcome_rows(report);
    let has_focus = canvas.app.focus == Pane::Outcomes;
    let groups_need = if has_focus || canvas.wide && !groups.is_empty() { need(groups.len().min(8)) } else { 0 };
    let access_need = if has_focus && !canvas.wide { 0 } else { access_need };
    let [tables, bottom] =
        Layout::vertical([Fill(1), Length(if canvas.wide { area.height / 4 } else { 6 })]).areas(area);
    let mut heights = share(
        tables.height,
        [need(report.calls.len()), need(report.rules.len()), access_need, groups_need, checked_need],
    );
    let spare = heights[4].saturating_sub(checked_need as u16);
    heights[4] -= spare;
    let [calls_area, rules_area, access_area, groups_area, checked_area] =
        Layout::vertical(heights.map(Length)).areas(tables);
    let bottom = Rect { y: bottom.y - spare, height: bottom.height + spare, ..bottom };
    let [rates_area, health_area] = match (canvas.wide, canvas.app.focus) {
        (true, _) => Layout::horizontal([Fill(3), Fill(2)]).areas(bottom),
        (false, Pane::Health) => Layout::vertical([Length(0), Fill(1)]).areas(bottom),
        (false, _) => Layout::vertical([Length(4 + 3 * (spare / 6).min(2)), Fill(1)]).areas(bottom),
    };
    if groups_need > 0 {
        outcome_table(canvas, groups_area, &groups);
    }
    rules(canvas, rules_area, report);
    if canvas.app.focus == Pane::Callers {
        callers(canvas, calls_area, &frozen.totals);
    } else {
        calls(canvas, calls_area, report);
    }
    if access_need > 0 {
        access(canvas, access_area, report);
    }
    if checked_need > 0 {
        true_cell(canvas, checked_area, &checked);
    }
    rates(canvas, rates_area, report);
    let notes = health_notes(&frozen.totals).into_iter().chain(emergency_notes(report));
    let room = canvas.room(health_area);
    let lines = notes.flat_map(|(name, text)| match name {
        "Health" => prose(&text, PLAIN, room),
        "Damage" => prose(&text, theme::severity(Severity::Error), room),
        _ => prose(&format!("{name}: {text}"), if name == "Skipped" { DIM } else { PLAIN }, room),
    });
    canvas.text((health_area, Pane::Health), "Capture health", &lines.collect::<Vec<_>>());
}

fn rules(canvas: &mut Canvas, area: Rect, report: &Report) {
    let rows = report.ranked_rules();
    let columns = [
        column("Findings by rule", 27),
        column("Severity", 8),
        column("Count", 9).right(),
        column("Worst", 20).growing(1),
        column("Example", 44).growing(2).optional(1),
    ];
    canvas.table((area, Pane::Rules), &columns, (rows.len(), "No findings"), |at| {
        let (rule, count, stats) = rows[at];
        let style = theme::severity(stats.severity);
        let example = styled(&stats.example.diagnosis.message, DIM);
        vec![
            styled(rule, style),
            styled(stats.severity, style),
            cell(grouped(count)),
            cell(culprits(report, stats, 3)),
            example,
        ]
    });
}

fn calls(canvas: &mut Canvas, area: Rect, report: &Report) {
    let columns = [
        column(format!("Emergency calls: {}", grouped(report.emergency_calls)), 24),
        column("User agent", 16).growing(1).optional(1),
        column("Access", 16).optional(2),
        column("Location", 19).growing(3),
        column("Outcome", 12),
        column("Failed at", 15).growing(1).optional(1),
        column("Findings", 16).growing(3),
    ];
    canvas.table((area, Pane::Emergencies), &columns, (report.calls.len(), "None"), |at| {
        let call = &report.calls[at];
        let text = |text: &Option<String>| cell(text.as_deref().unwrap_or("-"));
        vec![
            cell(format!("{} {}", outcomes::moment(report, call.time), call.service.as_deref().unwrap_or("-"))),
            text(&call.user_agent),
            text(&call.access),
            cell(call.place()),
            styled(call.state(), theme::severity(call.outcome_severity())),
            text(&call.failed_at.as_deref().map(|node| report.locale.names.label(node))),
            styled(call.worst().map_or("none".into(), |_| call.rules()), theme::severity(call.worst())),
        ]
    });
}

/// It takes the place of the emergency calls while it has the focus.
fn callers(canvas: &mut Canvas, area: Rect, report: &Report) {
    let rows = report.callers.ranked();
    let columns = [
        column("Callers not helped", 19),
        column("State", 11),
        column("First", 8).growing(1),
        column("Calls", 5).right(),
        column("Callback", 8),
        column("Last location", 19).growing(3),
    ];
    canvas.table((area, Pane::Callers), &columns, (rows.len(), "None"), |at| {
        let caller = rows[at];
        let state = styled(caller.state, theme::severity(crate::output::text::callers::severity(caller)));
        vec![
            cell(caller.who()),
            state,
            cell(outcomes::moment(report, caller.first)),
            cell(grouped(caller.calls)),
            cell(caller.callback_text()),
            cell(caller.place()),
        ]
    });
}

fn outcome_table(canvas: &mut Canvas, area: Rect, rows: &[OutcomeRow]) {
    let settings = canvas.app.source.settings.clone();
    let numbers = outcomes::COLUMNS
        .into_iter()
        .zip([0, 0, 1, 0, 0, 0])
        .map(|(title, optional)| column(title, 8).right().optional(optional));
    let columns: Vec<_> = [column("Emergency calls by", 26).growing(1)].into_iter().chain(numbers).collect();
    canvas.table((area, Pane::Outcomes), &columns, (rows.len(), "No emergency calls"), |at| {
        let row = &rows[at];
        let style = if row.stats.outcomes.failed() > 0 { theme::severity(Severity::Error) } else { PLAIN };
        let name = if row.remark.is_empty() {
            format!("{} {}", row.title.to_lowercase(), settings.locale.names.label(row.name))
        } else {
            format!("{} {}: {}", row.title, row.name, row.remark)
        };
        [name].into_iter().chain(outcomes::cells(&row.stats)).map(|text| styled(text, style)).collect()
    });
}

fn access(canvas: &mut Canvas, area: Rect, report: &Report) {
    let rows = report.ranked_access();
    let columns = [
        column("Access type", 18).growing(1),
        column("Messages", 11).right(),
        column("Share", 6).right(),
        column("", 10).growing(5),
        column("Cells", 8).right(),
        column("With findings", 13).right(),
    ];
    canvas.table((area, Pane::Access), &columns, (rows.len(), "No message has PANI"), |at| {
        let (name, stats) = rows[at];
        let share = |count: u64| count as f64 / report.with_pani.max(1) as f64;
        let flagged = if stats.with_findings > 0 { theme::severity(Severity::Error) } else { DIM };
        vec![
            cell(name),
            cell(grouped(stats.messages)),
            cell(percent(stats.messages, report.with_pani)),
            Cell::Bar(share(stats.messages), share(stats.with_findings)),
            cell(stats.cells()),
            styled(percent(stats.with_findings, stats.messages), flagged),
        ]
    });
}

fn true_cell(canvas: &mut Canvas, area: Rect, rows: &[CheckedRow]) {
    let columns = [
        column("True cell", 26).growing(1),
        column("Confirmed", 11).right(),
        column("Miscoded", 11).right(),
        column("Differs", 11).right(),
        column("Unchecked", 11).right(),
    ];
    canvas.table((area, Pane::Handsets), &columns, (rows.len(), "The packet core has checked no cell"), |at| {
        let row = &rows[at];
        let style = if row.checks.miscoded > 0 { theme::severity(Severity::Error) } else { PLAIN };
        let kind = if row.grouping == Grouping::UserAgent { "handset" } else { "access " };
        let counts = row.checks.counts().map(|count| styled(grouped(count), style));
        [styled(format!("{kind} {}", row.name), style)].into_iter().chain(counts).collect()
    });
}

fn rates(canvas: &mut Canvas, area: Rect, report: &Report) {
    const LABEL: u16 = 23;
    let columns = usize::from(canvas.room(area).saturating_sub(LABEL));
    let series = report.timeline.series(columns);
    let title = if series.steps.is_empty() {
        "Over time".into()
    } else {
        format!("Per {} from {} {}", series.step(), series.start.to_second(&report.locale.zone), report.locale.zone)
    };
    let inner = canvas.frame(area, None, &title);
    let (calls, red) = (report.emergency_timeline.aligned_with(&series), theme::severity(Severity::Error).not_bold());
    let charts: [(_, Vec<u64>, _); 3] = [
        ("Messages", series.steps.iter().map(|bucket| bucket.messages).collect(), theme::BAR),
        ("Findings", series.steps.iter().map(|bucket| bucket.findings).collect(), theme::severity(Severity::Warning)),
        ("Failed calls", calls.iter().map(|stats| stats.outcomes.failed()).collect(), red),
    ];
    for ((name, counts, style), place) in charts.into_iter().zip(Layout::vertical([Fill(1); 3]).areas::<3>(inner)) {
        let [label, chart] = Layout::horizontal([Length(LABEL), Fill(1)]).areas(place);
        let peak = counts.iter().copied().max().unwrap_or(0);
        let text = Line::from(vec![span(name, PLAIN), span(format!(" max {}", grouped(peak)), DIM)]);
        canvas.line(label, usize::from(label.height).saturating_sub(1), &text);
        // A rare event must show as at least the lowest bar.
        let least = peak.div_ceil(8 * u64::from(chart.height.max(1)));
        let bars = counts.iter().map(|count| if *count > 0 { least.max(*count) } else { 0 });
        let bars = bars.flat_map(|count| std::iter::repeat_n(count, (columns / counts.len()).max(1)));
        Sparkline::default().data(bars).style(style).render(chart, canvas.buffer);
    }
}
