//! The Reason header (RFC 3326), which says why a call was cancelled or released.

use super::{Header, Message, field};
use crate::base::text::after_prefix;

/// The words of a text. Nodes also run words together, as in `RTPTimeout`, and such words are set apart.
pub fn words(text: &[u8]) -> Vec<String> {
    let mut words = Vec::<String>::new();
    for run in text.split(|byte| !byte.is_ascii_alphanumeric() && byte.is_ascii()) {
        for (at, letter) in run.iter().enumerate() {
            let is_lower_case = |at: usize| run.get(at).is_some_and(u8::is_ascii_lowercase);
            let starts_word =
                at == 0 || letter.is_ascii_uppercase() && (is_lower_case(at - 1) || is_lower_case(at + 1));
            match words.last_mut().filter(|_| !starts_word) {
                Some(word) => word.push(char::from(*letter)),
                None => words.push(char::from(*letter).into()),
            }
        }
    }
    words
}

/// One value of the header.
#[derive(Clone, Copy, Debug)]
pub struct Reason<'a>(&'a [u8]);

impl<'a> Reason<'a> {
    /// The comma-separated values of one header line.
    pub fn list(line: &'a [u8]) -> impl Iterator<Item = Self> {
        field::split(line, b',').take(8).map(Self)
    }

    /// The values of all of a message's lines.
    pub fn all(message: &'a Message) -> impl Iterator<Item = Self> {
        message.all(Header::Reason).take(8).flat_map(Self::list)
    }

    /// Whether it is a value of this protocol.
    pub fn is(self, protocol: &str) -> bool {
        after_prefix(self.0, protocol).is_some_and(|rest| matches!(rest.trim_ascii_start(), [] | [b';', ..]))
    }

    /// The words of its text in lower case, with a space before and behind each.
    pub fn words(self) -> String {
        let text = field::parameter(self.0, "text").unwrap_or_default();
        format!(" {} ", words(text).join(" ").to_ascii_lowercase())
    }

    /// Its cause, if it is one of this protocol, such as `SIP` or `Q.850`.
    pub fn cause(self, protocol: &str) -> Option<u64> {
        self.is(protocol).then(|| field::number(field::parameter(self.0, "cause")?))?
    }
}
