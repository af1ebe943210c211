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
    let true_cells = frozen.table(Pane::Handsets);
    let checked = true_cells.as_ref().map_or(0, |table| table.length);
    // A small screen has room for one of the two tables at a time.
    let is_chosen = canvas.app.focus == Pane::Handsets;
    let access_need = if is_chosen && !canvas.wide { 0 } else { need(report.access.len()) };
    let checked_need = if is_chosen || canvas.wide && checked > 0 { need(checked.min(8)) } else { 0 };
    let outcomes = frozen.table(Pane::Outcomes);
    let groups = outcomes.as_ref().map_or(0, |table| table.length);
    let has_focus = canvas.app.focus == Pane::Outcomes;
    let groups_need = if has_focus || canvas.wide && groups > 0 { need(groups.min(8)) } else { 0 };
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
    // The callers take the place of the emergency calls while they have the focus.
    let first = if canvas.app.focus == Pane::Callers { Pane::Callers } else { Pane::Emergencies };
    let access = frozen.table(Pane::Access);
    for (pane, area, table, empty) in [
        (Pane::Outcomes, groups_area, outcomes.filter(|_| groups_need > 0), "No emergency calls"),
        (Pane::Rules, rules_area, frozen.table(Pane::Rules), "No findings"),
        (first, calls_area, frozen.table(first), "None"),
        (Pane::Access, access_area, access.filter(|_| access_need > 0), "No message has PANI"),
        (Pane::Handsets, checked_area, true_cells.filter(|_| checked_need > 0), "The packet core has checked no cell"),
    ] {
        if let Some(table) = table {
            canvas.table((area, pane), &table, empty);
        }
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
