//! A whole filter, and what it asks of the rows that it tests.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::compare::Test;
use super::expression::{Expression, Term};
use super::field::Field;
use super::mistake::Mistake;
use super::row_field::RowField;
use super::subject::Subject;
use super::syntax;
use crate::analysis::engine::{Record, Settings};
use crate::analysis::rules::{Rule, Severity};
use crate::base::locale::Locale;
use crate::protocols::sip::Method;
use crate::results::rows::{CallerRow, Summary};
use crate::results::summaries::OrdinaryRows;

/// What a filter is applied to. That decides which fields it can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(clippy::struct_excessive_bools, reason = "an input can have any mix of them")]
pub struct Rows {
    pub messages: bool,
    pub calls: bool,
    pub registrations: bool,
    pub callers: bool,
}

impl Rows {
    pub const ALL: Self = Self { messages: true, calls: true, registrations: true, callers: true };

    /// Why these rows cannot have a field, if they cannot.
    fn lack(self, field: &Field) -> Option<&'static str> {
        if !self.messages && field.is_only_of_message() {
            Some("a message, and a history's rows are calls; `ladder` and `extract` read its packets")
        } else if !self.calls && field.is(RowField::is_not_of_registration) {
            Some("a call; see `paniscope calls --all`")
        } else if !self.registrations && field.is(RowField::is_only_of_registration) {
            Some("a registration; see `paniscope registrations`")
        } else if !self.callers && field.is(RowField::is_only_of_caller) {
            Some("a caller, which is known only 30 minutes after the last call; read files, or use `paniscope callers`")
        } else {
            None
        }
    }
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
    /// Without this, it chooses a registration only by its messages. So `outcome == failed` draws calls alone.
    asks_about_registrations: bool,
    /// It has chosen something, or would have but for its tests of findings.
    has_had_candidate: Arc<AtomicBool>,
    /// It has seen every row of the input, so no message has to wait for its call.
    has_learned_all: Arc<AtomicBool>,
    /// What it allows, but is probably not meant.
    pub slips: Vec<String>,
}

impl From<Expression> for Filter {
    fn from(expression: Expression) -> Self {
        let terms = expression.terms();
        Self {
            asks_about_calls: terms.iter().any(|term| term.is(RowField::is_of_summary)),
            asks_about_end: terms.iter().any(|term| term.is(RowField::is_of_end)),
            asks_about_registrations: terms.iter().filter_map(|term| term.test()).any(Test::asks_about_registrations),
            expression,
            terms,
            has_had_candidate: Arc::default(),
            has_learned_all: Arc::default(),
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
        let lacking = filter.terms.iter().find_map(|term| Some((term, rows.lack(term.field()?)?)));
        let Some((term, owner)) = lacking else { return Ok(filter) };
        let message = format!("`{}` is a field of {owner}", &text[term.span.clone()]);
        Err(Mistake { text: text.into(), span: term.span.clone(), message })
    }

    pub fn is_empty(&self) -> bool {
        self.terms.is_empty()
    }

    /// Whether it does nothing but name calls or registrations by their `id`.
    pub fn is_only_by_id(&self) -> bool {
        self.terms.iter().all(|term| term.is(|field| field.declaration.name == "id"))
    }

    pub fn names_subscriber(&self) -> bool {
        self.terms.iter().any(|term| term.field().is_none())
    }

    pub fn is_one_subscriber(&self) -> bool {
        self.names_subscriber() && matches!(self.expression, Expression::Term(_))
    }

    /// Whether it tests a field that only callers have, such as `state`.
    pub fn asks_about_callers(&self) -> bool {
        self.terms.iter().any(|term| term.is(RowField::is_only_of_caller))
    }

    /// Which rows of ordinary calls it needs to judge their messages.
    pub fn ordinary_rows(&self) -> OrdinaryRows {
        let is_about_any_call = |term: &Arc<Term>| {
            term.is(RowField::is_of_summary) && !term.is(RowField::is_only_of_caller) && !term.is_for_emergencies
        };
        match (self.terms.iter().any(is_about_any_call), self.asks_about_end) {
            (false, _) => OrdinaryRows::None,
            (true, false) => OrdinaryRows::SetUps,
            (true, true) => OrdinaryRows::Whole,
        }
    }

    /// Whether it has to learn from the whole input before it can find every row.
    pub fn needs_first_pass_for_rows(&self) -> bool {
        self.names_subscriber() || self.asks_about_callers()
    }

    /// The same for every message. There may be too many to let them wait for their calls.
    pub fn needs_first_pass(&self) -> bool {
        self.needs_first_pass_for_rows() || self.ordinary_rows() > OrdinaryRows::None
    }

    /// Whether it has to see the records in capture order.
    pub fn needs_order(&self) -> bool {
        self.awaits_rows() || self.names_subscriber()
    }

    pub(super) fn awaits_rows(&self) -> bool {
        self.asks_about_calls && !self.has_learned_all.load(Relaxed)
    }

    /// Ends the first pass.
    pub fn note_all_learned(&self) {
        self.has_learned_all.store(true, Relaxed);
    }

    /// Whether this row has a say in which messages are chosen.
    pub fn goes_by(&self, summary: &Summary) -> bool {
        match summary.call() {
            Some(_) => summary.emergency_call().is_some() || self.ordinary_rows() > OrdinaryRows::None,
            None => self.asks_about_registrations,
        }
    }

    /// Whether it can tell yet. One that asks about the end takes no call before that.
    pub(super) fn can_judge(&self, summary: &Summary) -> bool {
        summary.phase.is_over() || !self.asks_about_end
    }

    pub fn takes(&self, summary: &Summary, settings: &Settings) -> bool {
        self.can_judge(summary) && self.matches(&Subject::of_summary(summary, settings))
    }

    /// Whether its verdict on a message depends on a row that is still to come.
    pub(super) fn awaits_row_of(&self, record: &Record, settings: &Settings) -> bool {
        let context = &record.context;
        let is_register = record.parsed.sip.is(Method::Register);
        let asks_about_its_kind =
            || if is_register { self.asks_about_registrations } else { self.ordinary_rows() > OrdinaryRows::None };
        let has_row = context.in_emergency || context.row_id.is_some() && asks_about_its_kind();
        let subject = Subject::of(record, settings);
        let mut own_verdict = |term: &Term| (!term.is(RowField::is_of_summary)).then(|| term.holds(&subject));
        has_row && self.expression.holds_by(&mut own_verdict).is_none()
    }

    /// Notes the headers that a record has, and the identities and calls that it ties to a subscriber.
    pub fn learn(&self, record: &Record) {
        self.terms.iter().for_each(|term| term.learn(record));
    }

    /// Notes what its terms say about a row, for the messages of that row. Returns how many calls had to make room.
    pub fn learn_summary(&self, summary: &Summary, settings: &Settings) -> u64 {
        if !self.goes_by(summary) {
            return 0;
        }
        summary.first_request.iter().for_each(|request| self.learn(request));
        let is_its = |term: &&Arc<Term>| term.is(RowField::is_of_summary) && !term.is(RowField::is_only_of_caller);
        let terms = self.terms.iter().filter(is_its).filter(|_| self.awaits_rows() && self.can_judge(summary));
        terms.map(|term| term.learn_row(&Subject::of_summary(summary, settings), summary.keys())).sum()
    }

    /// The same for a caller.
    pub fn learn_caller(&self, caller: &CallerRow, settings: &Settings) -> u64 {
        let terms = self.terms.iter().filter(|term| term.is(RowField::is_only_of_caller));
        terms.map(|term| term.learn_row(&Subject::of_caller(caller, settings), caller.keys.iter().copied())).sum()
    }

    pub fn matches(&self, subject: &Subject) -> bool {
        let holds = self.expression.holds(subject);
        let may_hold = || {
            let tests_findings = |term: &Term| term.field().is_some_and(Field::is_of_findings);
            let mut apart_from_findings = |term: &Term| (!tests_findings(term)).then(|| term.holds(subject));
            self.terms.iter().any(|term| tests_findings(term))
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
