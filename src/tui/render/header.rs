//! The top of the screen: the views, the totals, the filter, and what is not kept.

use ratatui::layout::Rect;
use ratatui::text::Line;

use super::canvas::Canvas;
use super::theme::{self, ACCENT, BOLD, DIM, PLAIN, span};
use crate::analysis::rules::Severity;
use crate::base::text::{counted, fit, grouped, joined};
use crate::output::text::outcomes;
use crate::output::text::summary::{self, extent};
use crate::tui::app::{App, Target};
use crate::tui::pane::View;

fn state(app: &App) -> String {
    let state = match &app.source.files {
        _ if app.paused => "paused".into(),
        _ if app.snapshot.frozen.finished => return app.source.name.clone(),
        Some(files) => format!("reading {}%", files.percent_read()),
        None if app.following => "following".into(),
        None => "live".into(),
    };
    format!("{state}  {}", app.source.name)
}

/// More would leave a small screen no room for its panes.
const MAX_HEADLINE_PARTS: usize = 5;

/// The outcomes of the emergency calls, any incident, and the totals. They share lines as far as they fit.
fn totals(app: &App, width: usize) -> Vec<Line<'static>> {
    let totals = &app.snapshot.frozen.totals;
    let finished = app.snapshot.frozen.finished;
    if totals.messages == 0 && !finished {
        return vec![span(format!(" No SIP yet in {}", counted(totals.packets, "packet")), DIM).into()];
    }
    let style = theme::severity(outcomes::severity(totals)).bold();
    let headline = outcomes::headline(totals)
        .into_iter()
        .flat_map(|sentence| crate::output::text::wrap(&sentence, width.saturating_sub(1).max(20)))
        .take(MAX_HEADLINE_PARTS)
        .map(|sentence| span(format!(" {sentence}"), style));
    let findings = span(format!(" {}.", summary::findings(totals)), theme::severity(totals.worst()));
    let mut lines = Vec::<Line>::new();
    for part in headline.chain([findings]) {
        match lines.last_mut() {
            Some(line) if line.width() + part.width() <= width => line.push_span(part),
            _ => lines.push(part.into()),
        }
    }
    if let Some(line) = lines.last_mut() {
        let extent = Some(extent(totals)).filter(|extent| line.width() + extent.len() < width);
        line.push_span(span(format!(" {}", extent.unwrap_or_else(|| counted(totals.messages, "message"))), PLAIN));
    }
    lines
}

fn filter(app: &App, width: usize) -> Option<Line<'static>> {
    let narrowing = app.narrowing.as_ref()?;
    let frozen = &app.snapshot.frozen;
    let found = [counted(frozen.report.messages, "message"), counted(frozen.report.findings.values().sum(), "finding")];
    let result = match &narrowing.files {
        _ if app.is_switching() => "searching".into(),
        Some(files) if !frozen.searched => format!("{} so far, at {}%", found[0], files.percent_read()),
        _ if !frozen.searched => format!("{} so far", found[0]),
        _ if narrowing.partial => format!("at least {}", found.join(", ")),
        _ => found.join(", "),
    };
    let text = fit(&app.filter.as_ref()?.to_string(), width.saturating_sub(result.len() + 11));
    Some(Line::from(vec![span(" Filter ", ACCENT), span(text, BOLD), span(format!("  {result}"), PLAIN)]))
}

fn not_kept(app: &App, width: usize) -> Option<Line<'static>> {
    let dropped = Some(app.snapshot.frozen.dropped).filter(|dropped| dropped.any())?;
    let kinds = [
        (dropped.plain, "plain messages"),
        (dropped.with_findings, "messages with findings"),
        (dropped.emergency, "emergency messages"),
    ];
    let kinds =
        kinds.into_iter().filter(|(count, _)| *count > 0).map(|(count, kind)| format!("{} {kind}", grouped(count)));
    let advice = if app.source.files.is_some() { "A filter finds them." } else { "The oldest go first." };
    let text = format!(" {} are counted but not listed. {advice}", joined(kinds, ", "));
    Some(span(fit(&text, width), theme::severity(Severity::Warning)).into())
}

/// The lines under the tabs.
pub fn lines(app: &App, width: usize) -> Vec<Line<'static>> {
    totals(app, width).into_iter().chain(filter(app, width)).chain(not_kept(app, width)).collect()
}

pub fn draw(canvas: &mut Canvas, area: Rect, lines: &[Line]) {
    let mut rest = Rect { height: area.height.min(1), ..area };
    for (index, view) in View::ALL.into_iter().enumerate() {
        let style = if view == canvas.app.view() { ACCENT.reversed() } else { PLAIN };
        let tab = span(format!(" {} {} ", index + 1, view.title()), style);
        let width = rest.width.min(tab.width() as u16);
        canvas.line(rest, 0, &tab.into());
        canvas.app.targets.push((Rect { width, ..rest }, Target::Tab(view)));
        rest.x += width;
        rest.width -= width;
    }
    let state = fit(&state(canvas.app), usize::from(rest.width).saturating_sub(2)) + " ";
    canvas.line(rest, 0, &Line::from(span(state, BOLD)).right_aligned());
    for (index, line) in lines.iter().enumerate() {
        canvas.line(area, index + 1, line);
    }
}
