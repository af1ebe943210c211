//! Who is a UE, a P-CSCF or an LRF: by configuration, or else by what the traffic has shown so far.

use strum::{IntoStaticStr, VariantArray};

use crate::analysis::message::ParsedMessage;
use crate::base::expiring_map::{ExpiringDigestMap, ExpiringMap};
use crate::base::hash::Digest;
use crate::base::hosts::Hosts;
use crate::base::named::named;
use crate::base::role::{EndpointRoles, Role};
use crate::base::time::{HOUR, Nanos};
use crate::input::capture::exported::Logged;
use crate::input::net::{Address, Endpoint, Envelope};
use crate::protocols::sip::{Header, Message, Method};

/// Which way a message goes. Its key in the output is `leg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "kebab-case")]
pub enum Direction {
    FromUe,
    ToUe,
    Network,
}

named!(Direction, "direction");

/// The roles that the operator has named.
#[derive(Clone, Debug, Default)]
pub struct Topology {
    pub pcscf: Vec<Hosts>,
    pub ue: Vec<Hosts>,
    pub lrf: Vec<Hosts>,
    /// UEs that may send Feature-Caps.
    pub privileged: Vec<Hosts>,
    /// Headers whose value ties two legs of a call.
    pub link_headers: Vec<String>,
}

impl Topology {
    #[inline]
    fn is_empty(&self) -> bool {
        self.ue.is_empty() && self.lrf.is_empty() && self.pcscf.is_empty()
    }

    /// The narrowest entry wins.
    fn role(&self, endpoint: Endpoint) -> Option<Role> {
        let mut best = None;
        for (list, role) in [(&self.ue, Role::Ue), (&self.lrf, Role::Lrf), (&self.pcscf, Role::Pcscf)] {
            for hosts in list.iter().filter(|hosts| hosts.has(endpoint)) {
                let breadth = (hosts.port.is_none(), hosts.span());
                best = best.filter(|(known, _)| *known < breadth).or(Some((breadth, role)));
            }
        }
        best.map(|(_, role)| role)
    }

    /// Whether the address was named by itself as a P-CSCF's or an LRF's. A whole network may hold UEs too.
    pub fn is_named_node(&self, address: Address) -> bool {
        let names = |list: &[Hosts]| list.iter().any(|hosts| hosts.span() == 0 && hosts.has_address(address));
        (names(&self.pcscf) || names(&self.lrf)) && !names(&self.ue)
    }

    /// False within one host whose roles are not told apart by port: any of them may be the sender.
    pub fn tells_sender(&self, envelope: &Envelope) -> bool {
        envelope.src.address != envelope.dst.address || self.is_shared(envelope.src.address)
    }

    /// Whether the roles on this host are told apart by port.
    fn is_shared(&self, address: Address) -> bool {
        [&self.ue, &self.lrf, &self.pcscf]
            .into_iter()
            .flatten()
            .any(|hosts| hosts.port.is_some() && hosts.has_address(address))
    }

    pub(super) fn is_privileged(&self, endpoint: Endpoint) -> bool {
        self.privileged.iter().any(|hosts| hosts.has(endpoint))
    }
}

impl EndpointRoles {
    pub fn direction(self) -> Option<Direction> {
        match (self.src, self.dst) {
            (None, None) | (Some(Role::Ue), Some(Role::Ue)) => None,
            (Some(Role::Ue), _) => Some(Direction::FromUe),
            (_, Some(Role::Ue)) => Some(Direction::ToUe),
            _ => Some(Direction::Network),
        }
    }
}

/// The roles that the traffic has shown.
pub struct Roles {
    /// By the digest of the address. They are apart from the UEs, so that a flood of those cannot push a P-CSCF out.
    pcscfs: ExpiringDigestMap<()>,
    ues: ExpiringDigestMap<()>,
    /// For hosts that run several roles.
    by_port: ExpiringMap<Endpoint, Role>,
    /// The requests that a UE sent in a text without addresses, by Call-ID and branch.
    logged_requests: ExpiringDigestMap<()>,
    /// The pairs of addresses that have talked on the access side while neither role was known. One of them may turn
    /// out to be a P-CSCF, and a mirror may show their next message outside its tunnel first.
    access_pairs: ExpiringDigestMap<()>,
}

impl Default for Roles {
    fn default() -> Self {
        Self {
            pcscfs: ExpiringMap::new(24 * HOUR, 20_000),
            ues: ExpiringMap::new(2 * HOUR, 1_800_000),
            by_port: ExpiringMap::new(2 * HOUR, 100_000),
            logged_requests: ExpiringMap::new(HOUR, 100_000),
            access_pairs: ExpiringMap::new(HOUR, 400_000),
        }
    }
}

/// Whether a request comes straight from a UE that uses the security agreement of RFC 3329.
#[inline]
fn is_protected_request(sip: &Message) -> bool {
    sip.has_any(&[Header::SecurityClient, Header::SecurityVerify]) && sip.is_request() && sip.has_one_via()
}

/// Whether a request comes straight from a phone on its bearer. The P-CSCF removes P-Preferred-Identity.
#[inline]
fn is_phone_s_request_on_bearer(ParsedMessage { sip, envelope, .. }: &ParsedMessage) -> bool {
    envelope.tunnel.is_some()
        && sip.has(Header::PreferredIdentity)
        && sip.has(Header::Pani)
        && sip.is_request()
        && sip.has_one_via()
}

/// Whether a response comes from a phone that is being called. With one Via, it may be a P-CSCF's that leaks PANI,
/// unless it goes uplink.
#[inline]
fn is_called_phone_s_response(ParsedMessage { sip, envelope, .. }: &ParsedMessage) -> bool {
    envelope.esp
        && envelope.tunnel.is_some()
        && sip.status.is_some()
        && sip.has(Header::Pani)
        && (envelope.is_uplink || sip.via_count() >= 2)
}

/// Stands for a message's two addresses, whichever way it goes.
fn pair_of(ParsedMessage { envelope: Envelope { src, dst, .. }, .. }: &ParsedMessage) -> Digest {
    Digest::of((src.address.min(dst.address), src.address.max(dst.address)))
}

impl Roles {
    #[allow(clippy::inline_always, reason = "the call costs as much as the search")]
    #[inline(always)]
    fn role(&mut self, endpoint: Endpoint, address: Digest, topology: &Topology) -> Option<Role> {
        if (!topology.is_empty() || !self.by_port.is_empty())
            && let Some(role) = self.role_by_name_or_port(endpoint, topology)
        {
            return Some(role);
        }
        if self.pcscfs.renew(address).is_some() {
            return Some(Role::Pcscf);
        }
        self.ues.renew(address).map(|()| Role::Ue)
    }

    #[inline(never)]
    fn role_by_name_or_port(&mut self, endpoint: Endpoint, topology: &Topology) -> Option<Role> {
        topology.role(endpoint).or_else(|| self.by_port.renew(endpoint).copied())
    }

    #[inline(never)]
    pub fn learn(&mut self, endpoint: Endpoint, role: Role, peer: Endpoint, topology: &Topology) -> Option<Role> {
        endpoint.address.ip()?;
        if endpoint.address == peer.address || topology.is_shared(endpoint.address) {
            self.by_port.insert(endpoint, role);
        } else if role == Role::Pcscf {
            self.pcscfs.insert(Digest::of(endpoint.address), ());
        } else {
            self.ues.insert(Digest::of(endpoint.address), ());
        }
        Some(role)
    }

    /// Learns from the message, and gives the roles of its ends. A known role is never changed.
    #[inline]
    pub fn observe(&mut self, parsed: &ParsedMessage, topology: &Topology) -> EndpointRoles {
        self.advance(parsed.now);
        let src = parsed.envelope.src;
        let dst = parsed.envelope.dst;
        if parsed.stamp.roles.is_any_known() {
            return parsed.stamp.roles;
        }
        if parsed.stamp.in_text
            && let Some(ends) = self.ends_in_log(parsed)
        {
            return ends;
        }
        let mut ends = EndpointRoles {
            src: self.role(src, parsed.sender, topology),
            dst: self.role(dst, parsed.receiver, topology),
        };
        let unsettled = matches!((ends.src, ends.dst), (None | Some(Role::Ue), None) | (None, Some(Role::Pcscf)));
        let sip = &parsed.sip;
        if unsettled
            && (is_protected_request(sip) || is_phone_s_request_on_bearer(parsed) || is_called_phone_s_response(parsed))
        {
            ends.src = ends.src.or_else(|| self.learn(src, Role::Ue, dst, topology));
            ends.dst = ends.dst.or_else(|| self.learn(dst, Role::Pcscf, src, topology));
        }
        if sip.is(Method::Register) && sip.is_request() && sip.has_one_via() {
            self.learn_from_register(parsed, &mut ends, topology);
        }
        match (ends.src, ends.dst) {
            (Some(Role::Pcscf), None) if self.is_access(parsed) => ends.dst = self.learn(dst, Role::Ue, src, topology),
            (None, Some(Role::Pcscf)) if self.is_access(parsed) => ends.src = self.learn(src, Role::Ue, dst, topology),
            (None, None) if parsed.envelope.access => _ = self.access_pairs.insert(pair_of(parsed), ()),
            _ => {}
        }
        ends
    }

    /// Whether this message or an earlier one between its ends travelled in GTP-U or transport-mode ESP.
    #[inline]
    fn is_access(&self, parsed: &ParsedMessage) -> bool {
        parsed.envelope.access || !self.access_pairs.is_empty() && self.access_pairs.get(&pair_of(parsed)).is_some()
    }

    /// The roles in a handset's own log, which names no addresses. None if the log does not show them.
    #[inline(never)]
    fn ends_in_log(&mut self, parsed: &ParsedMessage) -> Option<EndpointRoles> {
        let Envelope { src, dst, logged, .. } = parsed.envelope;
        let has_no_address = src.address.ip().is_none() && dst.address.ip().is_none();
        let request = Digest::of((parsed.call_id, parsed.sip.branch()));
        let is_from_ue = match logged {
            Some(direction) => direction == Logged::Sent,
            None if has_no_address && is_protected_request(&parsed.sip) => {
                self.logged_requests.insert(request, ());
                true
            }
            None if has_no_address && parsed.sip.status.is_some() && self.logged_requests.get(&request).is_some() => {
                false
            }
            None => return None,
        };
        let ue = Some(Role::Ue);
        let pcscf = Some(Role::Pcscf);
        Some(if is_from_ue { EndpointRoles { src: ue, dst: pcscf } } else { EndpointRoles { src: pcscf, dst: ue } })
    }

    /// A REGISTER with one Via comes straight from a UE, or from a P-CSCF that hides what is behind it.
    #[inline(never)]
    fn learn_from_register(&mut self, parsed: &ParsedMessage, ends: &mut EndpointRoles, topology: &Topology) {
        let sip = &parsed.sip;
        let src = parsed.envelope.src;
        let dst = parsed.envelope.dst;
        let on_a_bearer = parsed.envelope.tunnel.is_some() && sip.has(Header::Pani);
        match (sip.values(Header::Path).count(), ends.src, ends.dst) {
            (0, None, Some(Role::Pcscf)) if sip.head_whole => ends.src = self.learn(src, Role::Ue, dst, topology),
            (0, None | Some(Role::Ue), None) if sip.head_whole && on_a_bearer => {
                ends.src = ends.src.or_else(|| self.learn(src, Role::Ue, dst, topology));
                ends.dst = self.learn(dst, Role::Pcscf, src, topology);
            }
            (1, None, _) if !parsed.envelope.access => ends.src = self.learn(src, Role::Pcscf, dst, topology),
            _ => {}
        }
    }

    #[inline]
    fn advance(&mut self, now: Nanos) {
        self.pcscfs.advance(now);
        self.ues.advance(now);
        self.by_port.advance(now);
        self.logged_requests.advance(now);
        self.access_pairs.advance(now);
    }

    pub fn take_evicted(&mut self) -> u64 {
        self.pcscfs.take_evicted()
            + self.ues.take_evicted()
            + self.by_port.take_evicted()
            + self.logged_requests.take_evicted()
            + self.access_pairs.take_evicted()
    }
}
