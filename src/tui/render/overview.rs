//! The overview: findings by rule, emergency calls, access types, rates and capture health.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Line;
use ratatui::widgets::{Sparkline, Widget};

use super::canvas::{Canvas, prose};
use super::theme::{self, DIM, PLAIN, span};
use crate::analysis::rules::Severity;
use crate::base::text::grouped;
use crate::output::text::summary::{emergency_notes, health_notes};
use crate::results::stats::Report;
use crate::tui::overview::{OverviewTable, Shown, TABLES};
use crate::tui::pane::Pane;

/// The most rows of a table that shows only if there is room.
const FEW_ROWS: usize = 8;

/// Rows for each table: what it needs, or else an even share of what the others leave.
fn share(room: u16, needs: &[usize]) -> Vec<u16> {
    let mut rows = vec![0; needs.len()];
    for _ in 0..room {
        let wanting = (0..needs.len()).filter(|at| usize::from(rows[*at]) < needs[*at]).min_by_key(|at| rows[*at]);
        wanting.inspect(|at| rows[*at] += 1);
    }
    rows
}

/// Draws the tables one under the other, and returns how many rows they leave free.
fn tables(canvas: &mut Canvas, area: Rect) -> u16 {
    let frozen = canvas.app.snapshot.frozen.clone();
    let chosen = if let Pane::Table(index) = canvas.app.focus { Some(index) } else { None };
    let chosen_is = |shown| chosen.is_some_and(|index| TABLES[index].shown == shown);
    let mut stack = Vec::new();
    let mut needs = Vec::new();
    for (index, OverviewTable { shown, .. }) in TABLES.iter().enumerate() {
        let table = frozen.table(index);
        let rows = match shown {
            Shown::Always => table.length,
            Shown::Usually if canvas.wide || !chosen_is(Shown::IfRoom) => table.length,
            Shown::IfRoom if chosen == Some(index) || canvas.wide && table.length > 0 => table.length.min(FEW_ROWS),
            Shown::InPlaceOfFirst if chosen == Some(index) => {
                stack[0] = (index, table);
                continue;
            }
            _ => continue,
        };
        needs.push(rows.max(1) + usize::from(canvas.border()));
        stack.push((index, table));
    }
    let heights = share(area.height, &needs);
    let areas = Layout::vertical(heights.iter().copied().map(Length)).split(area);
    for ((index, table), area) in stack.iter().zip(areas.iter()) {
        canvas.table((*area, Pane::Table(*index)), table, TABLES[*index].empty);
    }
    area.height - heights.iter().sum::<u16>()
}

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let frozen = canvas.app.snapshot.frozen.clone();
    let report = &frozen.report;
    let [top, bottom] = Layout::vertical([Fill(1), Length(if canvas.wide { area.height / 4 } else { 6 })]).areas(area);
    let spare = tables(canvas, top);
    let bottom = Rect { y: bottom.y - spare, height: bottom.height + spare, ..bottom };
    let [rates_area, health_area] = match (canvas.wide, canvas.app.focus) {
        (true, _) => Layout::horizontal([Fill(3), Fill(2)]).areas(bottom),
        (false, Pane::Health) => Layout::vertical([Length(0), Fill(1)]).areas(bottom),
        (false, _) => Layout::vertical([Length(4 + 3 * (spare / 6).min(2)), Fill(1)]).areas(bottom),
    };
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
    let calls = report.emergency_timeline.aligned_with(&series);
    let red = theme::severity(Severity::Error).not_bold();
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
