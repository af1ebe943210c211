//! The calls: their list, and the chosen one as a ladder.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Alignment, Layout, Rect};
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::canvas::{Canvas, cell, column, fact, prose, styled};
use super::findings::headline;
use super::theme::{self, ACCENT, BOLD, DIM, EMERGENCY, PLAIN, span};
use crate::analysis::rules::Severity;
use crate::analysis::ues::Check;
use crate::base::text::{decode, fit, grouped, joined};
use crate::base::time::{SECOND, Time};
use crate::output::text::lists::call_facts;
use crate::protocols::sip::{Header, field};
use crate::results::rows::{CoreRow, Diagnosis};
use crate::tui::app::App;
use crate::tui::call_list::ListedCall;
use crate::tui::ladder::{Change, CoreStep, Ladder, Lane, Party, Step};
use crate::tui::pane::Pane;

/// The columns for the time before the first lane, and for the remarks after the last.
const TIME: u16 = 10;
const REMARKS: u16 = 30;
const MIN_GAP: u16 = 11;

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let (snapshot, ladder) = (canvas.app.snapshot.clone(), canvas.app.ladder.clone());
    let [list, steps, facts_area] = if canvas.wide {
        let rows = snapshot.listed_calls.len().clamp(1, usize::from(area.height / 3).max(1)) as u16;
        let [list, below] = Layout::vertical([Length(rows + canvas.border()), Fill(1)]).areas(area);
        let [steps, facts] = Layout::horizontal([Fill(2), Fill(1)]).areas(below);
        [list, steps, facts]
    } else {
        canvas.stack(area, [(Pane::Calls, 3), (Pane::Ladder, 8), (Pane::Facts, 4)])
    };
    let columns = [
        column("Start", 8),
        column("Call", 19).growing(2),
        column("From", 16).growing(2).optional(2),
        column("User agent", 15).growing(1).optional(1),
        column("Messages", 8).right().optional(3),
        column("Status", 6).right(),
        column("Findings", 20).growing(2),
    ];
    canvas.table((list, Pane::Calls), &columns, (snapshot.listed_calls.len(), "No calls"), |at| {
        row(&snapshot.listed_calls[at])
    });
    draw_ladder(canvas, steps, &ladder);
    let room = canvas.room(facts_area);
    let caution =
        caution(canvas.app).into_iter().flat_map(|text| prose(text, theme::severity(Severity::Warning), room));
    let lines: Vec<_> = caution.chain(facts(&ladder, room)).collect();
    canvas.text((facts_area, Pane::Facts), "Call", &lines);
}

/// Set if the ladder may lack messages that are not kept.
fn caution(app: &App) -> Option<&'static str> {
    let frozen = &app.snapshot.frozen;
    let whole_call = app.listed_call_filter().filter(|_| !frozen.complete)?;
    if app.source.files.is_none() {
        return Some("Older messages of this call may not be kept.");
    }
    (app.filter != whole_call).then_some("Messages of this call may not be kept; c reads them all.")
}

fn row(listed_call: &ListedCall) -> Vec<super::canvas::Cell> {
    let (parsed, summary) = (&listed_call.first.parsed, listed_call.summary.as_ref().map(|call| &call.row));
    let uri = |header| decode(field::address(parsed.sip.get(header).unwrap_or_default()).0);
    let what = match summary.and_then(|call| call.service.as_deref()) {
        Some(service) => format!("SOS {service}"),
        None if listed_call.emergency => format!("SOS {}", uri(Header::To)),
        None => format!("{} {}", parsed.sip.method_name().unwrap_or_default(), uri(Header::To)),
    };

    vec![
        cell(&parsed.stamp.time.of_day()[..8]),
        styled(what, if listed_call.emergency { EMERGENCY } else { PLAIN }),
        cell(uri(Header::From)),
        cell(parsed.sip.user_agent().unwrap_or_default()),
        cell(grouped(listed_call.messages)),
        cell(listed_call.status.map_or("-".into(), |status| status.to_string())),
        styled(joined(listed_call.rules.iter().map(|(_, rule)| rule), " "), theme::severity(listed_call.worst())),
    ]
}

fn facts(ladder: &Ladder, room: u16) -> Vec<Line<'static>> {
    if let Some(call) = &ladder.summary {
        let findings = call.row.findings.iter().flat_map(|finding| headline(&finding.diagnosis, room));
        return findings
            .chain(call_facts(&call.row).iter().flat_map(|(name, text)| fact(name, text, 15, room)))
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

fn names(lane: &Lane, room: usize) -> [String; 2] {
    let party = match lane.party {
        Party::Ue | Party::OtherUe => "UE",
        Party::Pcscf => "P-CSCF",
        Party::Core => "core",
        Party::Unknown => "host",
    };
    let socket = lane.end.socket().filter(|socket| socket.port() != 0);
    let address = socket.map_or_else(|| lane.end.address.to_string(), |socket| socket.to_string());
    // The end of an address tells more than its start.
    let excess = address.len().saturating_sub(room);
    [party.into(), if excess > 0 { format!("…{}", address.get(excess + 1..).unwrap_or_default()) } else { address }]
}

/// Where the lanes stand. Those past `count` share the last one.
#[derive(Clone, Copy)]
struct Rails {
    count: usize,
    gap: usize,
}

fn draw_ladder(canvas: &mut Canvas, area: Rect, ladder: &Ladder) {
    let inner = canvas.frame(area, Some(Pane::Ladder), "Ladder");
    let remarks = if ladder.lanes.len() > 3 && !canvas.wide { 14 } else { REMARKS };
    let room = inner.width.saturating_sub(TIME + remarks);
    let count = ladder.lanes.len().min(usize::from(room / MIN_GAP) + 1).max(2);
    let rails = Rails { count, gap: (usize::from(room) / (count - 1)).clamp(4, 30) };
    for (index, lane) in ladder.lanes.iter().enumerate().take(count) {
        let is_last = index + 1 == count;
        let shared = if is_last { ladder.lanes.len().saturating_sub(count) } else { 0 };

        let x = inner.x.saturating_add(TIME + (index * rails.gap) as u16);
        let place =
            Rect { x, width: if is_last { inner.width } else { rails.gap as u16 - 1 }, ..inner }.intersection(inner);
        let [party, address] = if shared > 0 {
            ["others".into(), format!("{} hosts", shared + 1)]
        } else {
            names(lane, place.width.into())
        };
        canvas.heading(area, place, &party, Alignment::Left, BOLD);
        canvas.line(place, 0, &span(fit(&address, place.width.into()), DIM).into());
    }
    let [_, below] = Layout::vertical([Length(1), Fill(1)]).areas(inner);
    let start = ladder.steps.first().map(|step| step.record.parsed.stamp.time).unwrap_or_default();
    canvas.rows((area, below), Pane::Ladder, ladder.steps.len(), |canvas, line, at| {
        canvas.line(line, 0, &rung(&ladder.steps[at], rails, start));
    });
}

fn rung(step: &Step, rails: Rails, start: Time) -> Line<'static> {
    if let Some(core) = &step.core {
        return core_row(core, start);
    }
    let record = &step.record;
    let [from, to] = step.lanes.map(|lane| lane.min(rails.count - 1));
    let (left, right) = (from.min(to), from.max(to));
    let idle = |lanes: usize| span(format!("{}│", " ".repeat(rails.gap - 1)).repeat(lanes), DIM);
    let style = match record.worst() {
        _ if record.context.retransmission => DIM,
        Some(worst) => theme::severity(worst),
        None if record.parsed.sip.is_request() => BOLD,
        None => PLAIN,
    };
    let seconds = record.parsed.stamp.time.since(start) as f64 / SECOND as f64;
    let mut spans = vec![span(format!("{seconds:>8.*}  │", if seconds < 1e4 { 3 } else { 0 }), DIM), idle(left)];
    if left < right {
        let length = (right - left) * rails.gap - 2;
        let label = fit(&record.summary(), length);
        let spare = length.saturating_sub(label.width());
        let shaft = format!("{}{label}{}", "─".repeat(spare / 2), "─".repeat(spare - spare / 2));
        spans.extend([span(if from < to { shaft + "▶" } else { format!("◀{shaft}") }, style), span("│", DIM)]);
    }
    spans.push(idle(rails.count - 1 - right));
    spans.extend((left == right).then(|| span(format!(" {}", record.summary()), style)));
    spans.extend(remark(step));
    spans.extend(
        record.findings.first().map(|finding| span(format!(" {}", finding.rule), theme::severity(finding.severity))),
    );
    spans.into()
}

fn core_row(core: &CoreStep, start: Time) -> Line<'static> {
    let seconds = core.message().time.since(start) as f64 / SECOND as f64;
    let time = span(format!("{seconds:>8.*}  ", if seconds.abs() < 1e3 { 3 } else { 0 }), DIM);
    let cell_check = match core {
        CoreStep::Sighting(cell_check) => cell_check,
        CoreStep::Report(report) => {
            let text = format!(
                "◆ PCRF: {} ({}, frame {})",
                report.facts.describe(),
                report.message.source,
                report.message.frame
            );
            return vec![time, span(text, ACCENT)].into();
        }
    };
    let style = match cell_check.verdict.check() {
        Some(Check::Confirmed) => theme::severity(None),
        Some(Check::Miscoded) => theme::severity(Severity::Error),
        Some(Check::Differs) => theme::severity(Severity::Warning),
        None => ACCENT,
    };
    vec![time, span(format!("◆ core, {}", CoreRow::new(cell_check).describe()), style)].into()
}

fn remark(step: &Step) -> Option<Span<'static>> {
    match step.change {
        Some(Change::Added) => Some(span(" + PANI added", ACCENT)),
        Some(Change::Removed) => Some(span(" − PANI removed", ACCENT)),
        Some(Change::Changed) => Some(span(" ≠ PANI changed", ACCENT)),
        None => (!step.record.parsed.pani.is_empty()).then(|| span(" PANI", DIM)),
    }
}
