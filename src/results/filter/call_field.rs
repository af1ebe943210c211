//! The fields of an emergency call's row, as a filter reads them.

use super::datum::Datum;
use crate::results::rows::{CallRow, EcallRow, LegRow, LocationRow};
use crate::results::table::{self, Row, Type};

/// A field of the call's row, or of an object in it, as in `location.cell`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CallField {
    index: usize,
    member: Option<usize>,
}

/// The fields of the object that a call's field holds.
fn members(name: &str) -> &'static [table::Field] {
    match name {
        "location" => LocationRow::FIELDS,
        "ecall" => EcallRow::FIELDS,
        "legs" => LegRow::FIELDS,
        _ => &[],
    }
}

impl CallField {
    pub fn parse(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let Some((object, member)) = name.split_once('.') else {
            return Some(Self { index: CallRow::index_of(&name)?, member: None });
        };
        let member = members(object).iter().position(|field| field.name == member)?;
        Some(Self { index: CallRow::index_of(object)?, member: Some(member) })
    }

    /// The names of the stored fields.
    pub fn names() -> impl Iterator<Item = &'static str> + Clone {
        CallRow::FIELDS.iter().filter(|field| field.privacy.is_some()).map(|field| field.name)
    }

    fn declaration(&self) -> &'static table::Field {
        let field = &CallRow::FIELDS[self.index];
        self.member.map_or(field, |member| &members(field.name)[member])
    }

    /// The type of its values. That of a list is the type of its items.
    pub fn kind(&self) -> Type {
        match self.declaration().kind {
            Type::List(item) => *item,
            kind => kind,
        }
    }

    pub fn name(&self) -> &'static str {
        self.declaration().name
    }

    pub fn values(&self, call: &CallRow) -> Vec<Datum<'static>> {
        let items = call.get(self.index).into_items().into_iter();
        let items = items.flat_map(|item| match self.member {
            Some(_) => item.member(self.name()).cloned().map(table::Datum::into_items).unwrap_or_default(),
            None => vec![item],
        });
        items
            .map(|item| match item {
                table::Datum::Number(number) => Datum::Real(number as f64),
                table::Datum::Real(number) => Datum::Real(number),
                table::Datum::Flag(flag) => Datum::Flag(flag),
                table::Datum::Time(time) => Datum::Time(time),
                other => {
                    let text = other.to_string();
                    text.parse().map_or_else(|_| Datum::Text(text.into()), Datum::Address)
                }
            })
            .collect()
    }
}
