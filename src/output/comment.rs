//! A finding as a packet's comment. The frames that it cites get their numbers in the file that is written.

use crate::analysis::rules::{Citation, Finding};
use crate::base::text::printable;

/// A finding as the comment on a packet.
#[derive(Clone)]
pub struct Comment {
    text: String,
    citations: Vec<Citation>,
}

impl Comment {
    pub fn of(finding: &Finding) -> Self {
        let words = finding.words();
        let text =
            format!("{}[{}]: {} ({})", finding.severity, finding.rule, words.message, finding.rule.entry().clause);
        Self { text, citations: words.citations }
    }

    /// The text, with the frame that `renumber` gives for each citation.
    pub fn text(&self, renumber: impl Fn(&Citation) -> Option<u64>) -> String {
        let mut text = String::new();
        let mut rest = self.text.as_str();
        for citation in &self.citations {
            let original = citation.to_string();
            let Some((before, after)) = rest.split_once(&original) else { continue };
            let own = renumber(citation).map(|frame| format!("frame {frame}"));
            text.extend([before, &own.unwrap_or_else(|| format!("the original capture's {original}"))]);
            rest = after;
        }
        printable(&(text + rest)).into_owned()
    }
}
