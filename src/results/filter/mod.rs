//! The display filter (`-Y`, and `/` in the dashboard), in Wireshark's style.

mod compare;
mod field;
mod syntax;

use std::fmt;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use self::compare::Test;
pub use self::field::{Builtin, Field, Subject};
use crate::analysis::engine::Record;
use crate::analysis::rules::Finding;
use crate::base::text::printable;
use crate::protocols::pani::Side;

#[derive(Debug)]
enum Expression {
    Any(Vec<Expression>),
    All(Vec<Expression>),
    Not(Box<Expression>),
    Test(Test),
}

impl Expression {
    fn holds(&self, subject: &Subject) -> bool {
        match self {
            Self::Any(parts) => parts.iter().any(|part| part.holds(subject)),
            Self::All(parts) => parts.iter().all(|part| part.holds(subject)),
            Self::Not(inner) => !inner.holds(subject),
            Self::Test(test) => test.holds(subject),
        }
    }
}

#[derive(Debug)]
pub struct Filter(Expression);

/// A mistake in a filter.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub text: String,
    pub span: Range<usize>,
    pub message: String,
}

impl Filter {
    pub fn parse(text: &str) -> Result<Self, Mistake> {
        syntax::parse(text).map(Self).map_err(|(span, message)| Mistake { text: text.into(), span, message })
    }

    /// Whether it needs parentheses to be joined to another by `&&`.
    pub fn has_alternatives(&self) -> bool {
        matches!(&self.0, Expression::Any(parts) if parts.len() > 1)
    }

    pub fn matches(&self, record: &Record, prefer: Side) -> bool {
        self.0.holds(&Subject { record, findings: &record.findings, prefer })
    }

    /// Of a matching record's findings, those that the filter asks for: each that matches alone, or else all.
    pub fn findings<'a>(&self, record: &'a Record, prefer: Side) -> Vec<&'a Finding> {
        let alone =
            |finding: &&Finding| self.0.holds(&Subject { record, findings: std::slice::from_ref(*finding), prefer });
        let chosen: Vec<_> =
            record.findings.iter().filter(|finding| record.findings.len() > 1 && alone(finding)).collect();
        if chosen.is_empty() { record.findings.iter().collect() } else { chosen }
    }

    /// The record with only the findings that the filter asks for.
    pub fn narrow(&self, record: &mut Record, prefer: Side) {
        if record.findings.len() > 1 {
            record.findings = self.findings(record, prefer).into_iter().cloned().collect();
        }
    }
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
