//! NGAP (TS 38.413), between a gNB and the AMF.

use super::event::CoreInterface;
use super::per::Reader;
use super::radio::{DecodedElements, Procedure, Protocol, tunnel_end};
use crate::base::wire::be32;
use crate::protocols::pani::Part;

pub const NGAP: Protocol = Protocol { source: CoreInterface::Ngap, procedure, element };

mod code {
    pub const HANDOVER_NOTIFICATION: u8 = 11;
    pub const HANDOVER_RESOURCE_ALLOCATION: u8 = 13;
    pub const INITIAL_CONTEXT_SETUP: u8 = 14;
    pub const INITIAL_UE_MESSAGE: u8 = 15;
    pub const LOCATION_REPORT: u8 = 18;
    pub const PATH_SWITCH: u8 = 25;
    pub const SESSION_MODIFY: u8 = 26;
    pub const SESSION_MODIFY_INDICATION: u8 = 27;
    pub const SESSION_RELEASE: u8 = 28;
    pub const SESSION_SETUP: u8 = 29;
    pub const SESSION_NOTIFY: u8 = 30;
    pub const INACTIVE_TRANSITION_REPORT: u8 = 37;
    pub const CONTEXT_MODIFICATION: u8 = 40;
    pub const CONTEXT_RELEASE: u8 = 41;
    pub const UPLINK_NAS: u8 = 46;
}

mod id {
    pub const AMF_UE: u16 = 10;
    pub const SESSIONS_TO_MODIFY: u16 = 64;
    pub const SESSIONS_OF_CONTEXT: u16 = 71;
    pub const SESSIONS_OF_HANDOVER: u16 = 73;
    pub const SESSIONS_TO_SET_UP: u16 = 74;
    pub const SESSIONS_SWITCHED: u16 = 77;
    pub const RAN_UE: u16 = 85;
    pub const SOURCE_AMF_UE: u16 = 100;
    pub const USER_LOCATION: u16 = 121;
    pub const FURTHER_UPLINKS: u16 = 126;
    pub const UPLINK: u16 = 139;
    pub const MODIFIED_UPLINKS: u16 = 140;
}

fn procedure(number: u8) -> Option<Procedure> {
    Some(match number {
        code::INITIAL_UE_MESSAGE => Procedure::InitialMessage,
        code::PATH_SWITCH => Procedure::PathSwitch,
        code::HANDOVER_RESOURCE_ALLOCATION => Procedure::HandoverRequest,
        code::CONTEXT_RELEASE => Procedure::Release,
        code::HANDOVER_NOTIFICATION | code::UPLINK_NAS => Procedure::FromUe,
        code::LOCATION_REPORT
        | code::SESSION_MODIFY_INDICATION
        | code::SESSION_NOTIFY
        | code::INACTIVE_TRANSITION_REPORT => Procedure::FromRadio,
        code::INITIAL_CONTEXT_SETUP
        | code::SESSION_MODIFY
        | code::SESSION_RELEASE
        | code::SESSION_SETUP
        | code::CONTEXT_MODIFICATION => Procedure::FromCore,
        _ => return None,
    })
}

fn element(number: u16, mut value: Reader, found: &mut DecodedElements) -> Option<()> {
    match number {
        id::AMF_UE | id::SOURCE_AMF_UE => found.core_id = Some(value.wide_integer(3)?),
        id::RAN_UE => found.radio_id = Some(value.wide_integer(2)?),
        id::USER_LOCATION => locate(&mut value, found)?,
        id::SESSIONS_TO_MODIFY
        | id::SESSIONS_OF_CONTEXT
        | id::SESSIONS_OF_HANDOVER
        | id::SESSIONS_TO_SET_UP
        | id::SESSIONS_SWITCHED => {
            (0..value.list_length()?).try_for_each(|_| session(number, &mut value, found))?;
        }
        _ => {}
    }
    Some(())
}

fn locate(value: &mut Reader, found: &mut DecodedElements) -> Option<()> {
    let part = match value.bits(2)? {
        0 => Part::Eci,
        1 => Part::Nci,
        // An access without cells
        _ => return Some(()),
    };
    let [has_time] = value.sequence()?.has;
    found.read_cell(value, part)?;
    found.read_area(value, 3)?;
    if has_time {
        found.event.as_of = Some(be32(value.octets(4)?, 0));
    }
    Some(())
}

/// Reads one item of the list with this identifier.
fn session(list: u16, item: &mut Reader, found: &mut DecodedElements) -> Option<()> {
    let mut read_fields = |item: &mut Reader, has_nas: bool| {
        let _session_id = item.octets(1)?;
        if has_nas {
            item.open()?;
        }
        if !matches!(list, id::SESSIONS_TO_MODIFY | id::SESSIONS_SWITCHED) {
            skip_slice(item)?;
        }
        transfer(list, &mut Reader::new(&item.open()?), found)
    };
    if matches!(list, id::SESSIONS_OF_HANDOVER | id::SESSIONS_SWITCHED) {
        let sequence = item.sequence::<0>()?;
        read_fields(item, false)?;
        item.finish(&sequence)
    } else {
        let sequence = item.sequence::<1>()?;
        read_fields(item, sequence.has[0])?;
        item.finish(&sequence)
    }
}

/// Passes over an S-NSSAI.
fn skip_slice(item: &mut Reader) -> Option<()> {
    let sequence = item.sequence::<1>()?;
    let _service_type = item.bits(8)?;
    if let [true] = sequence.has {
        let _differentiator = item.octets(3)?;
    }
    item.finish(&sequence)
}

/// Reads what the SMF has to say to the base station.
fn transfer(list: u16, value: &mut Reader, found: &mut DecodedElements) -> Option<()> {
    if list == id::SESSIONS_SWITCHED {
        let [has_uplink, _has_security] = value.sequence()?.has;
        return if has_uplink { uplink(value, found) } else { Some(()) };
    }
    value.container(|number, mut value| match number {
        id::UPLINK => uplink(&mut value, found),
        id::FURTHER_UPLINKS | id::MODIFIED_UPLINKS => (0..=value.bits(2)?).try_for_each(|_| {
            let sequence = value.sequence::<0>()?;
            uplink(&mut value, found)?;
            if number == id::MODIFIED_UPLINKS {
                let _downlink = tunnel(&mut value)?;
            }
            value.finish(&sequence)
        }),
        _ => Some(()),
    })
}

/// Reads UP Transport Layer Information, whose only choice is a GTP tunnel.
fn tunnel<'a>(value: &mut Reader<'a>) -> Option<(&'a [u8], u32)> {
    value.flag().filter(|is_other| !is_other)?;
    let sequence = value.sequence::<0>()?;
    let end = tunnel_end(value)?;
    value.finish(&sequence).map(|()| end)
}

fn uplink(value: &mut Reader, found: &mut DecodedElements) -> Option<()> {
    tunnel(value).map(|(addresses, teid)| found.event.link_uplink(addresses, teid))
}
