//! The Reason header (RFC 3326), which says why a call was cancelled or released.

use super::{Message, field};

/// One value of the header.
#[derive(Clone, Copy, Debug)]
pub struct Reason<'a>(&'a [u8]);

impl<'a> Reason<'a> {
    /// The comma-separated values of one header line.
    pub fn list(line: &'a [u8]) -> impl Iterator<Item = Self> + Clone {
        field::split(line, b',').take(8).map(Self).collect::<Vec<_>>().into_iter()
    }

    /// The values of all of a message's lines.
    pub fn all(message: &'a Message) -> impl Iterator<Item = Self> {
        message.named("Reason").take(8).flat_map(Self::list)
    }

    /// Its text in lower case.
    pub fn text(self) -> String {
        crate::base::text::decode(field::parameter(self.0, "text").unwrap_or_default()).to_lowercase()
    }

    /// Its cause, if it is one of this protocol, such as `SIP` or `Q.850`.
    pub fn cause(self, protocol: &str) -> Option<u64> {
        field::number(field::parameter(self.0, "cause").filter(|_| field::is(self.0, protocol))?)
    }
}
