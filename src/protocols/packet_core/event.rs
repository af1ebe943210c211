//! What one message means for a session, in the same terms for every protocol.

use std::hash::Hash;
use std::net::IpAddr;

use smallvec::SmallVec;
use strum::{IntoStaticStr, VariantArray};

use super::place::Place;
use crate::base::address::{Address, Endpoint, Tunnel};
use crate::base::hash::Digest;
use crate::base::named::named;
use crate::base::time::{SECOND, Time};

/// The sender and the receiver of a message of the packet core.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peers {
    pub src: Endpoint,
    pub dst: Endpoint,
}

/// The protocol that told of a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum CoreInterface {
    Gtp,
    Diameter,
    #[strum(serialize = "s1ap")]
    S1ap,
    Ngap,
}

named!(CoreInterface, "source");

/// Stands for something by which a session is found: one of its identifiers, an address or a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Handle([u8; 8]);

impl Handle {
    pub(super) fn of(name: impl Hash) -> Self {
        Self(Digest::of(name).bits().to_ne_bytes())
    }

    /// A UE has a whole /64 of IPv6.
    pub fn of_address(ip: IpAddr) -> Self {
        match ip {
            IpAddr::V4(ip) => Self::of(ip.to_bits()),
            IpAddr::V6(ip) => Self::of(("prefix", ip.to_bits() >> 64)),
        }
    }

    pub fn of_tunnel(tunnel: Tunnel) -> Self {
        Self::of(tunnel)
    }
}

/// What a handle is to its session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// An identifier in the signalling.
    Name,
    /// The base station's identifier. A session has one at a time.
    RadioName,
    /// An address, with the bearer whose deletion ends it.
    Address(Option<u8>),
    /// A tunnel from the base station.
    Uplink,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub handle: Handle,
    pub label: Label,
}

/// How a message comes to name an address or a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// It gives it out, so whoever had it before has it no more.
    Assigned,
    Mentioned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Begin,
    /// Begins the session if its start was not seen.
    Continue,
    /// Matters only if the session is known.
    Update,
    /// Ends the session unless it has an address from before.
    Refuse,
    /// Ends the addresses of this bearer, and the session with the last of them.
    Release(u8),
    End,
}

/// What a message of the packet core says about a UE.
#[derive(Clone, Debug, Default)]
pub struct UeFacts {
    /// The cell that the UE is in.
    pub place: Option<Place>,
}

/// One message of the packet core, as far as it bears on a UE's session.
#[derive(Debug)]
pub struct Event {
    pub source: CoreInterface,
    /// Stands for the two nodes that talk.
    pub nodes: u32,
    pub action: Action,
    /// The first of these that is known names the session.
    pub known_as: SmallVec<[Handle; 2]>,
    /// What finds the session from now on.
    pub links: SmallVec<[Link; 4]>,
    pub claim: Claim,
    pub facts: UeFacts,
    /// When the UE was last known to be there, in seconds since 1900, if the message says.
    pub(super) as_of: Option<u32>,
}

impl Event {
    pub(super) fn new(source: CoreInterface, action: Action, peers: &Peers) -> Self {
        let [one, other] = [peers.src.address, peers.dst.address];
        let nodes = Digest::of((source, one.min(other), one.max(other))).bits() as u32;
        let (known_as, links, facts, as_of) = Default::default();
        Self { source, nodes, action, known_as, links, claim: Claim::Mentioned, facts, as_of }
    }

    pub(super) fn link(&mut self, handle: Handle, label: Label) {
        const MOST: usize = 32;
        if self.links.len() < MOST && self.links.iter().all(|known| known.handle != handle) {
            self.links.push(Link { handle, label });
        }
    }

    /// An address of all zeros only asks for one.
    pub(super) fn link_address(&mut self, octets: &[u8], bearer: Option<u8>) {
        let is_given = octets.iter().take(8).any(|octet| *octet != 0);
        if let Some(ip) = crate::base::wire::ip(octets).filter(|_| is_given) {
            self.link(Handle::of_address(ip), Label::Address(bearer));
        }
    }

    /// `addresses` is an IPv4 address, an IPv6 address, or one of each.
    pub(super) fn link_uplink(&mut self, addresses: &[u8], teid: u32) {
        let (first, second) = addresses.split_at(if addresses.len() == 20 { 4 } else { 0 });
        for address in [first, second].into_iter().filter(|octets| !octets.is_empty()) {
            self.link(Handle::of_tunnel(Tunnel::new(Address::from_slice(address), teid)), Label::Uplink);
        }
    }

    /// The place, unless the message, sent at this time, says that it is only where the UE was once.
    pub fn current_place(&self, sent: Time) -> Option<Place> {
        const FROM_1900_TO_1970: u32 = 2_208_988_800;
        let now = ((sent.nanos() / SECOND) as u32).wrapping_add(FROM_1900_TO_1970);
        self.facts.place.filter(|_| self.as_of.is_none_or(|then| now.wrapping_sub(then) as i32 <= 5))
    }
}
