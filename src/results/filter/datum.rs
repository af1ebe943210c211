//! One value of a field, as a filter compares it.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use crate::analysis::rules::Severity;
use crate::base::time::Time;

/// One value of a field.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum<'a> {
    Text(Cow<'a, str>),
    Number(u64),
    Real(f64),
    Address(IpAddr),
    Time(Time),
    Severity(Severity),
    Flag(bool),
}

impl fmt::Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => text.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Address(address) => address.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Severity(severity) => severity.fmt(f),
            Self::Flag(flag) => flag.fmt(f),
        }
    }
}
