//! The messages: their list, and the chosen one decoded and raw.

use ratatui::layout::Constraint::Fill;
use ratatui::layout::{Layout, Rect};

use super::canvas::Canvas;
use super::{raw, tree};
use crate::output::table::{self, Table, Tone, column, numbers};
use crate::tui::pane::Pane;
use crate::tui::sort::{Column, Sort};

fn heading(of: Column, sort: Sort, has_dates: bool) -> table::Column {
    let arrow = if sort.column != of {
        ""
    } else if sort.reversed {
        "↓"
    } else {
        "↑"
    };
    let title = format!("{}{arrow}", of.title());
    let (column, optional) = match of {
        Column::Frame => (numbers(title, 8), 0),
        Column::Time => (column(title, if has_dates { 23 } else { 12 }), 3),
        Column::From => (column(title, 14).growing(1), 0),
        Column::To => (column(title, 14).growing(1), 1),
        Column::Message => (column(title, 12), 0),
        Column::Access => (column(title, 16).growing(1), 2),
        Column::Location => (column(title, 20).growing(1), 4),
        Column::UserAgent => (column(title, 15).growing(1), 5),
        Column::Findings => (column(title, 18).growing(3), 0),
    };
    // The column that the list is sorted by always shows.
    column.optional(if sort.column == of { 0 } else { optional })
}

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let (snapshot, settings) = (canvas.app.snapshot.clone(), canvas.app.source.settings.clone());
    let [list, decoded, bytes] = if canvas.wide {
        let [list, below] = Layout::vertical([Fill(2), Fill(3)]).areas(area);
        let [decoded, bytes] = Layout::horizontal([Fill(1); 2]).areas(below);
        [list, decoded, bytes]
    } else {
        canvas.stack(area, [(Pane::Messages, 3), (Pane::Tree, 6), (Pane::Raw, 5)])
    };
    let has_dates = snapshot.has_dates();
    let columns = Column::ALL.map(|column| heading(column, snapshot.arrangement.sort, has_dates));
    let messages = Table::of_list(columns, &snapshot.messages, |record| {
        let tone = |column| match column {
            Column::Findings => Tone::Verdict(record.worst()),
            Column::Message if record.is_emergency() => Tone::Emergency,
            _ if record.context.retransmission => Tone::Faint,
            _ => Tone::Plain,
        };
        Column::ALL.map(|column| tone(column).cell(column.shown(record, &settings, has_dates))).into()
    });
    canvas.table((list, Pane::Messages), &messages, "No messages");
    let record = canvas.app.message().cloned();
    let lines = record.as_ref().map(|record| tree::lines(record, &settings, canvas.room(decoded)));
    canvas.text((decoded, Pane::Tree), "Decoded", &lines.unwrap_or_default());
    raw::draw(canvas, (bytes, Pane::Raw), record.as_deref());
}
