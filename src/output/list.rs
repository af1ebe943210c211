//! The description of a list: for each column its width, its cell and what it sorts by.

use std::borrow::Borrow;
use std::net::IpAddr;

use super::table::{Cell, Column, Table};
use crate::base::locale::Locale;
use crate::base::text::clip;

/// What a row is sorted by in one column.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum SortKey {
    Number(i64),
    Address(Option<IpAddr>),
    /// A text within a rank, of which the lowest comes first.
    Text(u8, String),
    /// It goes last.
    Empty,
}

/// `Context` is what a cell needs to know beside its row.
pub struct ListColumn<Row, Context = Locale> {
    column: Column,
    cell: fn(&Row, &Context) -> Cell,
    sort_key: Option<fn(&Row) -> SortKey>,
}

impl Column {
    /// A column of a list, which sorts by the text of its cells.
    pub fn showing<Row, Context>(self, cell: fn(&Row, &Context) -> Cell) -> ListColumn<Row, Context> {
        ListColumn { column: self, cell, sort_key: None }
    }
}

impl<Row, Context> ListColumn<Row, Context> {
    pub fn sorted_by(self, sort_key: fn(&Row) -> SortKey) -> Self {
        Self { sort_key: Some(sort_key), ..self }
    }

    fn key(&self, row: &Row, context: &Context) -> SortKey {
        let of_text = || match (self.cell)(row, context).text() {
            "" => SortKey::Empty,
            text => SortKey::Text(0, clip(text, 64).into()),
        };
        self.sort_key.map_or_else(of_text, |sort_key| sort_key(row))
    }
}

/// The order of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sort {
    pub column: usize,
    pub reversed: bool,
}

pub struct List<Row, Context = Locale>(pub Vec<ListColumn<Row, Context>>);

impl<Row, Context> List<Row, Context> {
    pub fn columns(&self) -> Vec<Column> {
        self.0.iter().map(|own| own.column.clone()).collect()
    }

    pub fn cells(&self, row: &Row, context: &Context) -> Vec<Cell> {
        self.0.iter().map(|own| (own.cell)(row, context)).collect()
    }

    /// Rows with equal keys keep their order.
    pub fn sort(&self, rows: &mut [impl Borrow<Row>], sort: Sort, context: &Context) {
        rows.sort_by_cached_key(|row| self.0[sort.column].key(row.borrow(), context));
        if sort.reversed {
            rows.reverse();
        }
    }

    /// The table of these rows. The column that they are sorted by has an arrow, and always shows.
    pub fn table<'a>(&'a self, rows: &'a [impl Borrow<Row>], sort: Option<Sort>, context: &'a Context) -> Table<'a> {
        let mut columns = self.columns();
        if let Some(Sort { column, reversed }) = sort {
            columns[column].title.push(if reversed { '↓' } else { '↑' });
            columns[column].optional = 0;
        }
        Table::of_list(columns, rows, |row| self.cells(row.borrow(), context))
    }
}
