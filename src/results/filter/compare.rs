//! One test of a field, with its literal read by the field's type.

use std::cmp::Ordering;
use std::net::IpAddr;
use std::ops::Range;

use ipnet::IpNet;
use regex::{Regex, RegexBuilder};

use super::field::{Builtin, Field, FieldKind};
use super::row_field::RowField;
use super::subject::Subject;
use crate::analysis::network::RegisterOutcome;
use crate::analysis::rules::{Rule, Severity};
use crate::analysis::verdicts::Outcome;
use crate::base::locale::Locale;
use crate::base::named::Named;
use crate::base::names::Names;
use crate::base::text::{hex_value, quote, unknown};
use crate::base::time::{DAY, MINUTE, Nanos, SECOND, Time};
use crate::base::zone::Zone;
use crate::protocols::emergency::Marker;
use crate::protocols::pani::Access;
use crate::protocols::sip::Method;
use crate::results::table::{Datum, Type};

/// A value in a filter, read by the type of its field.
#[derive(Debug)]
pub enum Literal {
    /// Compared in any letter case.
    Text(String),
    /// A Call-ID, whose letter case counts.
    Exact(String),

    Real(f64),
    /// An identity in hex, compared by value so that leading zeros do not matter.
    Hex(u64),
    Network(IpNet),
    Time(Time),
    /// Nanoseconds since midnight in this zone. `22:03` stands for that whole minute.
    TimeOfDay(Range<Nanos>, Zone),
    Severity(Severity),
    Flag(bool),
    /// A node's name, which stands for its addresses.
    Node(String, Names),
    /// A date without a time.
    Day(Range<Time>),
    /// `failed`, which is an outcome of `rejected` or `stalled`, or for a registration of `refused` or `unanswered`.
    Failed,
}

/// Reads `22:03`, `9:05:10.5` or `23:03+01:00`.
fn time_of_day(text: &str) -> Option<Range<Nanos>> {
    let padding = if text.find(':')? == 1 { "0" } else { "" };
    let start = Time::parse(&format!("1970-01-03T{padding}{text}"))?.nanos() % DAY;
    let clock = text.split(['+', '-']).next()?;
    let length = match clock.split_once('.') {
        Some((_, fraction)) => {
            (SECOND / 10i64.pow(fraction.bytes().take_while(u8::is_ascii_digit).count() as u32)).max(1)
        }
        None if clock.matches(':').count() == 1 => MINUTE,
        None => SECOND,
    };
    Some(start..start + length)
}

/// How a field's literals are read, and which operators apply to it.
enum Kind {
    Number,
    Flag,
    Time,
    Address,
    Hex,
    CallId,
    Severity,
    /// An emergency marker, `call`, or true or false.
    Emergency,
    /// One of a list of names that have no order.
    Name(&'static str, Vec<&'static str>),
    /// Text that may also be an address, such as a call's `failed_at`.
    TextOrAddress,
    Text,
}

impl Kind {
    fn of(field: &Field) -> Self {
        match &field.source {
            FieldKind::Builtin(Builtin::Port | Builtin::CSeqNumber) => Self::Number,
            FieldKind::Builtin(Builtin::Addr) => Self::Address,
            FieldKind::Builtin(Builtin::Severity) => Self::Severity,
            FieldKind::Builtin(Builtin::Emergency) => Self::Emergency,
            FieldKind::Builtin(Builtin::Rule) => Self::Name("rule", Rule::names()),
            FieldKind::Row(row) => match (row.kind(), row.declaration.name) {
                (Type::Int32 | Type::Int64 | Type::Real, _) => Self::Number,
                (Type::Flag, _) => Self::Flag,
                (Type::Time, _) => Self::Time,
                (Type::Name(_), name) => Self::Name(name, row.value_names()),
                _ if row.is_of_summary() => Self::TextOrAddress,
                (_, "src" | "dst") => Self::Address,
                (_, "mcc" | "mnc" | "area" | "cell" | "nid" | "mac") => Self::Hex,
                (_, "call_id") => Self::CallId,
                _ => Self::Text,
            },
            _ => Self::Text,
        }
    }
}

impl Literal {
    pub fn parse(field: &Field, text: &str, Locale { zone, names }: &Locale) -> Result<Self, String> {
        let wrong = |what: &str| format!("{} is not {what}", quote(text));
        let network = || text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from)).map(Self::Network);
        let flag = ["false", "0", "true", "1"]
            .iter()
            .position(|word| word.eq_ignore_ascii_case(text))
            .map(|at| Self::Flag(at > 1));
        let one_of = |kind, names: Vec<&'static str>| {
            let is_known = names.iter().any(|name| name.eq_ignore_ascii_case(text));
            if is_known { Ok(Self::Text(text.into())) } else { Err(unknown(kind, text, names.into_iter())) }
        };
        match Kind::of(field) {
            Kind::Address | Kind::TextOrAddress if names.contains(text) => Ok(Self::Node(text.into(), names.clone())),
            Kind::Name("outcome", _) if text.eq_ignore_ascii_case("failed") => Ok(Self::Failed),
            Kind::Number => text.parse().map(Self::Real).map_err(|_| wrong("a number")),
            Kind::Address => network().map_err(|_| wrong("an address or a network such as 10.0.0.0/8")),
            Kind::Hex => {
                let digits = text.trim_start_matches("0x").replace([':', '-'], "");
                hex_value(digits.as_bytes())
                    .map(Self::Hex)
                    .ok_or_else(|| wrong("a string of digits as the header has them"))
            }
            Kind::Time => {
                if let Some(range) = time_of_day(text) {
                    return Ok(Self::TimeOfDay(range, zone.clone()));
                }
                let next_day = text
                    .parse::<jiff::civil::Date>()
                    .and_then(jiff::civil::Date::tomorrow)
                    .ok()
                    .filter(|_| text.len() <= 10);
                let start = Time::typed(text, zone)?;
                Ok(next_day
                    .and_then(|day| Time::logged(&day.to_string(), zone))
                    .map_or(Self::Time(start), |end| Self::Day(start..end)))
            }
            Kind::Flag => flag.ok_or_else(|| wrong("true or false")),
            Kind::Emergency => flag.map_or_else(|| one_of("marker", [Marker::names(), vec!["call"]].concat()), Ok),
            Kind::Severity => Severity::parse_name(text).map(Self::Severity),
            Kind::Name(kind, names) => one_of(kind, names),
            Kind::CallId => Ok(Self::Exact(text.into())),
            Kind::TextOrAddress => Ok(network().unwrap_or_else(|_| Self::Text(text.into()))),
            Kind::Text => Ok(Self::Text(text.into())),
        }
    }

    /// Why a word without quotes is probably not what was meant, although the field can be compared with it.
    pub fn slip(field: &Field, text: &str, Locale { names, .. }: &Locale) -> Option<String> {
        let FieldKind::Row(row) = &field.source else { return None };
        let values: Vec<_> = match row.declaration.name {
            "access" => Access::names().collect(),
            "method" => Method::ALL.iter().map(|method| method.name()).collect(),
            _ => Vec::new(),
        };
        if matches!(Kind::of(field), Kind::Text | Kind::TextOrAddress | Kind::CallId)
            && !names.contains(text)
            && Field::names().any(|name| name == text)
        {
            return Some(format!("{} is taken as a text, because two fields cannot be compared", quote(text)));
        }
        let is_unknown = !values.is_empty() && !values.iter().any(|value| value.eq_ignore_ascii_case(text));
        is_unknown.then(|| unknown(row.declaration.name, text, values.into_iter()))
    }

    /// The literal as a bound: `time > 22:03` holds from the start of that minute.
    pub fn start(self) -> Self {
        match self {
            Self::TimeOfDay(range, zone) => Self::TimeOfDay(range.start..range.start + 1, zone),
            Self::Day(day) => Self::Time(day.start),
            other => other,
        }
    }

    /// The ranges from this literal to another. Times of day give two if they span midnight.
    pub fn up_to(self, high: Self) -> Ranges {
        match (self, high) {
            (Self::TimeOfDay(low, zone), Self::TimeOfDay(high, _)) if low.start >= high.end => {
                [low.start..DAY, 0..high.end].map(|range| (Self::TimeOfDay(range, zone.clone()), None)).into()
            }
            (low, Self::Day(day)) => vec![(low, Some(Self::Time(day.start)))],
            (low, high) => vec![(low, Some(high))],
        }
    }

    /// How the datum stands to this literal.
    fn rank(&self, datum: &Datum) -> Option<Ordering> {
        Some(match (datum, self) {
            (_, Self::Node(name, names)) => {
                let text = datum.to_string();
                names.of(&text).unwrap_or(text).to_lowercase().cmp(&name.to_lowercase())
            }
            (Datum::Text(text), Self::Failed) => {
                let is_failure = Outcome::from_name(text).is_some_and(Outcome::is_failure)
                    || RegisterOutcome::from_name(text).is_some_and(RegisterOutcome::is_failure);
                if is_failure { Ordering::Equal } else { Ordering::Less }
            }
            (Datum::Time(time), Self::Day(day)) => {
                if day.contains(time) {
                    Ordering::Equal
                } else {
                    time.cmp(&day.start)
                }
            }
            (Datum::Text(text), Self::Exact(literal)) => text.as_ref().cmp(literal.as_str()),
            (Datum::Text(text), Self::Text(literal)) => match literal
                .parse::<u64>()
                .map(|literal| (literal, text.parse::<u64>()))
            {
                Ok((literal, Ok(number))) => number.cmp(&literal),
                _ => text.bytes().map(|b| b.to_ascii_lowercase()).cmp(literal.bytes().map(|b| b.to_ascii_lowercase())),
            },
            (Datum::Text(text), Self::Hex(literal)) => hex_value(text.as_bytes())?.cmp(literal),
            (Datum::Text(text), Self::Network(_)) => self.rank(&Datum::Address(text.parse().ok()?))?,
            (Datum::Number(number), Self::Real(literal)) => (*number as f64).partial_cmp(literal)?,
            (Datum::Real(number), Self::Real(literal)) => number.partial_cmp(literal)?,
            (Datum::Address(address), Self::Network(network)) if network.contains(address) => Ordering::Equal,
            (Datum::Address(address), Self::Network(network)) => address.cmp(&network.addr()),
            (Datum::Time(time), Self::Time(literal)) => time.cmp(literal),
            (Datum::Time(time), Self::TimeOfDay(range, zone)) => {
                let of_day = time.local(zone).nanos() % DAY;
                if range.contains(&of_day) { Ordering::Equal } else { of_day.cmp(&range.start) }
            }
            (Datum::Text(name), Self::Severity(literal)) => Severity::from_name(name)?.cmp(literal),
            (Datum::Flag(flag), Self::Flag(literal)) => flag.cmp(literal),
            _ => return None,
        })
    }
}

/// Single values, and ranges from the first value to the second.
pub type Ranges = Vec<(Literal, Option<Literal>)>;

/// An operator with its literals.
#[derive(Debug)]
pub enum Check {
    Present,
    /// Some value lies in one of these ranges.
    Within(Ranges),
    /// The field is there and no value lies in them, as in Wireshark.
    Outside(Ranges),
    Ranks(Literal, fn(Ordering) -> bool),
    Contains(String),
    Matches(Regex),
}

impl Check {
    /// What the field is, in words, if this check cannot apply to it.
    pub fn misfit(&self, field: &Field) -> Option<&'static str> {
        match (self, Kind::of(field)) {
            (Self::Contains(_), Kind::Number) => Some("a number; use `==` or a range such as `in {400..499}`"),
            (Self::Contains(_), Kind::Severity) => Some("a severity; use `==` or `>=`"),
            (Self::Contains(_) | Self::Matches(_) | Self::Ranks(..), Kind::Flag) => Some("true or false"),
            (Self::Ranks(..), Kind::Name(..) | Kind::Emergency) => {
                Some("a name without an order; use `==` or `in {…}`")
            }
            _ => None,
        }
    }
    /// A regular expression; like Wireshark's, it ignores letter case.
    pub fn matches(pattern: &str) -> Result<Self, String> {
        let regex = RegexBuilder::new(pattern).case_insensitive(true).build();
        regex.map(Self::Matches).map_err(|error| {
            let cause = error.to_string();
            format!(
                "bad regular expression: {}",
                cause.lines().last().unwrap_or_default().trim_start_matches("error: ")
            )
        })
    }
}

/// One condition on one field.
#[derive(Debug)]
pub struct Test {
    pub field: Field,
    pub check: Check,
}

fn with_text(datum: &Datum, test: impl Fn(&str) -> bool) -> bool {
    if let Datum::Text(text) = datum { test(text) } else { test(&datum.to_string()) }
}

impl Test {
    /// Whether it asks for an `id`, or for a field or an outcome that only registrations have.
    pub fn asks_about_registrations(&self) -> bool {
        let is_named = |name| self.field.is(|field| field.declaration.name == name);
        let is_their_outcome = |(literal, _): &(Literal, _)| matches!(literal, Literal::Text(text) if Outcome::from_name(&text.to_lowercase()).is_none());
        let names_their_outcome = matches!(&self.check, Check::Within(ranges) if ranges.iter().any(is_their_outcome));
        is_named("id") || self.field.is(RowField::is_only_of_registration) || is_named("outcome") && names_their_outcome
    }

    pub fn holds(&self, subject: &Subject) -> bool {
        let any = |test: &dyn Fn(&Datum) -> bool| self.field.any(subject, &mut |datum| test(datum));
        let present = || any(&|datum| *datum != Datum::Flag(false));
        let equals = |literal: &Literal| match literal {
            Literal::Flag(wanted) if matches!(self.field.source, FieldKind::Builtin(Builtin::Emergency)) => {
                present() == *wanted
            }
            _ => any(&|datum| literal.rank(datum) == Some(Ordering::Equal)),
        };
        let is_within = |(low, high): &(Literal, Option<Literal>)| match high {
            Some(high) => any(&|datum| {
                low.rank(datum).is_some_and(Ordering::is_ge) && high.rank(datum).is_some_and(Ordering::is_le)
            }),
            None => equals(low),
        };
        match &self.check {
            Check::Present => present(),
            Check::Within(ranges) => ranges.iter().any(is_within),
            Check::Outside(ranges) => {
                !ranges.iter().any(is_within) && (matches!(ranges[..], [(Literal::Flag(_), _)]) || any(&|_| true))
            }
            Check::Ranks(literal, wanted) => any(&|datum| literal.rank(datum).is_some_and(wanted)),
            Check::Contains(part) => any(&|datum| with_text(datum, |text| text.contains(part))),
            Check::Matches(regex) => any(&|datum| with_text(datum, |text| regex.is_match(text))),
        }
    }
}
