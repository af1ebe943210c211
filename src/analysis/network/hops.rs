//! Which directions of each hop the tap shows. Silence on a hop means something only if a response would be seen.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::context::Context;
use super::context::KeptMessage;
use crate::analysis::message::ParsedMessage;
use crate::base::address::Address;
use crate::base::expiring_map::ExpiringDigestMap;
use crate::base::hash::Digest;
use crate::base::health::{Health, Limit, LossReason};
use crate::base::role::Role;
use crate::base::time::{HOUR, Nanos, Time};
use crate::input::net::Envelope;
use crate::protocols::sip::Method;
use crate::protocols::sip::timer::TIMER_B;

/// All UEs of a P-CSCF are one hop, so only a flood of senders whose role is unknown reaches this.
const MAX_HOPS: usize = 450_000;
/// How many hops can be watched for staying one-way, and how many can count as one-way at a time.
const MAX_ONE_WAY: usize = 1000;
/// How many requests without a response are remembered for one sender.
const MAX_UNANSWERED: usize = 256;
/// A request that was sent again this often has surely had no response.
pub const SURE_RETRANSMISSIONS: u8 = 3;

/// A hop that has shown requests and no responses for 32 s. An end is None if it stands for all UEs of a P-CSCF.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OneWayHop {
    pub from: Option<Address>,
    pub to: Option<Address>,
    pub since: Time,
}

/// What the tap has shown of the requests that one end of a hop sends.
#[derive(Default)]
struct Sender {
    /// The Call-IDs of the latest INVITE requests that have come since the other end's last response.
    unanswered: SmallVec<[Digest; 2]>,
    /// The transaction of that response, in case a capture shows it before its request.
    last_answered: Option<Digest>,
    has_sent: bool,
    is_one_way: bool,
}

/// Names one end of a hop: the digest of the two addresses, and which of them it is. Either may be the first.
#[derive(Clone, Copy, PartialEq, Eq)]
struct End(Digest, usize);

impl End {
    #[inline]
    fn of([own, other]: [Digest; 2]) -> Self {
        Self(Digest::of_both(own, other), usize::from(own.bits() > other.bits()))
    }
}

impl OneWayHop {
    fn of(request: &ParsedMessage, context: &Context) -> Self {
        let named = |address: Address, role| address.ip().filter(|_| role != Some(Role::Ue)).map(|_| address);
        let Envelope { src, dst, .. } = request.envelope;
        let from = named(src.address, context.ends.src);
        let to = named(dst.address, context.ends.dst);
        Self { from, to, since: request.stamp.time }
    }
}

/// What the tap has shown of each direction of each hop.
pub struct Hops {
    table: ExpiringDigestMap<[Sender; 2]>,
    /// The hops that have turned one-way less than 32 s ago, the oldest first.
    suspects: VecDeque<(Nanos, End, OneWayHop)>,
    one_way: Vec<End>,
    overflowed: u64,
    /// The digest of the unknown address, which also stands for any UE.
    unknown: Digest,
}

impl Default for Hops {
    fn default() -> Self {
        Self {
            table: ExpiringDigestMap::new(HOUR, MAX_HOPS),
            suspects: VecDeque::new(),
            one_way: Vec::new(),
            overflowed: 0,
            unknown: Digest::of(Address::default()),
        }
    }
}

impl Hops {
    /// A message's sender and receiver. All UEs are one node.
    #[inline]
    fn nodes(&self, parsed: &ParsedMessage, context: &Context) -> [Digest; 2] {
        let node = |own, role| if role == Some(Role::Ue) { self.unknown } else { own };
        [node(parsed.sender, context.ends.src), node(parsed.receiver, context.ends.dst)]
    }

    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage, context: &Context) {
        if parsed.sender == self.unknown {
            return;
        }
        let now = parsed.now - context.unobserved;
        self.table.advance(now);
        let nodes = self.nodes(parsed, context);
        let end @ End(key, side) = End::of(nodes);
        let senders = self.table.entry(key);
        senders[side].has_sent = true;
        if parsed.sip.status.is_some() {
            // Within one host, both ends have one address.
            let side = if nodes[0] == nodes[1] { side } else { 1 - side };
            let requester = &mut senders[side];
            requester.unanswered.clear();
            requester.last_answered = Some(parsed.transaction);
            if std::mem::take(&mut requester.is_one_way) {
                self.suspects.retain(|(_, suspect, _)| *suspect != End(key, side));
                self.one_way.retain(|known| *known != End(key, side));
            }
            return;
        }
        let sender = &mut senders[side];
        match parsed.sip.method {
            Some(Method::Invite) if !context.retransmission && sender.last_answered != Some(parsed.transaction) => {
                if sender.unanswered.len() == MAX_UNANSWERED {
                    sender.unanswered.remove(0);
                }
                sender.unanswered.push(parsed.call_id);
            }
            Some(Method::Ack | Method::Prack | Method::Cancel)
                if !sender.is_one_way && sender.unanswered.contains(&parsed.call_id) =>
            {
                sender.is_one_way = true;
                if self.suspects.len() < MAX_ONE_WAY {
                    self.suspects.push_back((now, end, OneWayHop::of(parsed, context)));
                } else {
                    self.overflowed += 1;
                }
            }
            _ => {}
        }
    }

    /// The next hop that has stayed one-way for 32 s by `now`.
    #[inline]
    pub fn pop_one_way(&mut self, now: Nanos, health: &mut Health) -> Option<OneWayHop> {
        let (_, end, hop) = self.suspects.pop_front_if(|(since, ..)| *since + TIMER_B <= now)?;
        health.count(LossReason::OneWayHops);
        if self.one_way.len() < MAX_ONE_WAY {
            self.one_way.push(end);
        }
        Some(hop)
    }

    /// Whether the tap would have shown a response to this request, which was sent again so many times.
    pub fn is_silence_real(&self, KeptMessage { parsed, context }: &KeptMessage, retransmissions: u8) -> bool {
        // The hop may have been seen before its sender was known to be a UE.
        let ends = [self.nodes(parsed, context), [parsed.sender, parsed.receiver]].map(End::of);
        let senders = || ends.iter().filter_map(|End(key, side)| Some((self.table.get(key)?, *side)));
        let is_one_host = parsed.envelope.src.address == parsed.envelope.dst.address;
        retransmissions >= SURE_RETRANSMISSIONS
            || senders()
                .any(|(both, side)| both[1 - side].has_sent || is_one_host && both[side].last_answered.is_some())
                && !senders().any(|(both, side)| both[side].is_one_way)
    }

    /// Counts in `health` what full tables have dropped, and returns how many hops are one-way now.
    pub fn report(&mut self, health: &mut Health) -> u64 {
        health.add(Limit::Addresses, self.table.take_evicted() + std::mem::take(&mut self.overflowed));
        self.one_way.retain(|End(key, _)| self.table.get(key).is_some());
        self.one_way.len() as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::messages_in;

    /// Whether the silence after the first message is real, and how many hops stay one-way.
    fn watch(script: &str) -> (bool, usize) {
        let mut hops = Hops::default();
        let messages = messages_in(script);
        messages.iter().for_each(|(parsed, context)| hops.observe(parsed, context));
        let (parsed, context) = messages[0].clone();
        let one_way = std::iter::from_fn(|| hops.pop_one_way(HOUR, &mut Health::default())).count();
        (hops.is_silence_real(&KeptMessage { parsed, context }, 0), one_way)
    }

    #[test]
    fn all_ues_of_a_p_cscf_are_one_sender() {
        assert_eq!(watch("UE -> P-CSCF: INVITE tel:112"), (false, 0));
        assert_eq!(watch("UE -> P-CSCF: INVITE tel:112\n(call b)\nP-CSCF -> UE2: OPTIONS sip:a"), (true, 0));
    }

    #[test]
    fn the_ack_of_another_call_says_nothing_about_those_without_a_response() {
        let dead: String =
            (0..100).map(|call| format!("(call {call})\ncore -> PSAP: INVITE tel:112\n")).collect::<Vec<_>>().concat();
        let script = format!("{dead}PSAP -> core: OPTIONS sip:a\n(call earlier)\ncore -> PSAP: ACK sip:a");
        assert_eq!(watch(&script), (true, 0));
    }

    #[test]
    fn a_hop_is_one_way_from_an_ack_without_a_response_until_the_next_response() {
        let blind = "core -> PSAP: INVITE tel:112\nPSAP -> core: OPTIONS sip:a\ncore -> PSAP: ACK sip:a";
        assert_eq!(watch(blind), (false, 1));
        assert_eq!(watch(&format!("{blind}\n(call b)\nPSAP -> core: 200 BYE")), (true, 0));
    }
}
