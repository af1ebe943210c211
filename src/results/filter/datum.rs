//! One value of a field, as a filter compares it.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use crate::analysis::rules::Severity;
use crate::base::time::Time;
use crate::results::table;

/// One value of a field.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum<'a> {
    Text(Cow<'a, str>),

    Real(f64),
    Address(IpAddr),
    Time(Time),
    Severity(Severity),
    Flag(bool),
}

impl Datum<'_> {
    /// Visits each value in a row's field until `visit` returns true, and says whether it did.
    pub(super) fn any_in(field: &table::Datum, visit: &mut dyn FnMut(Datum) -> bool) -> bool {
        let datum = match field {
            table::Datum::Null => return false,
            table::Datum::List(items) => return items.iter().any(|item| Self::any_in(item, visit)),
            table::Datum::Text(text) => Datum::Text(Cow::Borrowed(text)),
            table::Datum::Number(number) => Datum::Real(*number as f64),
            table::Datum::Real(number) => Datum::Real(*number),
            table::Datum::Flag(flag) => Datum::Flag(*flag),
            table::Datum::Time(time) => Datum::Time(*time),
            table::Datum::Address(address) => Datum::Address(*address),
            table::Datum::Object(_) => Datum::Text(field.to_string().into()),
        };
        visit(datum)
    }
}

impl fmt::Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),

            Self::Real(number) => number.fmt(f),
            Self::Address(address) => address.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Severity(severity) => severity.fmt(f),
            Self::Flag(flag) => flag.fmt(f),
        }
    }
}
