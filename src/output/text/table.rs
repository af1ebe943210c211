//! Draws any table or list as lines of text.

use super::{Paint, column};
use crate::base::text::{fit, joined};
use crate::output::table::{Cell, Column};

/// The last column is not filled with spaces.
fn padded(text: &str, index: usize, columns: &[Column]) -> String {
    let width = columns[index].text_width.into();
    match columns[index].is_number {
        true => format!("{text:>width$}"),
        false if index + 1 == columns.len() => fit(text, width),
        false => column(text, width),
    }
}

pub fn heading(columns: &[Column]) -> String {
    let shown = columns.iter().enumerate().filter(|(_, column)| column.text_width > 0);
    joined(shown.map(|(index, column)| padded(&column.title.to_uppercase(), index, columns)), " ")
}

/// One row. `indent` goes before its first cell.
pub fn line(columns: &[Column], cells: Vec<Cell>, indent: &str, paint: Paint) -> String {
    let texts = cells.into_iter().enumerate().filter_map(|(index, cell)| {
        let Cell::Text(text, tone) = cell else { return None };
        let indent = if index == 0 { indent } else { "" };
        Some(paint.tone(tone, padded(&format!("{indent}{text}"), index, columns)))
    });
    joined(texts, " ").trim_end().into()
}
