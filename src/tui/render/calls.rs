//! The calls: their list, and the chosen one as a ladder.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Alignment, Layout, Rect};
use ratatui::text::Line;

use super::canvas::{Canvas, fact, prose};
use super::findings::headline;
use super::raw;
use super::theme::{self, BOLD, DIM, span};
use crate::analysis::rules::Severity;
use crate::base::zone::Zone;
use crate::output::text::ladder;
use crate::output::text::lists::call_facts;
use crate::protocols::sip::Header;
use crate::results::drawn_ladder::DrawnLadder;
use crate::results::ladder::Ladder;
use crate::results::rows::{Diagnosis, Summary};
use crate::tui::app::App;
use crate::tui::lists;
use crate::tui::pane::Pane;

/// From this width on, the message stands beside the ladder instead of under it.
const SIDE_BY_SIDE: u16 = 110;

/// The areas of the list, the ladder, the message and the facts. Where room is short, the last two take turns.
fn areas(canvas: &Canvas, area: Rect) -> [Rect; 4] {
    let focus = canvas.app.focus;
    let calls = canvas.app.snapshot.listed_calls.len();
    let most = if focus == Pane::Calls || canvas.wide { area.height / 3 } else { 1 };
    let rows = calls.clamp(1, usize::from(most).max(1)) as u16;
    let [list, below] = Layout::vertical([Length(rows + canvas.border()), Fill(1)]).areas(area);
    if area.width >= SIDE_BY_SIDE {
        let [steps, side] = Layout::horizontal([Fill(3), Fill(2)]).areas(below);
        let [text, facts] = canvas.stack(side, [(Pane::Text, 3), (Pane::Facts, 2)]);
        return [list, steps, text, facts];
    }
    let shares = if matches!(focus, Pane::Text | Pane::Facts) { [Fill(1), Fill(2)] } else { [Fill(3), Fill(2)] };
    let [steps, rest] = Layout::vertical(shares).areas(below);
    if matches!(focus, Pane::Ladder | Pane::Text) {
        [list, steps, rest, Rect::ZERO]
    } else {
        [list, steps, Rect::ZERO, rest]
    }
}

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let snapshot = canvas.app.snapshot.clone();
    let ladder = canvas.app.ladder.clone();
    let [list, steps, text, facts_area] = areas(canvas, area);
    let columns = lists::calls(&snapshot.context);
    let sort = Some(snapshot.arrangement.call_sort).filter(|sort| *sort != lists::BY_URGENCY);
    let calls = columns.table(&snapshot.listed_calls, sort, &snapshot.context);
    canvas.table((list, Pane::Calls), &calls, "No calls");
    draw_ladder(canvas, steps, &canvas.app.drawn_ladder.clone());
    if !text.is_empty() {
        raw::draw(canvas, (text, Pane::Text), ladder.steps.get(canvas.app.at(Pane::Ladder)).map(|step| &*step.record));
    }
    if !facts_area.is_empty() {
        let room = canvas.room(facts_area);
        let caution =
            caution(canvas.app).into_iter().flat_map(|text| prose(text, theme::severity(Severity::Warning), room));
        let lines: Vec<_> = caution.chain(facts(&ladder, &canvas.app.source.settings.locale.zone, room)).collect();
        canvas.text((facts_area, Pane::Facts), "Call", &lines);
    }
}

/// Set if the ladder may lack messages that are not kept.
fn caution(app: &App) -> Option<&'static str> {
    let frozen = &app.snapshot.frozen;
    let whole_call = app.call_filter(&app.listed_call().filter(|_| !frozen.complete)?.first)?;
    if app.source.files.is_none() {
        return Some("Older messages of this call may not be kept.");
    }
    (app.filter != Some(whole_call)).then_some("Messages of this call may not be kept; c reads them all.")
}

fn facts(ladder: &Ladder, zone: &Zone, room: u16) -> Vec<Line<'static>> {
    if let Some(call) = ladder.summary.as_ref().and_then(Summary::emergency_call) {
        let findings = call.findings.iter().flat_map(|finding| headline(&finding.diagnosis, room));
        return findings
            .chain(call_facts(call, zone).iter().flat_map(|(name, text)| fact(name, text, 15, room)))
            .collect();
    }
    let mut findings: Vec<_> = ladder.steps.iter().flat_map(|step| &step.record.findings).collect();
    findings.sort_by_key(|finding| (std::cmp::Reverse(finding.severity), finding.rule));
    findings.dedup_by_key(|finding| finding.rule);
    let headers = ladder.steps.iter().take(1).flat_map(|step| {
        [Header::From, Header::To, Header::CallId]
            .map(|header| (header, step.record.parsed.sip.text(header).unwrap_or_default()))
    });
    let headers = headers.flat_map(|(header, text)| fact(header.name(), crate::base::text::clip(&text, 512), 9, room));
    findings.into_iter().flat_map(|finding| headline(&Diagnosis::of(finding), room)).chain(headers).collect()
}

fn draw_ladder(canvas: &mut Canvas, area: Rect, drawn: &DrawnLadder) {
    let inner = canvas.frame(area, Some(Pane::Ladder), "Ladder");
    let layout = ladder::Layout::new(drawn, inner.width.into());
    for (x, role, host) in layout.headings(drawn) {
        let place = Rect { x: inner.x.saturating_add(x as u16), ..inner }.intersection(inner);
        canvas.heading(area, place, role, Alignment::Left, BOLD);
        canvas.line(place, 0, &span(host, DIM).into());
    }
    let [_, below] = Layout::vertical([Length(1), Fill(1)]).areas(inner);
    canvas.rows((area, below), Pane::Ladder, drawn.steps.len(), |canvas, line, at| {
        let pieces = layout.line(&drawn.steps[at], &canvas.app.source.settings.locale.zone).into_iter();
        canvas.line(line, 0, &pieces.map(|(text, tone)| span(text, theme::tone(tone))).collect());
    });
}
