//! The display filter (`-Y`, and `/` in the dashboard), in Wireshark's style.

mod compare;
mod datum;
mod field;
mod row_field;
mod seen;
mod selector;
mod subject;
mod subscriber;
mod syntax;
mod uri_field;

use std::fmt;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use unicode_width::UnicodeWidthStr;

use self::compare::Test;
use self::field::FieldKind;
use self::seen::Seen;

pub use self::field::Field;
pub use self::selector::Selector;
pub use self::subject::Subject;
pub use self::subscriber::Subscriber;
use crate::analysis::engine::Record;
use crate::analysis::rules::Finding;
use crate::base::text::printable;

#[derive(Debug)]
enum Expression {
    Any(Vec<Expression>),
    All(Vec<Expression>),
    Not(Box<Expression>),
    Test(Test),
    Subscriber(Box<Subscriber>),
}

impl Expression {
    fn holds(&self, subject: &Subject) -> bool {
        match self {
            Self::Any(parts) => parts.iter().any(|part| part.holds(subject)),
            Self::All(parts) => parts.iter().all(|part| part.holds(subject)),
            Self::Not(inner) => !inner.holds(subject),
            Self::Test(test) => test.holds(subject),
            Self::Subscriber(subscriber) => subscriber.has(subject.record),
        }
    }

    fn for_each_subscriber(&self, visit: &mut dyn FnMut(&Subscriber)) {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().for_each(|part| part.for_each_subscriber(visit)),
            Self::Not(inner) => inner.for_each_subscriber(visit),
            Self::Test(_) => {}
            Self::Subscriber(subscriber) => visit(subscriber),
        }
    }

    /// Whether it holds, whatever findings the subject has. It is `None` if that depends on them.
    fn holds_apart_from_findings(&self, subject: &Subject) -> Option<bool> {
        let joined = |parts: &[Self], decisive: bool| {
            let results: Vec<_> = parts.iter().map(|part| part.holds_apart_from_findings(subject)).collect();
            let is_open = results.contains(&None);
            if results.contains(&Some(decisive)) { Some(decisive) } else { (!is_open).then_some(!decisive) }
        };
        match self {
            Self::Any(parts) => joined(parts, true),
            Self::All(parts) => joined(parts, false),
            Self::Not(inner) => inner.holds_apart_from_findings(subject).map(|holds| !holds),
            Self::Test(test) if test.field.is_of_findings() => None,
            Self::Test(_) | Self::Subscriber(_) => Some(self.holds(subject)),
        }
    }

    fn fields(&self) -> Vec<&Field> {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::fields).collect(),
            Self::Not(inner) => inner.fields(),
            Self::Test(test) => vec![&test.field],
            Self::Subscriber(_) => Vec::new(),
        }
    }

    fn has_field(&self, fits: fn(&Field) -> bool) -> bool {
        self.fields().into_iter().any(fits)
    }
}

/// A parsed display filter.
#[derive(Debug)]
#[allow(clippy::struct_excessive_bools, reason = "each spares a walk through the expression for every message")]
pub struct Filter {
    expression: Expression,
    asks_about_calls: bool,
    asks_about_end: bool,
    asks_about_findings: bool,
    names_subscriber: bool,
    seen: Seen,
    /// What it allows, but is probably not meant.
    pub slips: Vec<Mistake>,
}

/// A mistake in a filter.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub text: String,
    pub span: Range<usize>,
    pub message: String,
}

impl Filter {
    pub fn parse(text: &str) -> Result<Self, Mistake> {
        let mistake = |(span, message)| Mistake { text: text.into(), span, message };
        let (expression, slips) = syntax::parse(text).map_err(mistake)?;
        let mut names_subscriber = false;
        expression.for_each_subscriber(&mut |_| names_subscriber = true);
        let mut seen = Seen::default();
        for field in expression.fields() {
            if let FieldKind::Header(name) = &field.source {
                seen.watch_for(name);
            }
        }
        Ok(Self {
            asks_about_calls: expression.has_field(Field::is_of_call),
            asks_about_end: expression.has_field(Field::is_of_end),
            asks_about_findings: expression.has_field(Field::is_of_findings),
            seen,
            names_subscriber,
            expression,
            slips: slips.into_iter().map(mistake).collect(),
        })
    }

    /// Whether it learns from earlier messages, so that it finds more on a second pass.
    pub fn names_subscriber(&self) -> bool {
        self.names_subscriber
    }

    /// Whether it has to see the records in capture order.
    pub fn needs_order(&self) -> bool {
        self.asks_about_calls || self.names_subscriber
    }

    /// Notes which of the headers that it names a record has, and lets each subscriber that it names learn identities
    /// and Call-IDs from it.
    pub fn learn(&self, record: &Record) {
        self.seen.note(&record.parsed.sip);
        if self.names_subscriber {
            self.expression.for_each_subscriber(&mut |subscriber| subscriber.learn(record));
        }
    }

    /// Whether it tests a field that only an emergency call has, such as `outcome`.
    pub fn asks_about_calls(&self) -> bool {
        self.asks_about_calls
    }

    /// Whether it tests a field that is known only once a call is over, such as `audio`.
    pub fn asks_about_end(&self) -> bool {
        self.asks_about_end
    }

    /// Whether it tests a field that only `callers` has, such as `state`.
    pub fn asks_about_episodes(&self) -> bool {
        self.expression.has_field(Field::is_of_episode)
    }

    /// Whether it needs parentheses to be joined to another by `&&`.
    pub fn has_alternatives(&self) -> bool {
        matches!(&self.expression, Expression::Any(parts) if parts.len() > 1)
    }

    pub fn matches(&self, subject: &Subject) -> bool {
        let holds = self.expression.holds(subject);
        if !self.has_had_candidate()
            && (holds || self.asks_about_findings && self.expression.holds_apart_from_findings(subject).is_none())
        {
            self.seen.has_candidate.store(true, Relaxed);
        }
        holds
    }

    /// Whether it has chosen anything, or would have but for its tests of findings. On a clean capture,
    /// `severity == error` chooses nothing, and yet every message has been judged.
    pub fn has_had_candidate(&self) -> bool {
        self.seen.has_candidate.load(Relaxed)
    }

    /// A sentence for each header that it names and that no message has had so far.
    pub fn absent_headers(&self) -> Vec<String> {
        self.seen.absent_headers()
    }

    /// Of a matching record's findings, those that the filter asks for: each that matches alone, or else all.
    pub fn findings<'a>(&self, subject: &Subject<'a>) -> Vec<&'a Finding> {
        let all = subject.findings;
        let alone =
            |finding: &&Finding| self.matches(&Subject { findings: std::slice::from_ref(*finding), ..*subject });
        let chosen: Vec<_> = all.iter().filter(|finding| all.len() > 1 && alone(finding)).collect();
        if chosen.is_empty() { all.iter().collect() } else { chosen }
    }
}

/// The filter that takes the messages and calls of one subscriber.
pub fn for_subscriber(who: &str) -> String {
    format!("subscriber == {}", literal(who.trim()))
}

/// A value as a filter spells it.
pub fn literal(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\x{:02x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

impl Mistake {
    /// Spaces and carets to stand under the text.
    pub fn carets(&self) -> String {
        let width = |range: Range<usize>| printable(self.text.get(range).unwrap_or_default()).width();
        format!("{}{}", " ".repeat(width(0..self.span.start)), "^".repeat(width(self.span.clone()).max(1)))
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bad filter: {}\n  {}\n  {}", printable(&self.message), printable(&self.text), self.carets())
    }
}

impl std::error::Error for Mistake {}
