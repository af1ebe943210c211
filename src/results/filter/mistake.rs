//! A mistake in a filter, shown under the text that has it.

use std::fmt;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::base::text::printable;

/// A mistake in a filter.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub text: String,
    pub span: Range<usize>,
    pub message: String,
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
