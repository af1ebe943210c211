//! The way that a call's later messages take, in few enough bytes to be kept for a million calls.

use crate::analysis::media::Party;
use crate::analysis::message::ParsedMessage;
use crate::base::address::Endpoint;
use crate::base::hash::Digest;
use crate::protocols::sip::Header;

/// Stands for a node or a tag. It is only compared with the few others of the same call.
pub type Mark = u32;

fn mark(digest: Digest) -> Mark {
    digest.bits() as Mark
}

/// A message's sender and receiver. A port tells nodes apart only within one host.
#[inline]
pub fn nodes(parsed: &ParsedMessage) -> [Mark; 2] {
    if parsed.sender == parsed.receiver {
        [parsed.envelope.src, parsed.envelope.dst].map(|end: Endpoint| mark(Digest::of(end)))
    } else {
        [parsed.sender, parsed.receiver].map(mark)
    }
}

fn from_tag(parsed: &ParsedMessage) -> Mark {
    mark(Digest::of(parsed.sip.tag(Header::From)))
}

/// What is needed of one leg to place a later message on it.
#[derive(Clone, Copy, Debug)]
pub struct RouteLeg {
    pub call_id: Digest,
    pub from: Mark,
    pub to: Mark,
    pub from_tag: Mark,
    pub is_answered: bool,
    /// Another branch of the same sender answered first.
    pub has_lost: bool,
}

impl RouteLeg {
    /// `opening` is the leg's request, or a response that stands in for it.
    pub fn of(opening: &ParsedMessage) -> Self {
        let [sender, receiver] = nodes(opening);
        let [from, to] = if opening.sip.is_request() { [sender, receiver] } else { [receiver, sender] };
        Self { call_id: opening.call_id, from, to, from_tag: from_tag(opening), is_answered: false, has_lost: false }
    }

    /// Whether a message comes from this leg's sender, or goes to it.
    pub fn starts_at_an_end_of(&self, parsed: &ParsedMessage) -> bool {
        nodes(parsed).contains(&self.from)
    }

    pub fn is_sent_by_sender_of(&self, parsed: &ParsedMessage) -> bool {
        nodes(parsed)[0] == self.from
    }
}

/// The index of the leg on whose hop a message travels, if any, and the side that sent the message.
pub fn locate(legs: &(impl Iterator<Item = RouteLeg> + Clone), parsed: &ParsedMessage) -> (Option<usize>, Party) {
    let side = |is_forward| if is_forward { Party::Caller } else { Party::Psap };
    let [sender, receiver] = nodes(parsed);
    // A text may not say who sent a message.
    let has_addresses = parsed.envelope.src.address.ip().is_some();
    let own = || legs.clone().enumerate().filter(|(_, leg)| leg.call_id == parsed.call_id);
    let is_forward_on = |leg: &RouteLeg| [leg.from, leg.to] == [sender, receiver];
    let on_hop =
        own().filter(|(_, leg)| has_addresses && (is_forward_on(leg) || [leg.to, leg.from] == [sender, receiver]));
    if let Some((index, leg)) = on_hop.reduce(|earlier, later| if earlier.1.is_answered { earlier } else { later }) {
        return (Some(index), side(is_forward_on(&leg)));
    }
    let first = own().map(|(_, leg)| leg).chain(legs.clone()).next();
    let is_forward = first.is_some_and(|first| match (sender == first.from, receiver == first.from) {
        (true, false) if has_addresses => true,
        (false, true) if has_addresses => false,
        _ => (from_tag(parsed) == first.from_tag) == parsed.sip.is_request(),
    });
    (None, side(is_forward))
}
