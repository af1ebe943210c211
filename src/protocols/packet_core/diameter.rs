//! Diameter (RFC 6733): sessions and cells on Gx and Rx, and user names on any other interface.

use super::event::{Action, Claim, CoreInterface, Event, Label, Peers};
use super::place::{self, Area, Digits, Doubt, Place};
use super::radius::eap_identity;
use super::{AccessFacts, Handle, IpCan, Rat, TimeZone};
use crate::base::scan;
use crate::base::wire::{self, be32};
use crate::protocols::packet_core::Apn;
use crate::protocols::pani::Part;

const HEADER: usize = 20;
const RX: u32 = 16_777_236;
const GX: u32 = 16_777_238;
const RE_AUTH: u32 = 258;
const ABORT_SESSION: u32 = 274;
const SESSION_TERMINATION: u32 = 275;

/// An attribute's vendor and code.
mod avp {
    const IETF: u32 = 0;
    const THREE_GPP: u32 = 10415;
    pub const USER_NAME: (u32, u32) = (IETF, 1);
    pub const FRAMED_IP_ADDRESS: (u32, u32) = (IETF, 8);
    pub const CALLED_STATION_ID: (u32, u32) = (IETF, 30);
    pub const FRAMED_IPV6_PREFIX: (u32, u32) = (IETF, 97);
    pub const SESSION_ID: (u32, u32) = (IETF, 263);
    pub const CC_REQUEST_TYPE: (u32, u32) = (IETF, 416);
    pub const SUBSCRIPTION_ID: (u32, u32) = (IETF, 443);
    pub const SUBSCRIPTION_ID_DATA: (u32, u32) = (IETF, 444);
    pub const SUBSCRIPTION_ID_TYPE: (u32, u32) = (IETF, 450);
    pub const EAP_PAYLOAD: (u32, u32) = (IETF, 462);
    pub const USER_LOCATION_INFO: (u32, u32) = (THREE_GPP, 22);
    pub const MS_TIME_ZONE: (u32, u32) = (THREE_GPP, 23);
    pub const QOS_INFORMATION: (u32, u32) = (THREE_GPP, 1016);
    pub const IP_CAN_TYPE: (u32, u32) = (THREE_GPP, 1027);
    pub const RAT_TYPE: (u32, u32) = (THREE_GPP, 1032);
    pub const ALLOCATION_RETENTION_PRIORITY: (u32, u32) = (THREE_GPP, 1034);
    pub const DEFAULT_BEARER_QOS: (u32, u32) = (THREE_GPP, 1049);
    pub const AN_GW_ADDRESS: (u32, u32) = (THREE_GPP, 1050);
    pub const AN_TRUSTED: (u32, u32) = (THREE_GPP, 1503);
    pub const UE_LOCAL_IP_ADDRESS: (u32, u32) = (THREE_GPP, 2805);
    pub const UDP_SOURCE_PORT: (u32, u32) = (THREE_GPP, 2806);
    pub const USER_LOCATION_INFO_TIME: (u32, u32) = (THREE_GPP, 2812);
    pub const TCP_SOURCE_PORT: (u32, u32) = (THREE_GPP, 2843);
}

/// The 24 bits behind a byte of flags.
fn low_bits(bytes: &[u8], at: usize) -> u32 {
    be32(bytes, at) & 0xff_ffff
}

/// Calls `visit` with each attribute of a message's top level. None if one is broken or missing.
fn walk<'a>(message: &'a [u8], visit: impl FnMut((u32, u32), &'a [u8]) -> Option<()>) -> Option<()> {
    let length = low_bits(message, 0) as usize;
    walk_group(message.get(HEADER..length.min(message.len()))?, visit).filter(|()| length <= message.len())
}

/// Calls `visit` with each of a run of attributes. None if one is broken.
fn walk_group<'a>(mut rest: &'a [u8], mut visit: impl FnMut((u32, u32), &'a [u8]) -> Option<()>) -> Option<()> {
    const HAS_VENDOR: u8 = 0x80;
    while !rest.is_empty() {
        let size = low_bits(rest, 4) as usize;
        let (vendor, header) = if rest.get(4)? & HAS_VENDOR == 0 { (0, 8) } else { (be32(rest, 8), 12) };
        visit((vendor, be32(rest, 0)), rest.get(header..size)?)?;
        rest = rest.get(size.next_multiple_of(4)..).unwrap_or_default();
    }
    Some(())
}

/// User-Name, and then the identity in EAP-Payload.
pub fn user_names(message: &[u8]) -> Vec<&[u8]> {
    let mut names = Vec::new();
    walk(message, |name, value| {
        match name {
            avp::USER_NAME => names.insert(0, value),
            avp::EAP_PAYLOAD => names.extend(eap_identity(value)),
            _ => {}
        }
        Some(())
    });
    names
}

pub fn is_policy(message: &[u8]) -> bool {
    matches!(be32(message, 8), GX | RX)
}

/// Eight octets. The 36 bits of the cell have four spare ones at either end.
fn ncgi(octets: &[u8], area: Option<Area>) -> Option<Place> {
    let bits = wire::number(octets.get(3..8)?);
    let place = Place::new(place::plmn(octets, Digits::Core)?, Part::Nci, bits, area);
    Some(match (bits >> 36, bits & 15) {
        (0, 0) => Place { doubt: Some(Doubt::SpareBits), ..place },
        (0, _) => place,
        _ => Place { id: bits >> 4, ..place },
    })
}

/// Reads 3GPP-User-Location-Info (TS 29.061 16.4.7.2). None if it is broken; one that names no cell changes nothing.
fn locate(value: &[u8], event: &mut Event) -> Option<()> {
    const CGI: u8 = 0;
    const SAI: u8 = 1;
    const ECGI: u8 = 129;
    const TAI_AND_ECGI: u8 = 130;
    const NCGI: u8 = 135;
    const TAI_AND_NCGI: u8 = 137;
    let (kind, octets) = value.split_first()?;
    let area = |size| Area::of(octets.get(..size)?, Digits::Core);
    event.facts.place = Some(match *kind {
        CGI => Place::of_older_cell(octets, Part::Ci),
        SAI => Place::of_older_cell(octets, Part::Sac),
        ECGI => Place::of_ecgi(octets, None),
        TAI_AND_ECGI => Place::of_ecgi(octets.get(5..)?, area(5)),
        NCGI => ncgi(octets, None),
        TAI_AND_NCGI => ncgi(octets.get(6..)?, area(6)),
        _ => return Some(()),
    }?);
    Some(())
}

/// Reads an attribute if it is one in which the PCRF describes the access.
fn read_access(name: (u32, u32), value: &[u8], facts: &mut AccessFacts) {
    const IMSI: u32 = 1;
    let number = value.try_into().ok().map(u32::from_be_bytes);
    // An address follows two octets that name its family.
    let address = || wire::ip(value.get(2..)?);
    match name {
        avp::RAT_TYPE => facts.rat = number.map(Rat::of_number),
        avp::IP_CAN_TYPE => {
            facts.ip_can = number.map(|number| match number {
                6 => IpCan::Non3gppEps,
                9 => IpCan::Non3gpp5gs,
                _ => IpCan::Other,
            });
        }
        avp::AN_TRUSTED => facts.is_trusted = number.map(|number| number == 0),
        avp::MS_TIME_ZONE => facts.zone = TimeZone::of_octets(value),
        avp::UE_LOCAL_IP_ADDRESS => facts.local_address = address(),
        avp::AN_GW_ADDRESS => facts.add_gateway(address()),
        avp::UDP_SOURCE_PORT => facts.udp_port = number.and_then(|port| port.try_into().ok()),
        avp::TCP_SOURCE_PORT => facts.tcp_port = number.and_then(|port| port.try_into().ok()),
        avp::SUBSCRIPTION_ID if member(value, avp::SUBSCRIPTION_ID_TYPE).is_some_and(|kind| be32(kind, 0) == IMSI) => {
            facts.set_imsi(member(value, avp::SUBSCRIPTION_ID_DATA).unwrap_or_default());
        }
        _ => {}
    }
}

/// The value of one attribute in a group.
fn member(group: &[u8], wanted: (u32, u32)) -> Option<&[u8]> {
    let mut found = None;
    walk_group(group, |name, value| {
        found = found.or((name == wanted).then_some(value));
        Some(())
    });
    found
}

/// Reads Framed-IPv6-Prefix: a zero, the length, and as much of the prefix as that needs. Magma sends the bare prefix.
fn prefix(value: &[u8]) -> Option<[u8; 16]> {
    Some(scan::window(if *value.first()? == 0 { value.get(2..)? } else { value }))
}

/// Returns `None` if the message is broken.
pub fn read(message: &[u8], peers: &Peers) -> Option<Event> {
    const INITIAL: u32 = 1;
    const TERMINATION: u32 = 3;
    let mut event = Event::new(CoreInterface::Diameter, Action::Update, peers);
    let command = low_bits(message, 4);
    let is_request = message.get(4)? & 0x80 != 0;
    let mut ends = command == SESSION_TERMINATION;
    let mut access = AccessFacts::default();
    walk(message, |name, value| {
        match name {
            avp::SESSION_ID => event.known_as.insert(0, Handle::of(value)),
            avp::FRAMED_IP_ADDRESS => event.link_address(value, None),
            avp::FRAMED_IPV6_PREFIX => event.link_address(&prefix(value)?, None),
            avp::CALLED_STATION_ID => event.apn = Apn::named(value),
            // Open5GS has put the location inside the groups that stand before it.
            avp::DEFAULT_BEARER_QOS | avp::QOS_INFORMATION => {
                let priority = || member(member(value, avp::ALLOCATION_RETENTION_PRIORITY)?, avp::USER_LOCATION_INFO);
                let location = member(value, avp::USER_LOCATION_INFO).or_else(priority);
                location.map_or(Some(()), |value| locate(value, &mut event))?;
            }
            avp::CC_REQUEST_TYPE if be32(value, 0) == INITIAL => event.claim = Claim::Assigned,
            avp::CC_REQUEST_TYPE => ends |= be32(value, 0) == TERMINATION,
            avp::USER_LOCATION_INFO => locate(value, &mut event)?,
            avp::USER_LOCATION_INFO_TIME => event.as_of = Some(be32(value, 0)),
            _ => read_access(name, value, &mut access),
        }
        Some(())
    })?;
    if be32(message, 8) == RX {
        let is_from_pcrf = is_request == matches!(command, RE_AUTH | ABORT_SESSION);
        event.client = Some(if is_from_pcrf { peers.dst.address } else { peers.src.address });
        if is_from_pcrf {
            event.report(access);
        }
    }
    if ends {
        event.action = Action::End;
    } else if let Some(&session) =
        event.known_as.first().filter(|_| !event.links.is_empty() || event.claim == Claim::Assigned)
    {
        event.action = Action::Continue;
        event.link(session, Label::Name);
    }
    Some(event)
}
