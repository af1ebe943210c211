//! The messages: their list, and the chosen one decoded and raw.

use ratatui::layout::Constraint::Fill;
use ratatui::layout::{Layout, Rect};

use super::canvas::{self, Canvas, column, styled};
use super::theme::{self, DIM, EMERGENCY, PLAIN};
use super::{raw, tree};
use crate::tui::app::Target;
use crate::tui::pane::Pane;
use crate::tui::sort::{Column, Sort};

fn heading(of: Column, sort: Sort, has_dates: bool) -> canvas::Column {
    let arrow = if sort.column != of {
        ""
    } else if sort.reversed {
        "↓"
    } else {
        "↑"
    };
    let sized = |width| column(format!("{}{arrow}", of.title()), width).leading_to(Target::Heading(of));
    let (column, optional) = match of {
        Column::Frame => (sized(8).right(), 0),
        Column::Time => (sized(if has_dates { 23 } else { 12 }), 3),
        Column::From => (sized(14).growing(1), 0),
        Column::To => (sized(14).growing(1), 1),
        Column::Message => (sized(12), 0),
        Column::Access => (sized(16).growing(1), 2),
        Column::Location => (sized(20).growing(1), 4),
        Column::UserAgent => (sized(15).growing(1), 5),
        Column::Findings => (sized(18).growing(3), 0),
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
    canvas.table((list, Pane::Messages), &columns, (snapshot.messages.len(), "No messages"), |at| {
        let record = &snapshot.messages[at];
        let style = |column| match column {
            Column::Findings => theme::severity(record.worst()),
            Column::Message if record.is_emergency() => EMERGENCY,
            _ if record.context.retransmission => DIM,
            _ => PLAIN,
        };
        Column::ALL.map(|column| styled(column.shown(record, &settings, has_dates), style(column))).into()
    });
    let record = canvas.app.message().cloned();
    let lines = record.as_ref().map(|record| tree::lines(record, &settings, canvas.room(decoded)));
    canvas.text((decoded, Pane::Tree), "Decoded", &lines.unwrap_or_default());
    raw::draw(canvas, (bytes, Pane::Raw), record.as_deref());
}
