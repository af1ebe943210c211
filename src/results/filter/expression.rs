//! The tree of a filter.

use std::fmt;
use std::ops::{Range, RangeInclusive};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use smallvec::SmallVec;

use super::compare::Test;
use super::field::{Field, FieldKind};
use super::subject::Subject;
use super::subscriber::Subscriber;
use crate::analysis::engine::Settings;
use crate::base::hash::{Digest, Map};
use crate::base::sync::lock;
use crate::base::time::Time;
use crate::results::rows::CallerRow;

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
#[derive(Debug)]
pub struct Term {
    condition: Condition,
    /// How a user writes it.
    pub text: String,
    /// Where its field stands in the filter that it was read from.
    pub span: Range<usize>,
    /// If it tests a header, whether a message has had that header.
    has_met_header: AtomicBool,
    /// If it tests a caller, the calls of those for whom it holds: by Call-ID, the times of their episodes.
    calls: Mutex<Map<Digest, SmallVec<[RangeInclusive<Time>; 1]>>>,
}

impl Term {
    pub fn field(&self) -> Option<&Field> {
        if let Condition::Test(test) = &self.condition { Some(&test.field) } else { None }
    }

    pub fn is(&self, fits: fn(&Field) -> bool) -> bool {
        self.field().is_some_and(fits)
    }

    pub fn holds(&self, subject: &Subject) -> bool {
        match &self.condition {
            Condition::Subscriber(subscriber) => subscriber.has(subject),
            Condition::Test(test) if subject.caller.is_none() && test.field.is_only_of_caller() => {
                let calls = lock(&self.calls);
                let episodes = subject.call.and_then(|call| Some((call, calls.get(&Digest::of(&call.call_id))?)));
                episodes.is_some_and(|(call, episodes)| episodes.iter().any(|times| times.contains(&call.time)))
            }
            Condition::Test(test) => test.holds(subject),
        }
    }

    /// The header that it tests, unless a message has had it.
    pub fn absent_header(&self) -> Option<&str> {
        let FieldKind::Header(name) = &self.field()?.source else { return None };
        (!self.has_met_header.load(Relaxed)).then_some(name)
    }

    pub fn learn(&self, record: &crate::analysis::engine::Record) {
        if let Condition::Subscriber(subscriber) = &self.condition {
            subscriber.learn(record);
        } else if self.absent_header().is_some_and(|name| record.parsed.sip.named(name).next().is_some()) {
            self.has_met_header.store(true, Relaxed);
        }
    }

    pub fn learn_caller(&self, caller: &CallerRow, settings: &Settings) {
        if self.is(Field::is_only_of_caller) && self.holds(&Subject::of_caller(caller, settings)) {
            let mut calls = lock(&self.calls);
            caller
                .call_ids
                .iter()
                .for_each(|id| calls.entry(Digest::of(id)).or_default().push(caller.first..=caller.last));
        }
    }
}

impl Expression {
    pub fn term(condition: Condition, text: String, span: Range<usize>) -> Self {
        Self::Term(Term { condition, text, span, has_met_header: false.into(), calls: Mutex::default() }.into())
    }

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
