//! The tree of a filter.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use smallvec::SmallVec;

use super::compare::Test;
use super::field::{Field, FieldKind};
use super::row_field::RowField;
use super::subject::Subject;
use super::subscriber::Subscriber;
use crate::analysis::engine::Record;
use crate::analysis::message::CallKey;
use crate::base::expiring_map::ExpiringMap;
use crate::base::sync::lock;
use crate::base::time::{HOUR, Nanos};

/// For how many calls one term can remember that it holds. Half of them are sure to fit.
pub const MAX_LEARNED: usize = 14_000_000;

/// A value as a user would write it.
pub fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\x{:02x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

#[derive(Clone, Debug)]
pub enum Expression {
    Any(Vec<Expression>),
    All(Vec<Expression>),
    Not(Box<Expression>),
    Term(Arc<Term>),
}

#[derive(Debug)]
pub enum Condition {
    Test(Test),
    Subscriber(Subscriber),
}

/// A leaf of the tree, with what it has learned from the input. The threads that apply a filter share it.
pub struct Term {
    condition: Condition,
    /// How a user writes it.
    pub text: String,
    /// Where its field stands in the filter that it was read from.
    pub span: Range<usize>,
    /// If it tests a header, whether a message has had that header.
    has_met_header: AtomicBool,
    /// If it tests a row that is not at hand, the keys of the calls and registrations for which it holds.
    learned: Mutex<ExpiringMap<CallKey, ()>>,
    /// The rest of its filter makes sure that it matters for emergency calls only.
    pub is_for_emergencies: bool,
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.condition.fmt(f)
    }
}

impl Term {
    pub fn new(condition: Condition, text: String, span: Range<usize>) -> Self {
        let learned = Mutex::new(ExpiringMap::new(5 * HOUR, MAX_LEARNED));
        Self { condition, text, span, has_met_header: false.into(), learned, is_for_emergencies: false }
    }

    pub fn subscriber(who: &str) -> Result<Self, String> {
        Ok(Self::new(
            Condition::Subscriber(Subscriber::parse(who)?),
            format!("subscriber == {}", quoted(who.trim())),
            0..0,
        ))
    }

    pub fn test(&self) -> Option<&Test> {
        if let Condition::Test(test) = &self.condition { Some(test) } else { None }
    }

    pub fn field(&self) -> Option<&Field> {
        self.test().map(|test| &test.field)
    }

    pub fn is(&self, fits: fn(&RowField) -> bool) -> bool {
        self.field().is_some_and(|field| field.is(fits))
    }

    /// Whether it tests a row that the subject is not, and only belongs to.
    fn needs_other_row(&self, subject: &Subject) -> bool {
        let is_message = subject.call.is_none() && subject.registration.is_none();
        subject.caller.is_none()
            && self.is(if is_message { RowField::is_of_summary } else { RowField::is_only_of_caller })
    }

    pub fn holds(&self, subject: &Subject) -> bool {
        match &self.condition {
            Condition::Subscriber(subscriber) => subscriber.has(subject),
            _ if self.needs_other_row(subject) => {
                subject.key().is_some_and(|key| lock(&self.learned).get(&key).is_some())
            }
            Condition::Test(test) => test.holds(subject),
        }
    }

    /// The header that it tests, unless a message has had it.
    pub fn absent_header(&self) -> Option<&str> {
        let FieldKind::Header(name) = &self.field()?.source else { return None };
        (!self.has_met_header.load(Relaxed)).then_some(name)
    }

    pub fn learn(&self, record: &Record) {
        if let Condition::Subscriber(subscriber) = &self.condition {
            subscriber.learn(record);
        } else if self.absent_header().is_some_and(|name| record.parsed.sip.named(name).next().is_some()) {
            self.has_met_header.store(true, Relaxed);
        }
    }

    /// Remembers the keys of a row's messages if it holds for that row. Returns how many keys have had to make room.
    pub fn learn_row(&self, row: &Subject, keys: impl Iterator<Item = CallKey>) -> u64 {
        if !self.holds(row) {
            return 0;
        }
        let mut learned = lock(&self.learned);
        keys.for_each(|key| _ = learned.insert(key, ()));
        learned.take_evicted()
    }

    /// Forgets the calls that were over long before `now`.
    pub fn advance(&self, now: Nanos) {
        lock(&self.learned).advance(now);
    }
}

impl From<Term> for Expression {
    fn from(term: Term) -> Self {
        Self::Term(term.into())
    }
}

impl Expression {
    pub fn all(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 { parts.swap_remove(0) } else { Self::All(parts) }
    }

    pub fn holds(&self, subject: &Subject) -> bool {
        match self {
            Self::Any(parts) => parts.iter().any(|part| part.holds(subject)),
            Self::All(parts) => parts.iter().all(|part| part.holds(subject)),
            Self::Not(inner) => !inner.holds(subject),
            Self::Term(term) => term.holds(subject),
        }
    }

    /// Whether it holds, if `verdict` says that of each term in turn. `None` stands for "not known".
    pub fn holds_by(&self, verdict: &mut impl FnMut(&Term) -> Option<bool>) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::Any(parts) => (parts, true),
            Self::All(parts) => (parts, false),
            Self::Not(inner) => return inner.holds_by(verdict).map(|holds| !holds),
            Self::Term(term) => return verdict(term),
        };
        let results: SmallVec<[_; 8]> = parts.iter().map(|part| part.holds_by(verdict)).collect();
        if results.contains(&Some(decisive)) { Some(decisive) } else { (!results.contains(&None)).then_some(!decisive) }
    }

    /// Its terms, in the order in which `holds_by` asks about them.
    pub fn terms(&self) -> Vec<Arc<Term>> {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::terms).collect(),
            Self::Not(inner) => inner.terms(),
            Self::Term(term) => vec![term.clone()],
        }
    }

    /// The parts that all have to hold.
    pub fn conditions(self) -> Vec<Self> {
        if let Self::All(parts) = self { parts } else { vec![self] }
    }
}

/// Writes it as a user would, with the parentheses that it needs.
impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let grouped = |part: &Self| if matches!(part, Self::Any(_)) { format!("({part})") } else { part.to_string() };
        match self {
            Self::Any(parts) => f.write_str(&crate::base::text::joined(parts, " || ")),
            Self::All(parts) => f.write_str(&crate::base::text::joined(parts.iter().map(grouped), " && ")),
            Self::Not(inner) => match &**inner {
                Self::Term(term) if !term.text.contains(' ') => write!(f, "!{inner}"),
                _ => write!(f, "!({inner})"),
            },
            Self::Term(term) => f.write_str(&term.text),
        }
    }
}
