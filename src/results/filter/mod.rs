//! The display filter (`-Y`, and `/` in the dashboard), in Wireshark's style.

mod call_field;
mod compare;
mod datum;
mod field;
mod selector;
mod syntax;

use std::fmt;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use self::compare::Test;

pub use self::field::{Builtin, Field, Subject};
pub use self::selector::Selector;
use crate::analysis::rules::Finding;
use crate::base::text::printable;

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

    fn asks_about_calls(&self) -> bool {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().any(Self::asks_about_calls),
            Self::Not(inner) => inner.asks_about_calls(),
            Self::Test(test) => test.field.is_of_call(),
        }
    }
}

#[derive(Debug)]
pub struct Filter {
    expression: Expression,
    asks_about_calls: bool,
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
        let expression = syntax::parse(text).map_err(|(span, message)| Mistake { text: text.into(), span, message })?;
        Ok(Self { asks_about_calls: expression.asks_about_calls(), expression })
    }

    /// Whether it tests a field that only an emergency call has, such as `outcome`.
    pub fn asks_about_calls(&self) -> bool {
        self.asks_about_calls
    }

    /// Whether it needs parentheses to be joined to another by `&&`.
    pub fn has_alternatives(&self) -> bool {
        matches!(&self.expression, Expression::Any(parts) if parts.len() > 1)
    }

    pub fn matches(&self, subject: &Subject) -> bool {
        self.expression.holds(subject)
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
