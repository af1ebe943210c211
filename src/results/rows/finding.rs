//! A finding in words, as it is shown and stored.

use serde::{Deserialize, Serialize};

use super::{address, kept};
use crate::analysis::engine::Record;
use crate::analysis::network::Direction;
use crate::analysis::rules::{Explanation, Finding, Rule, Severity};
use crate::base::names::Names;
use crate::base::time::Time;
use crate::protocols::sip::Header;
use crate::results::redact::Redactor;
use crate::results::table::{Layout, row};

row! {
    /// What is wrong, without where it was seen.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct Diagnosis(finding: &Finding, words: &Explanation) {
        /// The rule that fired.
        rule: Rule [Public] = finding.rule,
        /// How much the finding matters.
        severity: Severity [Public] = finding.severity,
        /// What is wrong, for people. The wording may change.
        message: String [Sentence] = words.message.clone(),
        /// What to do about it.
        hint: Option<String> [Sentence] = words.hint.clone(),
        /// The header that `text` is from.
        header: Option<Header> [Public] = finding.header,
        /// The text at fault.
        text: Option<String> [Related] = Some(finding.subject.to_string()).filter(|text| !text.is_empty()),
        /// The bytes of `text` to underline: from, and up to.
        span: Option<[usize; 2]> [Public] = (!finding.subject.is_empty()).then_some([finding.span.start, finding.span.end]),
        /// What stands beside the underline.
        label: Option<String> [Position] = words.label.clone(),
    }
    related = Diagnosis::redact_text;
}

impl Diagnosis {
    pub fn of(finding: &Finding) -> Self {
        Self::new(finding, &finding.words())
    }

    /// The text before, at and after the fault.
    pub fn excerpt(&self) -> Option<[&str; 3]> {
        let text = self.text.as_deref()?;
        let [from, to] = self.span?;
        let (from, to) = (text.floor_char_boundary(from), text.ceil_char_boundary(to.max(from)));
        Some([&text[..from], &text[from..to], &text[to..]])
    }

    fn redact_text(&mut self, redactor: &Redactor) {
        let is_value = matches!(self.header, Some(Header::Pani | Header::CellularNetworkInfo));
        self.text = self.text.as_ref().map(|text| if is_value { redactor.header(text) } else { redactor.mask(text) });
    }
}

row! {
    /// A finding with the message that it is about.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct FindingRow(record: &Record, finding: &Finding, names: &Names) {
        /// What is wrong. In JSON, its keys stand directly in the row.
        #[serde(flatten)]
        diagnosis: Diagnosis [Nested] = Diagnosis::of(finding),
        /// The file or the interface.
        file: String [File] = record.parsed.file.to_string(),
        /// The message's frame.
        frame: u64 [Public] = record.parsed.stamp.frame,
        /// The same number, if it is the line of a text.
        #[serde(default)]
        line: Option<u64> [Public] = record.parsed.stamp.in_text.then_some(record.parsed.stamp.frame),
        /// The message's time.
        time: Time [Public] = record.parsed.stamp.time,
        /// The sender's address.
        src: Option<String> [Address] = address(record.parsed.envelope.src),
        /// The receiver's address.
        dst: Option<String> [Address] = address(record.parsed.envelope.dst),
        /// The name of `src`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        src_name: Option<String> [Public] = names.of_node(record.parsed.envelope.src),
        /// The name of `dst`, if the configuration gives one.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        dst_name: Option<String> [Public] = names.of_node(record.parsed.envelope.dst),
        /// The Call-ID header.
        call_id: Option<String> [Identity] = record.parsed.sip.text(Header::CallId).map(kept),
        /// The kind of message, such as `INVITE`, `200 INVITE` or `RADIUS`.
        summary: String [Method] = kept(record.summary()),
        /// The message's direction.
        leg: Option<Direction> [Public] = record.context.direction,
        /// The User-Agent header, or else Server.
        user_agent: Option<String> [UserAgent] = record.parsed.sip.user_agent().map(kept),
    }
    derived(row, _) {
        /// The rule that fired.
        rule: Rule = row.diagnosis.rule,
        /// How much the finding matters.
        severity: Severity = row.diagnosis.severity,
        /// What is wrong.
        message: &str = row.diagnosis.message.as_str(),
        /// What to do about it.
        hint: Option<&str> = row.diagnosis.hint.as_deref(),
        /// The header at fault.
        header: Option<Header> = row.diagnosis.header,
        /// The text at fault.
        text: Option<&str> = row.diagnosis.text.as_deref(),
        /// Where the standard says it.
        clause: &str = row.diagnosis.rule.entry().clause,
    }
}

impl Layout for FindingRow {
    #[rustfmt::skip]
    const CSV: &'static [&'static str] = &[
        "file", "frame", "time", "src", "dst", "call_id", "rule", "severity", "message", "hint", "header", "text", "leg",
        "user_agent",
    ];
    const PARQUET: &'static [&'static str] = &[];
    const DETAILS: &'static [(&'static str, &'static str)] = &[("hint", "hint"), ("clause", "clause")];
}

impl FindingRow {
    /// `frame 7`, or `line 7` in a text.
    pub fn position(&self) -> String {
        format!("{} {}", if self.line.is_some() { "line" } else { "frame" }, self.frame)
    }
}
