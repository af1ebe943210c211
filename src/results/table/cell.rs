//! The types that a field can have, and a field's value in a form that every format can write.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::base::address::Address;
use crate::base::named::Named;
use crate::base::text::joined;
use crate::base::time::Time;
use crate::protocols::emergency::{Markers, Point};
use crate::results::redact::Privacy;

/// The type of a field.
#[derive(Clone, Copy, Debug)]
pub enum Type {
    Text,
    /// One of the names that the function gives.
    Name(fn() -> Vec<&'static str>),
    Int32,
    Int64,
    Real,
    Flag,
    Time,
    List(&'static Type),
    /// An object with these fields. The list is empty if its keys are not fixed.
    Object(&'static [Field]),
}

/// One line of a row's field table.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub name: &'static str,
    pub kind: Type,
    pub description: &'static str,
    /// This is `None` for a derived field. That is computed from the stored ones after they have been redacted.
    pub privacy: Option<Privacy>,
}

/// The value of a field.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum<'a> {
    Null,
    Text(Cow<'a, str>),
    Number(u64),
    Real(f64),
    Flag(bool),
    Time(Time),
    Address(IpAddr),
    List(Vec<Datum<'a>>),
    Object(Vec<(&'static str, Datum<'a>)>),
}

impl<'a> Datum<'a> {
    pub fn into_owned(self) -> Datum<'static> {
        match self {
            Self::Null => Datum::Null,
            Self::Text(text) => Datum::Text(text.into_owned().into()),
            Self::Number(number) => Datum::Number(number),
            Self::Real(number) => Datum::Real(number),
            Self::Flag(flag) => Datum::Flag(flag),
            Self::Time(time) => Datum::Time(time),
            Self::Address(address) => Datum::Address(address),
            Self::List(items) => Datum::List(items.into_iter().map(Self::into_owned).collect()),
            Self::Object(pairs) => {
                Datum::Object(pairs.into_iter().map(|(name, one)| (name, one.into_owned())).collect())
            }
        }
    }

    /// A list's items, nothing for null, and otherwise the value alone.
    pub fn into_items(self) -> Vec<Self> {
        match self {
            Self::Null => Vec::new(),
            Self::List(items) => items,
            one => vec![one],
        }
    }

    /// Visits each single value until `visit` returns true, and says whether it did. An object counts as its text.
    pub fn any(&self, visit: &mut dyn FnMut(&Datum) -> bool) -> bool {
        match self {
            Self::Null => false,
            Self::List(items) => items.iter().any(|item| item.any(visit)),
            Self::Object(_) => visit(&Datum::Text(self.to_string().into())),
            one => visit(one),
        }
    }

    /// The same as `to_string`, without a copy of a text.
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Null => "".into(),
            Self::Text(text) => text.as_ref().into(),
            Self::Number(number) => number.to_string().into(),
            Self::Address(ip) => Address::from(*ip).text().into(),
            Self::List(items) if items.len() <= 1 => items.first().map(Self::text).unwrap_or_default(),
            other => other.to_string().into(),
        }
    }

    /// An object's field.
    pub fn member(&self, name: &str) -> Option<&Datum<'a>> {
        let Self::Object(pairs) = self else { return None };
        pairs.iter().find(|(own, _)| *own == name).map(|(_, value)| value)
    }
}

impl fmt::Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Text(text) => text.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Flag(flag) => flag.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Address(address) => address.fmt(f),
            Self::List(items) => joined(items, " ").fmt(f),
            // An object's first field names it, as its rule names a finding.
            Self::Object(pairs) => pairs.first().map_or(Ok(()), |(_, first)| first.fmt(f)),
        }
    }
}

/// A Rust type that a field can have.
pub trait Cell {
    const TYPE: Type;

    fn datum(&self) -> Datum<'_>;
}

/// Implements `Cell` for types whose value is one expression.
macro_rules! cells {
    ($($ty:ty: $kind:expr, |$value:ident| $datum:expr;)+) => {
        $(impl Cell for $ty {
            const TYPE: Type = $kind;

            fn datum(&self) -> Datum<'_> {
                let $value = self;
                $datum
            }
        })+
    };
}

cells! {
    String: Type::Text, |text| Datum::Text(text.into());
    &str: Type::Text, |text| Datum::Text((*text).into());
    Cow<'_, str>: Type::Text, |text| Datum::Text(Cow::Borrowed(text));
    u8: Type::Int32, |number| Datum::Number((*number).into());
    u16: Type::Int32, |number| Datum::Number((*number).into());
    u64: Type::Int64, |number| Datum::Number(*number);
    f64: Type::Real, |number| Datum::Real(*number);
    bool: Type::Flag, |flag| Datum::Flag(*flag);
    Time: Type::Time, |time| if time.is_known() { Datum::Time(*time) } else { Datum::Null };
    [usize; 2]: Type::List(&Type::Int64), |span| Datum::List(span.map(|at| Datum::Number(at as u64)).into());
    Markers: Type::List(&Type::Text), |all| Datum::List(all.iter().map(|one| Datum::Text(one.name().into())).collect());
    Point: Type::Object(&[]), |point| Datum::Object(vec![("lat", Datum::Real(point.lat)), ("lon", Datum::Real(point.lon))]);
    BTreeMap<String, String>: Type::Object(&[]), |parts| Datum::Text(joined(parts.values(), " ").into());
}

impl<T: Named> Cell for T {
    const TYPE: Type = Type::Name(T::names);

    fn datum(&self) -> Datum<'_> {
        Datum::Text(self.as_name().into())
    }
}

impl<T: Cell> Cell for Option<T> {
    const TYPE: Type = T::TYPE;

    fn datum(&self) -> Datum<'_> {
        self.as_ref().map_or(Datum::Null, Cell::datum)
    }
}

/// Rows share their large parts, such as a location. That also keeps a row small when the part is missing.
impl<T: Cell> Cell for Arc<T> {
    const TYPE: Type = T::TYPE;

    fn datum(&self) -> Datum<'_> {
        self.as_ref().datum()
    }
}

impl<T: Cell> Cell for Vec<T> {
    const TYPE: Type = Type::List(&T::TYPE);

    fn datum(&self) -> Datum<'_> {
        Datum::List(self.iter().map(Cell::datum).collect())
    }
}

impl<T: Cell, const N: usize> Cell for SmallVec<[T; N]> {
    const TYPE: Type = Type::List(&T::TYPE);

    fn datum(&self) -> Datum<'_> {
        Datum::List(self.iter().map(Cell::datum).collect())
    }
}
