//! A finding in words, as it is shown and stored.

use serde::{Deserialize, Serialize};

use super::Record;
use crate::analysis::calls::Direction;
use crate::analysis::rules::{Explanation, Finding, Rule, Severity};
use crate::base::text::clip;
use crate::base::time::Time;
use crate::protocols::sip::Header;

/// What is wrong, without where it was seen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnosis {
    pub rule: Rule,
    pub severity: Severity,
    pub message: String,
    pub hint: Option<String>,
    pub header: Option<Header>,
    /// The text at fault.
    pub text: Option<String>,
    /// The bytes of `text` to underline: from, and up to.
    pub span: Option<[usize; 2]>,
    pub label: Option<String>,
}

impl Diagnosis {
    pub fn of(finding: &Finding) -> Self {
        let Explanation { message, label, hint } = finding.words();
        let text = Some(finding.subject.to_string()).filter(|text| !text.is_empty());
        let span = text.is_some().then_some([finding.span.start, finding.span.end]);
        Self {
            rule: finding.rule,
            severity: finding.severity,
            message,
            hint,
            header: finding.header,
            text,
            span,
            label,
        }
    }

    /// The text before, at and after the fault.
    pub fn excerpt(&self) -> Option<[&str; 3]> {
        let (text, [from, to]) = (self.text.as_deref()?, self.span?);
        let (from, to) = (text.floor_char_boundary(from), text.ceil_char_boundary(to.max(from)));
        Some([&text[..from], &text[from..to], &text[to..]])
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FindingRow {
    #[serde(flatten)]
    pub diagnosis: Diagnosis,
    pub file: String,
    pub frame: u64,
    /// The same number, if it is the line of a text.
    #[serde(default)]
    pub line: Option<u64>,
    pub time: Time,
    pub src: Option<String>,
    pub dst: Option<String>,
    pub call_id: Option<String>,
    /// `INVITE`, `200 INVITE` or `RADIUS`.
    pub summary: String,
    pub leg: Option<Direction>,
    pub user_agent: Option<String>,
}

/// Text from a header, of a length that is safe to keep.
pub(super) fn kept(text: impl AsRef<str>) -> String {
    clip(text.as_ref(), 512).to_owned()
}

impl FindingRow {
    /// `frame 7`, or `line 7` in a text.
    pub fn position(&self) -> String {
        format!("{} {}", if self.line.is_some() { "line" } else { "frame" }, self.frame)
    }

    pub fn new(record: &Record, finding: &Finding) -> Self {
        let parsed = &record.parsed;
        Self {
            diagnosis: Diagnosis::of(finding),
            file: parsed.file.to_string(),
            frame: parsed.stamp.frame,
            line: parsed.stamp.in_text.then_some(parsed.stamp.frame),
            time: parsed.stamp.time,
            src: parsed.envelope.src.address.ip().map(|ip| ip.to_string()),
            dst: parsed.envelope.dst.address.ip().map(|ip| ip.to_string()),
            call_id: parsed.sip.text(Header::CallId).map(kept),
            summary: kept(record.summary()),
            leg: record.context.direction,
            user_agent: parsed.sip.user_agent().map(kept),
        }
    }
}
