//! GTPv2-C (TS 29.274). A session here is a UE's pair of control tunnels, with all its addresses.

use super::Handle;
use super::event::{Action, Claim, CoreInterface, Event, Label, Peers};
use super::place::{Area, Digits, Place};
use crate::base::address::Address;
use crate::base::wire::{be16, be32};
use crate::protocols::packet_core::Apn;
use crate::protocols::pani::Part;

mod message {
    pub const CREATE_SESSION_REQUEST: u8 = 32;
    pub const CREATE_SESSION_RESPONSE: u8 = 33;
    pub const MODIFY_BEARER_REQUEST: u8 = 34;
    pub const DELETE_SESSION_REQUEST: u8 = 36;
    pub const DELETE_BEARER_REQUEST: u8 = 99;
}

mod element {
    pub const CAUSE: u8 = 2;
    pub const APN: u8 = 71;
    pub const BEARER_ID: u8 = 73;
    pub const ADDRESS_ALLOCATION: u8 = 79;
    pub const USER_LOCATION: u8 = 86;
    pub const TUNNEL_END: u8 = 87;
    pub const BEARER_CONTEXT: u8 = 93;
    pub const LOCATION_TIME: u8 = 170;
}

const HAS_PIGGYBACK: u8 = 0x10;
const HAS_TEID: u8 = 0x08;
/// With a TEID.
const HEADER: usize = 12;
const FIRST_REJECTION: u8 = 64;

/// A run of information elements whose lengths add up.
#[derive(Clone, Copy)]
struct Elements<'a>(&'a [u8]);

impl<'a> Elements<'a> {
    fn new(bytes: &'a [u8]) -> Option<Self> {
        let elements = Self(bytes);
        (elements.iter().map(<[u8]>::len).sum::<usize>() == bytes.len()).then_some(elements)
    }

    /// Each with its header.
    fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        let mut rest = self.0;
        std::iter::from_fn(move || rest.split_off(..4 + usize::from(be16(rest, 1))))
    }

    fn get(self, kind: u8, instance: u8) -> Option<&'a [u8]> {
        self.iter().find(|one| one[0] == kind && one[3] & 15 == instance).map(|one| &one[4..])
    }

    fn bearer(self) -> Option<u8> {
        Some(self.get(element::BEARER_ID, 0)?.first()? & 15)
    }
}

/// Reads User Location Information (8.21). None if it is broken; one that names no cell changes nothing.
fn locate(value: &[u8], event: &mut Event) -> Option<()> {
    let (flags, mut rest) = value.split_first()?;
    let mut parts = [None; 5];
    for (bit, size) in [7, 7, 7, 5, 7].into_iter().enumerate().filter(|(bit, _)| flags >> bit & 1 == 1) {
        parts[bit] = Some(rest.split_off(..size)?);
    }
    let [cgi, sai, _routing_area, tai, ecgi] = parts;
    event.facts.place = Some(match (ecgi, cgi, sai) {
        (Some(ecgi), ..) => Place::of_ecgi(ecgi, tai.and_then(|tai| Area::of(tai, Digits::Core))),
        (_, Some(cgi), _) => Place::of_older_cell(cgi, Part::Ci),
        (.., Some(sai)) => Place::of_older_cell(sai, Part::Sac),
        _ => return Some(()),
    }?);
    Some(())
}

fn control_tunnel(receiver: Address, teid: u32) -> Handle {
    Handle::of((CoreInterface::Gtp, receiver, teid))
}

/// Links the sender's F-TEID (8.22). Behind a NAT, its address is not the one that packets go to.
fn link_sender(value: &[u8], peers: &Peers, event: &mut Event) -> Option<()> {
    const HAS_IPV4: u8 = 0x80;
    const HAS_IPV6: u8 = 0x40;
    let flags = value.first()?;
    let teid = be32(value, 1);
    let mut addresses = value.get(5..)?;
    event.link(control_tunnel(peers.src.address, teid), Label::Name);
    for (_, size) in [(HAS_IPV4, 4), (HAS_IPV6, 16)].into_iter().filter(|(flag, _)| flags & flag != 0) {
        event.link(control_tunnel(Address::from_slice(addresses.split_off(..size)?), teid), Label::Name);
    }
    Some(())
}

/// Links the addresses of a PDN Address Allocation (8.14).
fn link_addresses(elements: Elements, event: &mut Event) -> Option<()> {
    let Some(value) = elements.get(element::ADDRESS_ALLOCATION, 0) else { return Some(()) };
    let bearer = elements.get(element::BEARER_CONTEXT, 0).and_then(Elements::new).and_then(Elements::bearer);
    // IPv4, IPv6 or both. An IPv6 address follows its prefix length.
    let ranges: &[_] = match value.first()? & 7 {
        1 => &[(1, 4)],
        2 => &[(2, 16)],
        3 => &[(2, 16), (18, 4)],
        _ => &[],
    };
    for &(start, size) in ranges {
        event.link_address(value.get(start..start + size)?, bearer);
    }
    Some(())
}

fn read_one(bytes: &[u8], peers: &Peers) -> Option<Event> {
    let kind = bytes[1];
    let teid = be32(bytes, 4);
    let elements = Elements::new(bytes.get(HEADER..)?)?;
    let is_refused =
        || elements.get(element::CAUSE, 0).and_then(<[u8]>::first).is_some_and(|cause| *cause >= FIRST_REJECTION);
    let action = match kind {
        message::CREATE_SESSION_REQUEST if teid == 0 => Action::Begin,
        message::CREATE_SESSION_RESPONSE if is_refused() => Action::Refuse,
        message::CREATE_SESSION_REQUEST | message::CREATE_SESSION_RESPONSE => Action::Continue,
        message::DELETE_SESSION_REQUEST => elements.bearer().map_or(Action::End, Action::Release),
        // The first instance is a default bearer; the second is a dedicated one.
        message::DELETE_BEARER_REQUEST => elements.bearer().map_or(Action::Update, Action::Release),
        _ => Action::Update,
    };
    let mut event = Event::new(CoreInterface::Gtp, action, peers);
    event.known_as.extend((teid != 0).then(|| control_tunnel(peers.dst.address, teid)));
    if matches!(action, Action::Begin | Action::Continue) || kind == message::MODIFY_BEARER_REQUEST {
        let is_response = kind == message::CREATE_SESSION_RESPONSE;
        // A gateway that answers on S5 names itself in the second instance.
        let sender = elements
            .get(element::TUNNEL_END, 0)
            .or_else(|| elements.get(element::TUNNEL_END, 1).filter(|_| is_response));
        sender.map_or(Some(()), |sender| link_sender(sender, peers, &mut event))?;
        link_addresses(elements, &mut event)?;
        event.claim = if is_response { Claim::Assigned } else { Claim::Mentioned };
        if let Some(&receiver) = event.known_as.first() {
            event.link(receiver, Label::Name);
        }
    }
    elements.get(element::USER_LOCATION, 0).map_or(Some(()), |value| locate(value, &mut event))?;
    event.apn = elements.get(element::APN, 0).map_or(Apn::Unknown, Apn::named);
    event.as_of = elements.get(element::LOCATION_TIME, 0).map(|value| be32(value, 0));
    Some(event)
}

/// Returns `None` if the message, or one that rides on it, is broken.
pub fn read(mut datagram: &[u8], peers: &Peers, mut take: impl FnMut(Event)) -> Option<()> {
    loop {
        let bytes = datagram.split_off(..4 + usize::from(be16(datagram, 2)))?;
        if bytes[0] & HAS_TEID != 0 {
            take(read_one(bytes, peers)?);
        }
        if bytes[0] & HAS_PIGGYBACK == 0 || datagram.is_empty() {
            return Some(());
        }
    }
}

#[cfg(test)]
mod tests {
    use generator::epc::{Cell, GtpSession};

    use super::*;

    /// The events of a session's set-up, with the request cut to this share of its length.
    fn set_up(divisor: usize) -> Option<Vec<Event>> {
        let mut events = Vec::new();
        for datagram in GtpSession(1).create(5, [10, 0, 0, 7].into(), Cell::lte(0x33c4, 0x76b_4321)) {
            let message = &datagram.payload[8..];
            read(&message[..message.len() / divisor], &Peers::default(), |event| events.push(event))?;
        }
        Some(events)
    }

    #[test]
    fn the_request_gives_the_cell_and_the_response_the_address() {
        let events = set_up(1).unwrap();
        assert_eq!(
            (events[0].action, events[0].facts.place.unwrap().name()),
            (Action::Begin, "001-01-33C4-76B4321".into())
        );
        assert!(events[1].links.iter().any(|link| link.handle == Handle::of_address([10, 0, 0, 7].into())));
    }

    #[test]
    fn a_cut_message_is_broken() {
        assert!(set_up(2).is_none());
    }
}
