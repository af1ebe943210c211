//! S1AP (TS 36.413), between an eNB and the MME.

use super::event::CoreInterface;
use super::per::Reader;
use super::radio::{DecodedElements, Procedure, Protocol};
use crate::protocols::pani::Part;

pub const S1AP: Protocol = Protocol { source: CoreInterface::S1ap, procedure, element };

mod code {
    pub const HANDOVER_RESOURCE_ALLOCATION: u8 = 1;
    pub const HANDOVER_NOTIFICATION: u8 = 2;
    pub const PATH_SWITCH: u8 = 3;
    pub const BEARER_SETUP: u8 = 5;
    pub const BEARER_MODIFY: u8 = 6;
    pub const BEARER_RELEASE: u8 = 7;
    pub const BEARER_RELEASE_INDICATION: u8 = 8;
    pub const INITIAL_CONTEXT_SETUP: u8 = 9;
    pub const INITIAL_UE_MESSAGE: u8 = 12;
    pub const UPLINK_NAS: u8 = 13;
    pub const CONTEXT_RELEASE: u8 = 23;
    pub const LOCATION_REPORT: u8 = 33;
    pub const BEARER_MODIFICATION_INDICATION: u8 = 50;
}

mod id {
    pub const MME_UE: u16 = 0;
    pub const ENB_UE: u16 = 8;
    pub const BEARERS_TO_SET_UP: u16 = 16;
    pub const BEARERS_OF_CONTEXT: u16 = 24;
    pub const BEARERS_TO_MODIFY: u16 = 30;
    pub const BEARERS_OF_HANDOVER: u16 = 53;
    pub const TAI: u16 = 67;
    pub const SOURCE_MME_UE: u16 = 88;
    pub const BEARERS_SWITCHED_UPLINK: u16 = 95;
    pub const ECGI: u16 = 100;
    pub const TRANSPORT_INFORMATION: u16 = 185;
    pub const USER_LOCATION: u16 = 189;
}

fn procedure(number: u8) -> Option<Procedure> {
    Some(match number {
        code::INITIAL_UE_MESSAGE => Procedure::InitialMessage,
        code::PATH_SWITCH => Procedure::PathSwitch,
        code::HANDOVER_RESOURCE_ALLOCATION => Procedure::HandoverRequest,
        code::CONTEXT_RELEASE => Procedure::Release,
        code::HANDOVER_NOTIFICATION | code::UPLINK_NAS => Procedure::FromUe,
        code::BEARER_RELEASE_INDICATION | code::LOCATION_REPORT | code::BEARER_MODIFICATION_INDICATION => {
            Procedure::FromRadio
        }
        code::BEARER_SETUP | code::BEARER_MODIFY | code::BEARER_RELEASE | code::INITIAL_CONTEXT_SETUP => {
            Procedure::FromCore
        }
        _ => return None,
    })
}

fn element(number: u16, mut value: Reader, found: &mut DecodedElements) -> Option<()> {
    match number {
        id::MME_UE | id::SOURCE_MME_UE => found.core_id = Some(value.wide_integer(2)?),
        id::ENB_UE => found.radio_id = Some(value.wide_integer(2)?),
        id::ECGI => found.read_cell(&mut value, Part::Eci)?,
        id::TAI => found.read_area(&mut value, 2)?,
        id::USER_LOCATION => {
            let _ = value.sequence::<0>()?;
            found.read_cell(&mut value, Part::Eci)?;
            found.read_area(&mut value, 2)?;
        }
        id::BEARERS_TO_SET_UP
        | id::BEARERS_OF_CONTEXT
        | id::BEARERS_TO_MODIFY
        | id::BEARERS_OF_HANDOVER
        | id::BEARERS_SWITCHED_UPLINK => {
            let count = value.list_length()?;
            value.fields(count, |_, item| bearer(number, item, found))?;
        }
        _ => {}
    }
    Some(())
}

/// Reads one item of the list with this identifier, as far as its tunnel.
fn bearer(list: u16, mut item: Reader, found: &mut DecodedElements) -> Option<()> {
    let sequence = item.sequence::<0>()?;
    // An optional NAS message takes one more bit.
    let _bearer_id = item.bits(if list == id::BEARERS_OF_CONTEXT { 6 } else { 5 })?;
    if !matches!(list, id::BEARERS_OF_HANDOVER | id::BEARERS_SWITCHED_UPLINK) {
        skip_quality_of_service(&mut item)?;
    }
    if list != id::BEARERS_TO_MODIFY {
        return found.read_uplink(&mut item);
    }
    let _nas = item.open()?;
    item.finish_with(&sequence, |extension, mut value| {
        if extension != id::TRANSPORT_INFORMATION {
            return Some(());
        }
        let _is_extended = value.flag()?;
        found.read_uplink(&mut value)
    })
}

fn skip_quality_of_service(item: &mut Reader) -> Option<()> {
    let parameters = item.sequence::<1>()?;
    let _class = item.octets(1)?;
    let retention = item.sequence::<0>()?;
    let _priority_and_pre_emption = item.bits(6)?;
    item.finish(&retention)?;
    if let [true] = parameters.has {
        let bit_rates = item.sequence::<0>()?;
        (0..4).try_for_each(|_| item.wide_integer(3).map(drop))?;
        item.finish(&bit_rates)?;
    }
    item.finish(&parameters)
}
