//! Follows messages across the P-CSCF: what came from the UE, what went on, and how long that took.

use smallvec::SmallVec;

use super::context::{Context, Forwarding, Relation};
use super::roles::{Direction, Roles, Topology};
use crate::analysis::message::ParsedMessage;
use crate::base::expiring_map::{ExpiringDigestMap, ExpiringMap};
use crate::base::hash::{Digest, Prehashed};
use crate::base::health::{Health, Limit};
use crate::base::role::Role;
use crate::base::scan;
use crate::base::time::{HOUR, MINUTE, SECOND, Time};
use crate::input::net::Address;
use crate::protocols::pani::Flaw;
use crate::protocols::sip::{Header, Method, field, status};

const FORBIDDEN: [Header; 5] = [
    Header::ChargingVector,
    Header::ChargingAddresses,
    Header::MediaAuthorization,
    Header::FeatureCaps,
    Header::Geolocation,
];

/// A UE's message that the P-CSCF has yet to forward.
struct Arrival {
    /// This is `None` once the delay has been measured.
    time: Option<Time>,
    /// What the P-CSCF must take out.
    to_strip: Box<[(Header, Digest)]>,
    /// Of an initial request, its Via's branch.
    branch: Option<Digest>,
}

/// The places that one UE has named in one call.
#[derive(Clone, Default)]
struct SentPlaces {
    places: SmallVec<[u64; 2]>,
    /// Some are not known: there were too many, or a message was cut.
    incomplete: bool,
}

/// The roles of the nodes, and the messages that are passing a P-CSCF.
pub struct PcscfTracker {
    roles: Roles,
    /// By transaction and status.
    arrivals: ExpiringMap<(Digest, u16), Arrival, Prehashed>,
    /// By call and UE. A dialog lasts long; any other exchange is over within its transaction.
    dialogs: ExpiringDigestMap<SentPlaces>,
    exchanges: ExpiringDigestMap<SentPlaces>,
    /// Transaction, P-CSCF and target of each redirection that a P-CSCF got.
    redirections: ExpiringDigestMap<()>,
}

impl Default for PcscfTracker {
    fn default() -> Self {
        Self {
            roles: Roles::default(),
            arrivals: ExpiringMap::new(8 * SECOND, 200_000),
            dialogs: ExpiringMap::new(HOUR, 800_000),
            exchanges: ExpiringMap::new(MINUTE, 200_000),
            redirections: ExpiringMap::new(32 * SECOND, 100_000),
        }
    }
}

/// The things in a message that may not come from a UE, each as a header and a digest of the value.
fn restricted(parsed: &ParsedMessage) -> Vec<(Header, Digest)> {
    let claimed = parsed.pani.iter().filter(|value| value.network_provided && !value.cut);
    let mut found: Vec<_> = claimed.map(|value| (Header::Pani, Digest::of_loose(value.raw.as_bytes()))).collect();
    for header in FORBIDDEN.into_iter().filter(|header| parsed.sip.has(*header)) {
        let telling = parsed.sip.values(header).take(16).filter_map(|value| match header {
            Header::Geolocation => field::parameter(field::address(value).1, "loc-src"),
            // A proxy may add to a request's vector. In a response the network's own has the same icid-value.
            Header::ChargingVector if parsed.sip.is_request() => field::parameter(value, "icid-value").or(Some(value)),
            _ => Some(value),
        });
        found.extend(telling.map(|value| (header, Digest::of_loose(value))));
    }
    found
}

/// What a UE has put in and the P-CSCF must take out.
fn to_strip(parsed: &ParsedMessage, topology: &Topology) -> Vec<(Header, Digest)> {
    if !parsed.sip.has_any(&FORBIDDEN) && !parsed.pani.iter().any(|value| value.network_provided) {
        return Vec::new();
    }
    let mut found = restricted(parsed);
    found.retain(|(header, _)| *header != Header::FeatureCaps || !topology.is_privileged(parsed.envelope.src));
    found
}

fn first_kept(to_strip: &[(Header, Digest)], sent_on: &ParsedMessage) -> Option<Header> {
    restricted(sent_on).into_iter().find(|item| to_strip.contains(item)).map(|(header, _)| header)
}

/// The first header of `sent_on` that still holds what the UE put into its message and may not.
pub fn unstripped(from_ue: &ParsedMessage, sent_on: &ParsedMessage, topology: &Topology) -> Option<Header> {
    first_kept(&to_strip(from_ue, topology), sent_on)
}

/// A URI without its parameters and headers, as a redirection's target.
fn target(parsed: &ParsedMessage, pcscf: Address, uri: &[u8]) -> Digest {
    let host = scan::find(uri, [b'@', b'?']).unwrap_or(0);
    let end = scan::find(&uri[host..], [b';', b'?']).map_or(uri.len(), |end| host + end);
    Digest::of((parsed.transaction, pcscf, Digest::of_loose(&uri[..end])))
}

/// Equal for a message on both sides of the P-CSCF.
fn hop(parsed: &ParsedMessage) -> (Digest, u16) {
    (parsed.transaction, parsed.sip.status.unwrap_or(0))
}

fn ends_dialog(parsed: &ParsedMessage) -> bool {
    parsed.sip.is(Method::Bye) && parsed.sip.status.is_some_and(status::is_final)
}

/// The index and a digest of each value that gives a place away. A faulty identity does; a placeholder does not.
fn places(parsed: &ParsedMessage) -> impl Iterator<Item = (usize, u64)> {
    parsed.values().enumerate().filter_map(|(index, value)| {
        let location = value.location.as_ref()?;
        let faulty = matches!(location.flaw, Some(Flaw::Length | Flaw::Digits(_)));
        (location.usable || faulty).then_some((index, location.identity))
    })
}

impl PcscfTracker {
    /// Whether this is a UE's initial request with one more Via, so that its sender is the P-CSCF.
    #[inline]
    fn is_relayed_from_ue(&self, parsed: &ParsedMessage) -> bool {
        let second_branch = || field::parameter(parsed.sip.values(Header::Via).nth(1)?, "branch").map(Digest::of);
        parsed.initial
            && self
                .arrivals
                .get(&hop(parsed))
                .is_some_and(|arrival| arrival.branch == second_branch() && !parsed.sip.has_one_via())
    }

    /// Gives a message its direction, and compares it with what came from the UE.
    /// `context` has what `Transactions` says.
    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage, topology: &Topology, context: &mut Context) {
        let mut ends = self.roles.observe(parsed, topology);
        if ends.src.is_none() && self.is_relayed_from_ue(parsed) {
            ends.src = self.roles.learn(parsed.envelope.src, Role::Pcscf, parsed.envelope.dst, topology);
        }
        (context.ends, context.direction) = (ends, ends.direction());
        if !parsed.is_traceable() {
            return;
        }
        self.arrivals.advance(parsed.now);
        self.dialogs.advance(parsed.now);
        self.exchanges.advance(parsed.now);
        self.redirections.advance(parsed.now);
        match context.direction {
            Some(Direction::FromUe) => self.arrive(parsed, topology, context),
            Some(Direction::ToUe) => self.deliver(parsed, context),
            _ => {}
        }
        let src = parsed.envelope.src.address;
        let dst = parsed.envelope.dst.address;
        if ends.src == Some(Role::Pcscf) {
            self.forward(parsed, context);
        }
        // On a host with several roles, it may be another that follows the redirection.
        if ends.src == Some(Role::Pcscf)
            && parsed.initial
            && topology.tells_sender(&parsed.envelope)
            && !self.redirections.is_empty()
            && self.redirections.get(&target(parsed, src, parsed.sip.request_uri())).is_some()
        {
            context.relation = Some(Relation::FollowsRedirection);
        }
        if ends.dst == Some(Role::Pcscf)
            && parsed.sip.status.is_some_and(|code| status::is_redirection(code) && code != status::USE_PROXY)
            && !context.retransmission
        {
            for contact in parsed.sip.values(Header::Contact).take(16) {
                self.redirections.insert(target(parsed, dst, field::address(contact).0), ());
            }
        }
    }

    fn arrive(&mut self, parsed: &ParsedMessage, topology: &Topology, context: &Context) {
        let sip = &parsed.sip;
        let to_strip = to_strip(parsed, topology);
        let timed = sip.is_request() && !matches!(sip.method, Some(Method::Ack | Method::Cancel));
        if (timed || !to_strip.is_empty()) && !context.retransmission {
            let branch = if parsed.initial { sip.branch().map(Digest::of) } else { None };
            self.arrivals.insert(
                hop(parsed),
                Arrival { time: timed.then_some(parsed.stamp.time), to_strip: to_strip.into(), branch },
            );
        }
        let sent = self.sent_places(parsed, parsed.sender);
        sent.incomplete |= !sip.head_whole;
        for (_, place) in places(parsed) {
            if sent.places.len() == 32 {
                sent.incomplete = true;
            } else if !sent.places.contains(&place) {
                sent.places.push(place);
            }
        }
    }

    fn sent_places(&mut self, parsed: &ParsedMessage, ue: Digest) -> &mut SentPlaces {
        let key = Digest::of((parsed.call_id, ue));
        if parsed.sip.is(Method::Invite) || self.dialogs.get(&key).is_some() {
            if !ends_dialog(parsed) {
                return self.dialogs.entry(key);
            }
            // The dialog is over, but its last messages may be repeated.
            self.exchanges.insert(key, self.dialogs.remove(&key).unwrap_or_default());
        }
        self.exchanges.entry(key)
    }

    fn deliver(&mut self, parsed: &ParsedMessage, context: &mut Context) {
        let ue = parsed.receiver;
        if !ends_dialog(parsed) && parsed.values().next().is_none() {
            return;
        }
        // Joined in mid-call, the capture cannot say what the UE has sent.
        let key = Digest::of((parsed.call_id, ue));
        if parsed.initial || self.dialogs.get(&key).or_else(|| self.exchanges.get(&key)).is_some() {
            let sent = self.sent_places(parsed, ue);
            let foreign = places(parsed).find(|(_, place)| !sent.incomplete && !sent.places.contains(place));
            context.foreign_location = foreign.map(|(index, _)| index as u8);
        }
    }

    fn forward(&mut self, parsed: &ParsedMessage, context: &mut Context) {
        let Some(arrival) = self.arrivals.renew(hop(parsed)) else { return };
        context.forwarded = arrival.time.take().and_then(|time| Forwarding::since(time, parsed));
        if arrival.to_strip.is_empty() {
            self.arrivals.remove(&hop(parsed));
        } else {
            context.kept_from_ue = first_kept(&arrival.to_strip, parsed);
        }
    }

    /// Counts in `health` the entries that full tables have dropped since this was last called.
    pub fn report(&mut self, health: &mut Health) {
        health.add(Limit::Addresses, self.roles.take_evicted());
        health.add(Limit::Transactions, self.arrivals.take_evicted() + self.redirections.take_evicted());
        health.add(Limit::Calls, self.dialogs.take_evicted() + self.exchanges.take_evicted());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::messages_in;

    fn last_context(script: &str) -> Context {
        messages_in(script).pop().unwrap().1
    }

    #[test]
    fn only_the_value_that_the_ue_sent_counts_as_not_stripped() {
        let forwarded = |icid| {
            last_context(&format!(
                "UE -> P-CSCF: INVITE tel:1\n P-Charging-Vector: icid-value=ue\n\
                 P-CSCF -> core: INVITE tel:1\n P-Charging-Vector: icid-value={icid}"
            ))
        };
        assert_eq!(["ue", "own"].map(|icid| forwarded(icid).kept_from_ue), [Some(Header::ChargingVector), None]);
        assert_eq!(forwarded("own").forwarded.map(|forwarding| forwarding.delay), Some(10_000_000));
    }

    #[test]
    fn a_place_is_foreign_to_a_ue_that_has_not_sent_it() {
        let told = |line| {
            let pani = "P-Access-Network-Info: ADSL;dsl-location";
            last_context(&format!("UE -> P-CSCF: INVITE tel:1\n {pani}=own\nP-CSCF -> UE: 180 INVITE\n {pani}={line}"))
        };
        assert_eq!(["own", "other"].map(|line| told(line).foreign_location), [None, Some(0)]);
    }

    #[test]
    fn a_request_to_the_contact_of_a_redirection_follows_it() {
        let sent_to = |target| {
            let redirected = "P-CSCF -> core: INVITE tel:1\ncore -> P-CSCF: 302 INVITE\n Contact: <sip:a@b>";
            last_context(&format!("{redirected}\nP-CSCF -> gateway: INVITE {target}")).relation
        };
        assert_eq!(["sip:a@b", "sip:c@b"].map(sent_to), [Some(Relation::FollowsRedirection), None]);
    }
}
