//! Draws any table or list as lines of text.

use super::{Paint, column};
use crate::base::text::joined;
use crate::output::table::{Cell, Column, Tone};

fn padded(text: &str, of: &Column) -> String {
    let width = of.text_width.into();
    if of.is_number { format!("{text:>width$}") } else { column(text, width) }
}

pub fn heading(columns: &[Column]) -> String {
    let shown = columns.iter().filter(|column| column.text_width > 0);
    joined(shown.map(|column| padded(&column.title.to_uppercase(), column)), " ")
}

/// One row. `indent` goes before its first cell.
pub fn line(columns: &[Column], cells: Vec<Cell>, indent: &str, paint: Paint) -> String {
    let cells = cells.into_iter().zip(columns).enumerate();
    let texts = cells.filter_map(|(place, (cell, column))| {
        let Cell::Text(text, tone) = cell else { return None };
        let text = padded(&format!("{}{text}", if place == 0 { indent } else { "" }), column);
        Some(match tone {
            Tone::Plain => text,
            Tone::Emergency => paint.bold(text),
            Tone::Faint => paint.dim(text),
            Tone::Verdict(severity) => paint.severity(severity, text),
        })
    });
    joined(texts, " ")
}
