//! A finding: a rule and a place. Its words are made only when someone reads them.

use std::fmt;
use std::sync::Arc;

use super::{Rule, Severity, Waiver};
use crate::base::address::Address;
use crate::base::text;
use crate::base::time::Time;
use crate::protocols::pani::{Origin, Span, Value};
use crate::protocols::sip::{Header, field};

/// The most of a header that a finding keeps.
const MAX_SUBJECT: usize = 2048;

/// Captured text goes into `message` and `hint` through `text::quote` only, so that redaction finds it.
#[derive(Clone, Debug, Default)]
pub struct Explanation {
    pub message: String,
    /// Stands beside the underline.
    pub label: Option<String>,
    pub hint: Option<String>,
    /// The other packets that `message` names.
    pub citations: Vec<Citation>,
}

/// A packet that a finding names by its frame. An extracted capture gives it another number.
#[derive(Clone, Debug)]
pub struct Citation {
    pub frame: u64,
    pub time: Time,
    /// Its file, if that is not the file of the finding's own message.
    pub file: Option<String>,
}

impl fmt::Display for Citation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "frame {}", self.frame)?;
        self.file.iter().try_for_each(|file| write!(f, " of {}", text::quote(file)))
    }
}

impl Explanation {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }

    pub(super) fn citing(self, citations: &[Citation]) -> Self {
        Self { citations: citations.into(), ..self }
    }

    pub(super) fn label(self, label: impl Into<Option<String>>) -> Self {
        Self { label: label.into(), ..self }
    }

    pub(super) fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()).filter(|hint| !hint.is_empty()), ..self }
    }
}

/// A breach of a rule, with the text at fault.
#[derive(Clone)]
pub struct Finding {
    pub rule: Rule,
    pub severity: Severity,
    /// The header that `subject` is from, if any.
    pub header: Option<Header>,
    /// The text at fault; empty where the fault is an absence.
    pub subject: Arc<str>,
    /// The part of `subject` to underline.
    pub span: Span,
    /// The waiver that takes it. The auditor sets this, and hands no such finding on.
    pub waiver: Option<Arc<Waiver>>,
    /// The node at which its call failed, if the rule blames that one and it is known.
    pub failed_at: Address,
    words: Arc<dyn Fn() -> Explanation + Send + Sync>,
}

impl Finding {
    pub fn new(rule: Rule, words: impl Fn() -> Explanation + Send + Sync + 'static) -> Self {
        Self {
            rule,
            severity: rule.entry().severity,
            header: None,
            subject: Arc::default(),
            span: 0..0,
            waiver: None,
            failed_at: Address::default(),
            words: Arc::new(words),
        }
    }

    pub(super) fn on_value(
        rule: Rule,
        value: &Value,
        span: Span,
        words: impl Fn(&Value) -> Explanation + Send + Sync + 'static,
    ) -> Self {
        let header = if value.origin == Origin::Pani { Header::Pani } else { Header::CellularNetworkInfo };
        let kept = value.clone();
        Self::new(rule, move || words(&kept)).at(Some(header), value.raw.clone(), span)
    }

    /// Points at a part of `subject`. Of a long subject, the stretch around that part is kept.
    pub(super) fn at(self, header: Option<Header>, subject: impl Into<Arc<str>>, span: Span) -> Self {
        let whole = subject.into();
        let from = whole.floor_char_boundary(span.start.saturating_sub(MAX_SUBJECT / 2));
        let kept = text::clip(&whole[from..], MAX_SUBJECT);
        let span = kept.floor_char_boundary(span.start - from)..kept.ceil_char_boundary(span.end - from);
        Self { header, subject: if kept.len() < whole.len() { kept.into() } else { whole }, span, ..self }
    }

    /// Points at a whole header value, or at the first line if there is no header.
    pub(super) fn on(self, header: Option<Header>, value: &[u8]) -> Self {
        let subject = field::unfold(value);
        self.at(header, &*subject, 0..subject.len())
    }

    /// Points at a header of the message; at nothing if it has none.
    pub(super) fn on_header(self, sip: &crate::protocols::sip::Message, header: Header) -> Self {
        match sip.get(header) {
            Some(value) => self.on(Some(header), value),
            None => self,
        }
    }

    pub fn words(&self) -> Explanation {
        (self.words)()
    }
}

impl fmt::Debug for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}[{}]: {}", self.severity, self.rule, self.words().message)
    }
}
