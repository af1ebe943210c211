//! The calls: their list, and the chosen one as a ladder.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Alignment, Layout, Rect};
use ratatui::text::Line;

use super::canvas::{Canvas, fact, prose};
use super::findings::headline;
use super::raw;
use super::theme::{self, ACCENT, BOLD, DIM, PLAIN, span};
use crate::analysis::rules::Severity;
use crate::base::text::{grouped, joined};
use crate::base::time::spoken;
use crate::base::zone::Zone;
use crate::output::table::{Cell, Column, Table, Tone, cell, column, numbers};
use crate::output::tables::lists::party;
use crate::output::text::ladder;
use crate::output::text::lists::call_facts;
use crate::output::text::outcomes::moment;
use crate::protocols::sip::Header;
use crate::results::call_list::ListedCall;
use crate::results::drawn_ladder::DrawnLadder;
use crate::results::ladder::Ladder;
use crate::results::rows::{Diagnosis, Summary};
use crate::results::stats::Report;
use crate::tui::app::App;
use crate::tui::call_sort::{CallColumn, CallSort};
use crate::tui::pane::Pane;

/// From this width on, the message stands beside the ladder instead of under it.
const SIDE_BY_SIDE: u16 = 110;

/// The areas of the list, the ladder, the message and the facts. Where room is short, the last two take turns.
fn areas(canvas: &Canvas, area: Rect) -> [Rect; 4] {
    let (focus, calls) = (canvas.app.focus, canvas.app.snapshot.listed_calls.len());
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

fn heading(of: CallColumn, sort: CallSort, has_dates: bool) -> Column {
    let arrow = match sort {
        _ if sort.column != of || sort == CallSort::default() => "",
        CallSort { reversed: true, .. } => "↓",
        CallSort { reversed: false, .. } => "↑",
    };
    let sized = |title, width| column(format!("{title}{arrow}"), width);
    let (column, optional) = match of {
        CallColumn::Start => (sized("Start", if has_dates { 19 } else { 8 }), 0),
        CallColumn::From => (sized("From", 13).growing(2), 0),
        CallColumn::Call => (sized("Call", 15).growing(3), 0),
        CallColumn::State => (sized("State", 12), 0),
        CallColumn::Duration => (numbers(format!("Length{arrow}"), 7), 1),
        CallColumn::UserAgent => (sized("User agent", 15).growing(1), 3),
        CallColumn::Messages => (numbers(format!("Messages{arrow}"), 9), 4),
        CallColumn::Findings => (sized("Findings", 9).growing(3), 2),
    };
    column.optional(if arrow.is_empty() { optional } else { 0 })
}

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let (snapshot, ladder) = (canvas.app.snapshot.clone(), canvas.app.ladder.clone());
    let [list, steps, text, facts_area] = areas(canvas, area);
    let columns = CallColumn::ALL.map(|column| heading(column, snapshot.arrangement.call_sort, snapshot.has_dates()));
    let calls = Table::of_list(columns, &snapshot.listed_calls, |call| row(call, &snapshot.frozen.totals));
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

fn row(listed_call: &ListedCall, totals: &Report) -> Vec<Cell> {
    let parsed = &listed_call.first.parsed;
    let callee = party(&listed_call.uri(Header::To));
    let what = match listed_call.emergency_call().and_then(|call| call.service.as_deref()) {
        Some(service) => format!("SOS {}", service.strip_prefix("urn:service:").unwrap_or(service)),
        None if listed_call.emergency => format!("SOS {callee}"),
        None => format!("{} {callee}", parsed.sip.method_name().unwrap_or_default()),
    };
    vec![
        cell(moment(totals, parsed.stamp.time)),
        cell(party(&listed_call.uri(Header::From))),
        if listed_call.emergency { Tone::Emergency.cell(what) } else { cell(what) },
        listed_call
            .summary
            .as_ref()
            .map_or(Tone::Plain, |summary| Tone::Verdict(summary.state().1))
            .cell(listed_call.state()),
        cell(spoken(listed_call.duration())),
        cell(parsed.sip.user_agent().unwrap_or_default()),
        cell(grouped(listed_call.records.len() as u64)),
        Tone::Verdict(listed_call.worst()).cell(joined(listed_call.rules.iter().map(|(_, rule)| rule), " ")),
    ]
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
    let style = |tone| match tone {
        ladder::Tone::Plain => PLAIN,
        ladder::Tone::Dim => DIM,
        ladder::Tone::Bold => BOLD,
        ladder::Tone::Accent => ACCENT,
        ladder::Tone::Severity(severity) => theme::severity(severity),
    };
    let [_, below] = Layout::vertical([Length(1), Fill(1)]).areas(inner);
    canvas.rows((area, below), Pane::Ladder, drawn.steps.len(), |canvas, line, at| {
        let pieces = layout.line(&drawn.steps[at], &canvas.app.source.settings.locale.zone).into_iter();
        canvas.line(line, 0, &pieces.map(|(text, tone)| span(text, style(tone))).collect());
    });
}
