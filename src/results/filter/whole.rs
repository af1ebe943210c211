//! A whole filter, and what it asks of the rows that it tests.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::expression::{Expression, Term};
use super::field::Field;
use super::mistake::Mistake;
use super::subject::Subject;
use super::syntax;
use crate::analysis::engine::{Record, Settings};
use crate::analysis::rules::{Rule, Severity};
use crate::base::locale::Locale;
use crate::results::rows::CallerRow;

/// The rows that a filter is applied to. They decide which fields it can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows {
    /// Messages and calls from files. These are read beforehand if the filter asks about callers.
    FromFiles,
    /// Messages and calls that pass only once.
    AsTheyCome,
    /// Callers, each with its calls.
    Callers,
    /// The calls and callers of a history, without their messages.
    Stored,
}

/// A display filter. A clone shares what it has learned from the input.
#[derive(Clone, Debug)]
pub struct Filter {
    pub(super) expression: Expression,
    pub(super) terms: Vec<Arc<Term>>,
    /// It tests a field that messages do not have, such as `outcome`.
    pub asks_about_calls: bool,
    /// It tests a field that is known only once a call is over, such as `audio`.
    pub asks_about_end: bool,
    /// It has chosen something, or would have but for its tests of findings.
    has_had_candidate: Arc<AtomicBool>,
    /// What it allows, but is probably not meant.
    pub slips: Vec<String>,
}

impl From<Expression> for Filter {
    fn from(expression: Expression) -> Self {
        let terms = expression.terms();
        Self {
            asks_about_calls: terms.iter().any(|term| term.is(Field::is_of_call)),
            asks_about_end: terms.iter().any(|term| term.is(Field::is_of_end)),
            expression,
            terms,
            has_had_candidate: Arc::default(),
            slips: Vec::new(),
        }
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.expression.fmt(f)
    }
}

/// Two filters are the same if they are written the same.
impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.to_string() == other.to_string()
    }
}

impl Filter {
    /// Reads a filter that a user has typed. An empty one takes everything.
    pub fn parse(text: &str, locale: &Locale) -> Result<Self, Mistake> {
        let mistake = |(span, message)| Mistake { text: text.into(), span, message };
        let (expression, slips) = syntax::parse(text, locale).map_err(mistake)?;
        Ok(Self { slips, ..expression.into() })
    }

    /// The same for a filter on these rows. A field that they cannot have is a mistake, and never an empty result.
    pub fn parse_for(rows: Rows, text: &str, locale: &Locale) -> Result<Self, Mistake> {
        let filter = Self::parse(text, locale)?;
        let (lacks, cause): (fn(&Field) -> bool, _) = match rows {
            Rows::FromFiles | Rows::Callers => return Ok(filter),
            Rows::AsTheyCome => (
                Field::is_only_of_caller,
                "is a field of a caller, which is known only 30 minutes after the last call; read files, or use `paniscope callers`",
            ),
            Rows::Stored => (
                Field::is_only_of_message,
                "is a field of a message, and a history's rows are calls; `ladder` and `extract` read its packets",
            ),
        };
        let Some(term) = filter.terms.iter().find(|term| term.is(lacks)) else { return Ok(filter) };
        let message = format!("`{}` {cause}", &text[term.span.clone()]);
        Err(Mistake { text: text.into(), span: term.span.clone(), message })
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn names_subscriber(&self) -> bool {
        self.terms.iter().any(|term| term.field().is_none())
    }

    /// Whether it tests a field that only callers have, such as `state`.
    pub fn asks_about_callers(&self) -> bool {
        self.terms.iter().any(|term| term.is(Field::is_only_of_caller))
    }

    /// Whether it has to learn from the whole input before it can find everything.
    pub fn needs_first_pass(&self) -> bool {
        self.names_subscriber() || self.asks_about_callers()
    }

    /// Whether it has to see the records in capture order.
    pub fn needs_order(&self) -> bool {
        self.asks_about_calls || self.names_subscriber()
    }

    /// Notes the headers that a record has, and the identities and calls that it ties to a subscriber.
    pub fn learn(&self, record: &Record) {
        self.terms.iter().for_each(|term| term.learn(record));
    }

    /// Notes what its tests of callers say about the calls of this one.
    pub fn learn_caller(&self, caller: &CallerRow, settings: &Settings) {
        self.terms.iter().for_each(|term| term.learn_caller(caller, settings));
    }

    pub fn matches(&self, subject: &Subject) -> bool {
        let holds = self.expression.holds(subject);
        let may_hold = || {
            let mut apart_from_findings = |term: &Term| (!term.is(Field::is_of_findings)).then(|| term.holds(subject));
            self.terms.iter().any(|term| term.is(Field::is_of_findings))
                && self.expression.holds_by(&mut apart_from_findings).is_none()
        };
        if !self.has_had_candidate() && (holds || may_hold()) {
            self.has_had_candidate.store(true, Relaxed);
        }
        holds
    }

    /// On a clean capture, `severity == error` chooses nothing, and yet every message has been a candidate.
    pub fn has_had_candidate(&self) -> bool {
        self.has_had_candidate.load(Relaxed)
    }

    /// A sentence for each header that it names and that no message has had so far.
    pub fn absent_headers(&self) -> Vec<String> {
        let names: std::collections::BTreeSet<_> = self.terms.iter().filter_map(|term| term.absent_header()).collect();
        let sentence =
            |name| format!("the filter takes `sip.{name}` for a SIP header, and no message has one of that name");
        names.into_iter().map(sentence).collect()
    }

    /// Whether it asks for a finding of a subject that it matches. That is each finding that matches alone, or all of
    /// them if none does.
    pub fn asks_for(&self, subject: &Subject, rule: Rule, severity: Severity) -> bool {
        let matches_alone = |rule, severity| self.matches(&subject.with_finding(rule, severity));
        matches_alone(rule, severity)
            || !subject.findings().into_iter().any(|(rule, severity)| matches_alone(rule, severity))
    }
}
