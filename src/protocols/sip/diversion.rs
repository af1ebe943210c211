//! The signs that a call was diverted: Diversion (RFC 5806), History-Info (RFC 7044) and `cause` (RFC 4458).

use super::uri::Uri;
use super::{Header, Message, field};

/// How many values of one header are read.
const MAX_VALUES: usize = 16;

fn uris<'a>(message: &'a Message, header: &str) -> impl Iterator<Item = &'a [u8]> {
    let values = message.named(header).flat_map(|line| field::split(line, b','));
    values.take(MAX_VALUES).map(|value| field::address(value).0)
}

/// Whether a URI says why a call was diverted to it. Cause 380 only says that a service number was translated.
fn has_cause(uri: &[u8]) -> bool {
    Uri::parse(uri).and_then(|uri| field::parameter(uri.parameters, "cause")).is_some_and(|cause| cause != b"380")
}

/// How often a message says that its call was diverted. Each of the three ways may tell of the same diversion.
pub fn count(message: &Message) -> usize {
    let in_history = uris(message, "History-Info").filter(|uri| has_cause(uri)).count();
    uris(message, "Diversion").count().max(in_history).max(has_cause(message.request_uri()).into())
}

/// The URIs to which a request was sent before.
pub fn earlier_targets(request: &Message) -> impl Iterator<Item = &[u8]> {
    uris(request, "Diversion").chain(uris(request, "History-Info"))
}

/// Whether its Contact says that a machine takes a message (RFC 3840).
pub fn is_from_mailbox(response: &Message) -> bool {
    let actor = response.get(Header::Contact).and_then(|contact| field::parameter(field::address(contact).1, "actor"));
    actor.is_some_and(|actor| actor.eq_ignore_ascii_case(b"msg-taker"))
}
