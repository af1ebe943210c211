//! The description of a table: its columns, its cells, and the filter that each row stands for.

use std::rc::Rc;

use crate::analysis::rules::Severity;
use crate::results::filter::Filter;

#[derive(Clone)]
pub struct Column {
    pub title: String,
    /// The least width on a screen.
    pub width: u16,
    /// The width in a text, which does not grow.
    pub text_width: u16,
    /// Its share of the room that is left over.
    pub growth: u16,
    pub is_number: bool,
    /// When there is too little room, the columns with the highest number go first.
    pub optional: u8,
}

pub fn column(title: impl Into<String>, width: u16) -> Column {
    Column { title: title.into(), width, text_width: width, growth: 0, is_number: false, optional: 0 }
}

/// A column whose cells stand at its right edge.
pub fn numbers(title: impl Into<String>, width: u16) -> Column {
    Column { is_number: true, ..column(title, width) }
}

impl Column {
    pub fn growing(self, growth: u16) -> Self {
        Self { growth, ..self }
    }

    pub fn optional(self, optional: u8) -> Self {
        Self { optional, ..self }
    }

    /// With a width of 0, a text leaves the column out.
    pub fn in_text(self, text_width: u16) -> Self {
        Self { text_width, ..self }
    }
}

/// How a cell or a piece of a ladder stands out. Each output has its own colours for these.
#[derive(Clone, Copy)]
pub enum Tone {
    Plain,
    Faint,
    Bold,
    Accent,
    Emergency,
    /// `None` says that all is well.
    Verdict(Option<Severity>),
}

impl Tone {
    pub fn alarm_if(is_bad: bool) -> Self {
        if is_bad { Self::Verdict(Some(Severity::Error)) } else { Self::Plain }
    }

    /// The text may be from a capture. Whoever draws it makes it safe.
    #[allow(clippy::needless_pass_by_value, reason = "callers pass numbers and fresh texts")]
    pub fn cell(self, text: impl ToString) -> Cell {
        Cell::Text(text.to_string(), self)
    }
}

pub enum Cell {
    Text(String, Tone),
    /// A share of the whole, and the part of it that has findings, each from 0 to 1.
    Bar(f64, f64),
}

pub fn cell(text: impl ToString) -> Cell {
    Tone::Plain.cell(text)
}

/// A dash stands for a value that there is not.
pub fn cell_or_dash(text: Option<impl ToString>) -> Cell {
    text.map_or_else(|| cell("-"), cell)
}

impl Cell {
    pub fn text(&self) -> &str {
        match self {
            Self::Text(text, _) => text,
            Self::Bar(..) => "",
        }
    }
}

/// Only the rows that are drawn are turned into cells.
pub struct Table<'a> {
    pub columns: Vec<Column>,
    pub length: usize,
    cells: Box<dyn Fn(usize) -> Vec<Cell> + 'a>,
    filter: Box<dyn Fn(usize) -> Option<Filter> + 'a>,
}

impl<'a> Table<'a> {
    /// `cells` gives a row one cell for each column. `filter` takes what the row stands for.
    pub fn new<Row: 'a>(
        columns: impl IntoIterator<Item = Column>,
        rows: impl IntoIterator<Item = Row>,
        cells: impl Fn(&Row) -> Vec<Cell> + 'a,
        filter: impl Fn(&Row) -> Option<Filter> + 'a,
    ) -> Self {
        let rows: Rc<[Row]> = rows.into_iter().collect();
        let same_rows = rows.clone();
        Self {
            columns: columns.into_iter().collect(),
            length: rows.len(),
            cells: Box::new(move |index| cells(&rows[index])),
            filter: Box::new(move |index| filter(same_rows.get(index)?)),
        }
    }

    /// A long list, whose rows stay where they are and stand for no filter.
    pub fn of_list<Row>(
        columns: impl IntoIterator<Item = Column>,
        rows: &'a [Row],
        cells: impl Fn(&Row) -> Vec<Cell> + 'a,
    ) -> Self {
        Self {
            columns: columns.into_iter().collect(),
            length: rows.len(),
            cells: Box::new(move |index| cells(&rows[index])),
            filter: Box::new(|_| None),
        }
    }

    /// Gives the first column another title, which is also the table's.
    pub fn titled(mut self, title: &str) -> Self {
        self.columns[0].title = title.into();
        self
    }

    pub fn cells(&self, index: usize) -> Vec<Cell> {
        (self.cells)(index)
    }

    pub fn rows(&self) -> impl Iterator<Item = Vec<Cell>> {
        (0..self.length).map(|index| self.cells(index))
    }

    pub fn filter(&self, index: usize) -> Option<Filter> {
        (self.filter)(index)
    }
}
