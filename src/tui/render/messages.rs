//! The messages: their list, and the chosen one decoded and raw.

use ratatui::layout::Constraint::Fill;
use ratatui::layout::{Layout, Rect};

use super::canvas::Canvas;
use super::{raw, tree};
use crate::tui::lists;
use crate::tui::pane::Pane;

pub fn draw(canvas: &mut Canvas, area: Rect) {
    let snapshot = canvas.app.snapshot.clone();
    let settings = canvas.app.source.settings.clone();
    let [list, decoded, bytes] = if canvas.wide {
        let [list, below] = Layout::vertical([Fill(2), Fill(3)]).areas(area);
        let [decoded, bytes] = Layout::horizontal([Fill(1); 2]).areas(below);
        [list, decoded, bytes]
    } else {
        canvas.stack(area, [(Pane::Messages, 3), (Pane::Tree, 6), (Pane::Raw, 5)])
    };
    let columns = lists::messages(&snapshot.context);
    let messages = columns.table(&snapshot.messages, Some(snapshot.arrangement.message_sort), &snapshot.context);
    canvas.table((list, Pane::Messages), &messages, "No messages");
    let record = canvas.app.message().cloned();
    let lines = record.as_ref().map(|record| tree::lines(record, &settings, canvas.room(decoded)));
    canvas.text((decoded, Pane::Tree), "Decoded", &lines.unwrap_or_default());
    raw::draw(canvas, (bytes, Pane::Raw), record.as_deref());
}
