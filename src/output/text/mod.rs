//! Output for a person at a terminal. Every captured text passes through `printable` or `fit`.

pub mod compare;
pub mod decode;
pub mod finding;
pub mod ladder;
pub mod lists;
pub mod outcomes;
pub mod report;
pub mod rules;
pub mod summary;
pub mod table;

use std::fmt::Display;

use crate::analysis::rules::Severity;
use crate::base::text::{fit, printable, push_padded};
use crate::output::table::Tone;

/// Colours text, or leaves it plain.
#[derive(Clone, Copy, Debug, Default)]
pub struct Paint(pub bool);

impl Paint {
    /// Colour on a terminal, unless `NO_COLOR` is set.
    pub fn for_terminal(terminal: bool) -> Self {
        let wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Self(terminal && wanted && std::env::var_os("TERM").is_none_or(|term| term != "dumb"))
    }

    fn with(self, code: &str, text: impl Display) -> String {
        if self.0 { format!("\x1b[{code}m{text}\x1b[0m") } else { text.to_string() }
    }

    pub fn bold(self, text: impl Display) -> String {
        self.with("1", text)
    }

    pub fn dim(self, text: impl Display) -> String {
        self.with("2", text)
    }

    pub fn tone(self, tone: Tone, text: String) -> String {
        match tone {
            Tone::Plain => text,
            Tone::Faint => self.dim(text),
            Tone::Bold | Tone::Accent | Tone::Emergency => self.bold(text),
            Tone::Verdict(severity) => self.severity(severity, text),
        }
    }

    /// None is "all is well".
    pub fn severity(self, severity: impl Into<Option<Severity>>, text: impl Display) -> String {
        let code = match severity.into() {
            Some(Severity::Error) => "1;31",
            Some(Severity::Warning) => "1;33",
            Some(Severity::Note) => "1;36",
            None => "1;32",
        };
        self.with(code, text)
    }
}

/// Printable text of exactly this many columns.
pub fn column(text: &str, width: usize) -> String {
    let mut padded = String::with_capacity(width);
    push_padded(&mut padded, &fit(text, width), width);
    padded
}

/// Breaks a sentence into lines of at most `width` columns. Only a word that is longer than a line is cut.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let options = textwrap::Options::new(width).word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::wrap(&printable(text), options).into_iter().map(String::from).collect()
}
