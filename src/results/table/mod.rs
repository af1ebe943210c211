//! Field tables. Each kind of row declares its fields once, with `row!`, and every format reads that declaration.

mod cell;
mod declare;

pub use cell::{Cell, Datum, Field, Type};
pub(crate) use declare::row;

use crate::base::zone::Zone;

/// A type that `row!` has declared.
pub trait Row {
    /// The stored fields, which are its JSON keys, and then the derived ones.
    const FIELDS: &'static [Field];

    /// The value of the field with this index in `FIELDS`.
    fn get(&self, index: usize, zone: &Zone) -> Datum<'_>;

    /// The index of a field. Of a stored and a derived field with one name, the derived one counts, since it is the
    /// flat form of the other.
    fn index_of(name: &str) -> Option<usize> {
        Self::FIELDS.iter().rposition(|field| field.name == name)
    }
}

/// Which fields of a row the flat formats show, and in which order. Released columns stay, and new ones go last.
pub trait Layout: Row {
    const CSV: &'static [&'static str];
    /// The CSV columns whose released title is not their field's name: the field, and the title.
    const CSV_TITLES: &'static [(&'static str, &'static str)] = &[];
    const PARQUET: &'static [&'static str];
    /// The label and the field of each line of a detail pane.
    const DETAILS: &'static [(&'static str, &'static str)];

    /// The lines of the row's detail pane that have a value. A list takes one line for each item.
    fn details(&self, zone: &Zone) -> Vec<(&'static str, String)> {
        let mut lines = Vec::new();
        for (label, name) in Self::DETAILS {
            let items = Self::index_of(name).map(|index| self.get(index, zone).into_items()).unwrap_or_default();
            let labels = std::iter::once(*label).chain(std::iter::repeat(""));
            lines.extend(labels.zip(items.iter().map(ToString::to_string)).filter(|(_, text)| !text.is_empty()));
        }
        lines
    }
}

/// The indexes of the fields with these names.
pub fn columns<R: Row>(names: &[&str]) -> Vec<usize> {
    names.iter().filter_map(|name| R::index_of(name)).collect()
}
