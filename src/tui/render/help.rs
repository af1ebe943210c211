//! The keys and the filter language on one screen.

use ratatui::layout::Rect;
use ratatui::text::Line;

use super::canvas::{Canvas, fact};
use super::theme::{BOLD, span};
use crate::tui::pane::Pane;

const KEYS: &[(&str, &str)] = &[
    ("1-4, Tab", "Choose a view"),
    ("↑↓ j k, PgUp PgDn, g G", "Move by a row, by a page, or to the end"),
    ("←→ h l", "Choose a pane"),
    ("Enter", "Narrow everything to the row, or open it"),
    ("Esc, Backspace", "Go back"),
    ("/", "Filter, or find a number, IMSI, IMEI or address"),
    ("c", "Narrow to the call of the message, and show its ladder"),
    ("w", "Save the row's calls, or all that show, as pcapng"),
    ("b B", "Findings: by rule, user agent, sender, access type, PLMN or cell"),
    ("s S, x, o", "Sort by the next column, reverse; hex; show keep-alives"),
    ("p, f", "Live: pause; follow the latest message"),
    ("Mouse", "A click chooses and a second one opens; a heading sorts"),
    ("q, Ctrl-C", "Quit"),
];

const FILTERS: &[(&str, &str)] = &[
    ("Operators", "== != < <= > >= contains matches in {…} && || !"),
    ("Examples", "outcome == stalled && failed_at == 203.0.113.9"),
    ("", "ip.addr == 10.0.0.0/8 && status in {380, 400..699}"),
    ("", "sip.P-Charging-Vector && leg == to-ue"),
];

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let room = canvas.room(area);
    let fields = FIELDS;
    let facts = |rows: &[(&str, &str)], indent| {
        rows.iter().flat_map(|(name, text)| fact(name, text, indent, room)).collect::<Vec<_>>()
    };
    let heading = vec![Line::default(), span("Filters", BOLD).into()];
    let lines = [facts(KEYS, 24), heading, facts(FILTERS, 11), facts(&[("Fields", fields)], 11)].concat();
    canvas.text((area, Pane::Help), "Keys", &lines);
}

/// The filter fields that are asked for most.
const FIELDS: &str = "subscriber time src dst addr port leg method status call_id user_agent access plmn area cell \
    place core.check emergency rule severity outcome failed_at caller service sip.HEADER. `paniscope fields` has them all.";
