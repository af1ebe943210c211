//! Draws any table of a report in HTML.

use super::chart;
use super::markup::{class, escape, words};
use crate::base::text::joined;
use crate::output::table::{Cell, Column, Table, Tone};

/// Puts a table's markup around its headings and rows. A table without rows is left out.
pub fn frame(head: &str, rows: impl Iterator<Item = String>) -> String {
    match joined(rows, "\n") {
        rows if rows.is_empty() => rows,
        rows => format!("<table><thead><tr>{head}</tr></thead><tbody>\n{rows}\n</tbody></table>"),
    }
}

fn heading(column: &Column) -> String {
    let title = escape(&column.title);
    match column {
        Column { is_number: true, .. } => format!("<th class=\"number\">{title}</th>"),
        Column { growth: 1.., .. } => format!("<th class=\"chart\">{title}</th>"),
        _ => format!("<th>{title}</th>"),
    }
}

fn cell((cell, column): (Cell, &Column)) -> String {
    match cell {
        Cell::Bar(share, flagged) => format!("<td>{}</td>", chart::share(share, flagged)),
        Cell::Text(text, _) if column.is_number => format!("<td class=\"number\">{}</td>", escape(&text)),
        Cell::Text(text, Tone::Verdict(severity)) => format!("<td class=\"{}\">{}</td>", class(severity), words(&text)),
        Cell::Text(text, _) => format!("<td>{}</td>", words(&text)),
    }
}

/// Draws the first `most` rows.
pub fn draw(table: &Table, most: usize) -> String {
    let row = |cells: Vec<Cell>| format!("<tr>{}</tr>", joined(cells.into_iter().zip(&table.columns).map(cell), ""));
    frame(&joined(table.columns.iter().map(heading), ""), table.rows().take(most).map(row))
}
