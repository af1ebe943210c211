//! Rules on the position that an emergency request carries in a PIDF.

use super::catalogue::Blame;
use super::catalogue::{Entry, Example, Needs, Rule, Scope, Severity};
use super::finding::{Explanation, Finding};
use super::input::RuleInput;
use super::policy::Policy;
use crate::analysis::calls::Call;
use crate::analysis::network::KeptMessage;
use crate::base::text::quote;
use crate::protocols::emergency::Point;
use crate::protocols::emergency::data::EmergencyData;
use crate::protocols::emergency::pidf::Pidf;
use crate::protocols::emergency::shape::{Fault, FaultKind};
use crate::protocols::pani::{Family, Value};
use crate::protocols::sip::Header;

/// How far an LTE cell reaches at the most.
const MAX_REACH_METRES: f64 = 100_000.0;

/// An emergency request from the examples' cell, with a PIDF at `$position`.
macro_rules! at {
    ($position:literal) => {
        concat!(
            "P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321\n  Geolocation: <cid:here>\n  Geolocation-Routing: yes\n  Content-ID: <here>\n  Content-Type: application/pidf+xml\n\n  <presence><location-info><Point><pos>",
            $position,
            "</pos></Point></location-info></presence>"
        )
    };
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::PidfInvalid,
        severity: Severity::Error,
        clause: "RFC 5491 5",
        needs: Needs::Nothing,
        scope: Scope::Call,
        blames: Blame::Sender,
        summary: "In an emergency request's PIDF, a coordinate or a size is missing, not a number or out of range, a ring crosses itself, or the XML is ill-formed.",
        reason: "The answering point cannot use the position. The usual causes are decimal commas and swapped axes. The older form gml:coordinates is not judged.",
        example: Example::Flow(at!("52,52 13,38"), at!("52.52 13.38")),
    },
    Entry {
        rule: Rule::PositionFarFromCell,
        severity: Severity::Warning,
        clause: "TS 36.211 5.7.1",
        needs: Needs::Cells,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "An emergency caller's position, less its uncertainty, is over 100 km from the cell in PANI.",
        reason: "No LTE cell reaches that far, so the position, the cell or the cell table is wrong. The rule is silent for satellite access.",
        example: Example::Flow(at!("13.38 52.52"), at!("52.52 13.38")),
    },
];

#[inline]
pub(super) fn check(&RuleInput { parsed, context, .. }: &RuleInput, out: &mut Vec<Finding>) {
    if context.in_emergency && parsed.sip.has(Header::Geolocation) && parsed.sip.is_request() {
        EmergencyData::of(&parsed.sip).pidf.iter().for_each(|pidf| check_pidf(pidf, out));
    }
}

pub(super) fn check_pidf(pidf: &Pidf, out: &mut Vec<Finding>) {
    out.extend(pidf.fault.as_ref().and_then(invalid));
    let at_zero = pidf.position.is_some_and(|position| position.point.is_placeholder());
    if at_zero || pidf.is_empty() {
        let message = if at_zero {
            "the PIDF's position is latitude 0, longitude 0"
        } else {
            "the PIDF has nothing in location-info"
        };
        let words = move || Explanation::new(message).hint("a device without a location should send no PIDF");
        out.push(Finding::new(Rule::Placeholder, words));
    }
}

fn invalid(Fault { kind, text }: &Fault) -> Option<Finding> {
    let (fault, hint) = match kind {
        FaultKind::NotNumbers => {
            ("is not the numbers that belong there", "write decimal numbers with spaces between them, latitude first")
        }
        FaultKind::DecimalCommas => ("has decimal commas", "write a decimal point, whatever the device's language is"),
        FaultKind::OutOfRange => {
            ("is out of range", "the latitude is between -90 and 90, and the longitude between -180 and 180")
        }
        FaultKind::SwappedAxes => {
            ("has a latitude that is out of range", "the axes seem to be swapped: the latitude comes first")
        }
        FaultKind::NegativeSize => {
            ("is a negative size", "a device that does not know its uncertainty should send a point")
        }
        FaultKind::NoCoordinates => ("has no coordinates", "put them in `gml:pos` or `gml:posList`"),
        FaultKind::CrossesItself => {
            ("has a ring that crosses itself", "list the corners in the order in which they lie on the outline")
        }
        FaultKind::NotWellFormed => {
            ("makes the XML ill-formed", "an answering point's parser may refuse the whole document")
        }
        FaultKind::TooManyCorners => return None,
    };
    let message = format!("in the PIDF, {} {fault}", quote(text));
    Some(Finding::new(Rule::PidfInvalid, move || Explanation::new(&message).hint(hint)).on(None, text.as_bytes()))
}

fn is_by_satellite(value: &Value) -> bool {
    value.family() == Some(Family::Satellite) || value.access_name().ends_with("-SAT")
}

pub(super) fn far_from_cell<'a>(call: &'a Call, policy: &Policy) -> Option<(&'a KeptMessage, Finding)> {
    let table = policy.cells.as_ref()?;
    let (_, value) = call.effective(policy.prefer)?;
    let location = value.place.location.as_ref().filter(|location| location.is_reliable())?;
    let site = table.site(location.cell()?)?.position?;
    let (leg, position) =
        call.location_carriers().find_map(|leg| Some((leg, leg.data().pidf.as_ref()?.valid_position()?)))?;
    let is_far = |point: Point| point.metres_to(site) - position.uncertainty_m.unwrap_or(0.0) > MAX_REACH_METRES;
    if !is_far(position.point) || call.requests().flat_map(|request| request.pani.iter()).any(is_by_satellite) {
        return None;
    }
    let hint = match Point::new(position.point.lon, position.point.lat) {
        Some(swapped) if !is_far(swapped) => "with its axes swapped the position would fit: the latitude comes first",
        _ => "the position may be stale, or the cell table may have the cell in the wrong place",
    };
    let kilometres = position.point.metres_to(site) / 1000.0;
    let words = move || {
        Explanation::new(format!("the caller's position is {kilometres:.0} km from the cell in PANI")).hint(hint)
    };
    Some((
        &leg.opening,
        Finding::new(Rule::PositionFarFromCell, words).on_header(&leg.opening.parsed.sip, Header::Geolocation),
    ))
}
