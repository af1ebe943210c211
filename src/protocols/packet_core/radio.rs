//! What S1AP and NGAP have in common. A session here is a UE's context between a base station and the core.

use super::Handle;
use super::event::{Action, Claim, CoreInterface, Event, Label, Peers};
use super::per::Reader;
use super::place::{self, Area, Digits, Doubt, Place};
use crate::base::wire::be32;
use crate::protocols::pani::{Part, Plmn};

/// What a procedure means for a context.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Procedure {
    InitialMessage,
    PathSwitch,
    /// The base station passes on a UE's message, or says that the UE has arrived.
    FromUe,
    /// Any other that the base station starts.
    FromRadio,
    /// The core asks the target of a handover for resources.
    HandoverRequest,
    Release,
    /// Any other that the core starts.
    FromCore,
}

/// What a message's elements have said so far.
pub struct DecodedElements {
    pub event: Event,
    pub core_id: Option<u64>,
    pub radio_id: Option<u64>,
    pub cell: Option<(Plmn, Part, u64)>,
    pub area: Option<Area>,
}

/// The numbers by which S1AP and NGAP differ.
pub struct Protocol {
    pub source: CoreInterface,
    /// By its code. None for one that says nothing about a UE's cell or tunnels, such as paging.
    pub procedure: fn(u8) -> Option<Procedure>,
    /// Reads one element. None if it is broken.
    pub element: fn(u16, Reader, &mut DecodedElements) -> Option<()>,
}

impl DecodedElements {
    /// Reads a global cell identity.
    pub fn read_cell(&mut self, reader: &mut Reader, part: Part) -> Option<()> {
        let sequence = reader.sequence::<0>()?;
        let plmn = place::plmn(reader.octets(3)?, Digits::Radio)?;
        self.cell = Some((plmn, part, reader.bits(if part == Part::Nci { 36 } else { 28 })?));
        reader.finish(&sequence)
    }

    /// Reads a tracking area identity whose code has this many octets.
    pub fn read_area(&mut self, reader: &mut Reader, octets: usize) -> Option<()> {
        let sequence = reader.sequence::<0>()?;
        self.area = Some(Area::of(reader.octets(3 + octets)?, Digits::Radio)?);
        reader.finish(&sequence)
    }

    /// Reads the core's end of a tunnel.
    pub fn read_uplink(&mut self, reader: &mut Reader) -> Option<()> {
        let (addresses, teid) = tunnel_end(reader)?;
        self.event.link_uplink(addresses, teid);
        Some(())
    }
}

/// A transport layer address and a TEID.
pub fn tunnel_end<'a>(reader: &mut Reader<'a>) -> Option<(&'a [u8], u32)> {
    // A bit for a size outside the range, and then the number of bits less one.
    let bits = reader.bits(9)? as usize + 1;
    Some((reader.octets(bits.div_ceil(8))?, be32(reader.octets(4)?, 0)))
}

/// Returns `None` if the message is broken.
pub fn read(protocol: &Protocol, message: &[u8], peers: &Peers, take: impl FnOnce(Event)) -> Option<()> {
    const REQUEST: u8 = 0x00;
    const SUCCESS: u8 = 0x20;
    const FAILURE: u8 = 0x40;
    let [kind @ (REQUEST | SUCCESS | FAILURE), code, _criticality, ref body @ ..] = *message else { return None };
    let Some(procedure) = (protocol.procedure)(code).filter(|_| kind != FAILURE) else { return Some(()) };
    let event = Event::new(protocol.source, Action::Continue, peers);
    let mut found = DecodedElements { event, core_id: None, radio_id: None, cell: None, area: None };
    Reader::new(&Reader::new(body).open()?).container(|id, value| (protocol.element)(id, value, &mut found))?;

    let DecodedElements { mut event, core_id, radio_id, cell, area } = found;
    let ue_starts = matches!(procedure, Procedure::InitialMessage | Procedure::PathSwitch | Procedure::FromUe);
    let radio_starts = ue_starts || procedure == Procedure::FromRadio;
    event.is_from_ue = ue_starts && kind == REQUEST;
    let Peers { src, dst, .. } = *peers;
    let (radio, core) = if radio_starts == (kind == REQUEST) { (src, dst) } else { (dst, src) };
    // Several base stations may share an address, so the identifier belongs to the association.
    let radio_name = radio_id.map(|id| Handle::of((protocol.source, "radio", radio, core.address, id)));
    let core_name = core_id.map(|id| Handle::of((protocol.source, "core", core.address, id)));
    let known_as = match (procedure, kind) {
        // The base station's identifier is new here, and may have been another UE's.
        (Procedure::PathSwitch, REQUEST) | (Procedure::HandoverRequest, _) => [core_name, None],
        // After a handover, the core's identifier lives on at the target.
        (Procedure::Release, _) => [radio_name, None],
        _ => [radio_name, core_name],
    };
    event.known_as.extend(known_as.into_iter().flatten());
    event.action = match procedure {
        Procedure::InitialMessage => Action::Begin,
        Procedure::Release => Action::End,
        _ => Action::Continue,
    };
    event.claim = if procedure == Procedure::HandoverRequest { Claim::Mentioned } else { Claim::Assigned };
    let radio_label = if procedure == Procedure::HandoverRequest { Label::TargetName } else { Label::RadioName };
    for (name, label) in [(radio_name, radio_label), (core_name, Label::Name)] {
        name.into_iter().for_each(|name| event.link(name, label));
    }
    event.facts.place = cell.map(|(plmn, part, id)| {
        let place = Place::new(plmn, part, id, area);
        Place { doubt: (plmn.mnc_digits == 3 || place.area_plmn.mnc_digits == 3).then_some(Doubt::MncOrder), ..place }
    });
    take(event);
    Some(())
}
