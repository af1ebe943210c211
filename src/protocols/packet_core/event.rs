//! What one message means for a session, in the same terms for every protocol.

use std::hash::Hash;

use smallvec::SmallVec;
use strum::{IntoStaticStr, VariantArray};

use super::place::Place;
use super::resource::{Create, Created, Service};
use super::{AccessFacts, Handle};
use crate::base::address::{Address, Endpoint, Tunnel};
use crate::base::hash::Digest;
use crate::base::named::named;
use crate::base::text::find_ignoring_case;
use crate::base::time::{SECOND, Time};

/// The sender and the receiver of a message of the packet core.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peers {
    pub src: Endpoint,
    pub dst: Endpoint,
    /// When the message was seen.
    pub time: crate::base::time::Time,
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
    Sbi,
}

named!(CoreInterface, "source");

/// What a handle is to its session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// An identifier in the signalling.
    Name,
    /// The base station's identifier. A session has one at a time.
    RadioName,
    /// The identifier at the target of a handover that has not taken place yet.
    TargetName,
    /// The HTTP request that creates a resource, until the response gives that a name.
    Request(Create),
    /// A SUPI with a PDU session ID, which the UE's sessions on several interfaces share.
    PduSession,
    /// An address, with the bearer whose deletion ends it.
    Address(Option<u8>),
    /// A tunnel from the base station.
    Uplink,
    /// The TEID of such a tunnel, which other gateways may have given out too.
    Teid,
}

impl Label {
    /// Whether only one session can have the handle.
    pub fn is_name(self) -> bool {
        matches!(self, Self::Name | Self::RadioName | Self::TargetName | Self::Request(_))
    }
}

/// The kind of APN or DNN that an address belongs to. Two APNs may give out the same private address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Apn {
    #[default]
    Unknown,
    /// For IMS or for emergency calls.
    Ims,
    Other,
}

impl Apn {
    pub(super) fn named(name: &[u8]) -> Self {
        let mut words = name.split(|byte| !byte.is_ascii_alphabetic());
        let is_ims = |word| ["ims", "sos", "emerg"].iter().any(|part| find_ignoring_case(word, part).is_some());
        if words.any(is_ims) { Self::Ims } else { Self::Other }
    }
}

/// A key that ties a message of the core to a UE's session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub handle: Handle,
    pub label: Label,
}

/// How a message comes to name an address or a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// The address was newly assigned, so its previous owner loses it.
    Assigned,
    Mentioned,
}

/// What a message of the core does to a session.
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
    /// What the PCRF or the PCF reports to a P-CSCF.
    pub access: Option<Box<AccessFacts>>,
}

/// One message of the packet core, as far as it bears on a UE's session.
#[derive(Debug)]
pub struct Event {
    pub source: CoreInterface,
    /// Which of the 5G core's services a new session belongs to.
    pub service: Option<Service>,
    /// Stands for the two nodes that talk.
    pub nodes: u32,
    pub action: Action,
    /// The first of these that is known names the session.
    pub known_as: SmallVec<[Handle; 2]>,
    /// What finds the session from now on.
    pub links: SmallVec<[Link; 4]>,
    pub claim: Claim,
    pub apn: Apn,
    /// The P-CSCF's address, in a message on Rx or N5.
    pub client: Option<Address>,
    /// The resource that a response names.
    pub created: Option<Created>,
    pub facts: UeFacts,
    /// When the UE was last known to be there, in seconds since 1900 by the sender's clock.
    pub(super) as_of: Option<u32>,
    /// The UE itself has caused the message, so it is in that cell now.
    pub is_from_ue: bool,
}

impl Event {
    pub(super) fn new(source: CoreInterface, action: Action, peers: &Peers) -> Self {
        let [one, other] = [peers.src.address, peers.dst.address];
        let nodes = Digest::of((source, one.min(other), one.max(other))).bits() as u32;
        let (service, known_as, links, apn, client, created, facts, as_of, is_from_ue) = Default::default();
        let claim = Claim::Mentioned;
        Self { source, service, nodes, action, known_as, links, claim, apn, client, created, facts, as_of, is_from_ue }
    }

    pub(super) fn link(&mut self, handle: Handle, label: Label) {
        const MOST: usize = 32;
        if self.links.len() < MOST && self.links.iter().all(|known| known.handle != handle) {
            self.links.push(Link { handle, label });
        }
    }

    /// Makes the event a report of the PCRF or the PCF, unless there is nothing to report. The place is set before.
    pub(super) fn report(&mut self, mut facts: AccessFacts) {
        facts.has_cell = self.facts.place.is_some();
        self.facts.access = (facts != AccessFacts::default()).then(|| facts.into());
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
            let tunnel = Tunnel::new(Address::from_slice(address), teid);
            self.link(Handle::of_tunnel(tunnel), Label::Uplink);
            self.link(Handle::of_teid(tunnel), Label::Teid);
        }
    }

    /// How many seconds the time stamp of the location is behind this time. None without a time stamp.
    pub fn location_age(&self, sent: Time) -> Option<i64> {
        const FROM_1900_TO_1970: u32 = 2_208_988_800;
        let now = ((sent.nanos() / SECOND) as u32).wrapping_add(FROM_1900_TO_1970);
        Some((now.wrapping_sub(self.as_of?) as i32).into())
    }
}
