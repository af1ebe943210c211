//! Rules on what an emergency call has to bring to the answering point, an eCall's data included.

use super::catalogue::Blame;
use super::catalogue::{Entry, Example, Needs, Rule, Scope, Severity};
use super::finding::{Explanation, Finding};
use crate::analysis::calls::{Call, Leg};
use crate::analysis::network::KeptMessage;
use crate::analysis::verdicts::{CallData, losses};
use crate::base::text::{joined, quote};
use crate::protocols::emergency::Service;

/// An eCall's request with its MSD, followed by `$rest`.
macro_rules! ecall {
    ($rest:literal) => {
        concat!(
            "P-CSCF -> core: INVITE urn:service:sos.ecall.manual\n  Content-ID: <msd>\n  Content-Type: application/EmergencyCallData.eCall.MSD\n\n  (MSD)",
            $rest
        )
    };
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::EmergencyDataLost,
        severity: Severity::Warning,
        clause: "TS 24.229 5.12.2 step 4, RFC 6442, RFC 4103, RFC 8147",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Node,
        summary: "On the way to the answering point, a node drops the callback number, the position, real-time text or a vehicle's data.",
        reason: "The answering point cannot call back, locate the caller, or type with a caller who cannot speak. Another number or a reference to the position is no loss, and nor is a number that Privacy withholds. A leg to an LRF does not count.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\n  P-Asserted-Identity: <tel:+15555550100>\ncore -> PSAP: INVITE urn:service:sos\n  From: <sip:anonymous@anonymous.invalid>;tag=1",
            "P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\n  P-Asserted-Identity: <tel:+15555550100>\ncore -> PSAP: INVITE urn:service:sos\n  From: <tel:+15555550100>;tag=1",
        ),
    },
    Entry {
        rule: Rule::EcallMsdMissing,
        severity: Severity::Warning,
        clause: "RFC 8147 6",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "An eCall has no MSD that decodes, on any leg.",
        reason: "The answering point does not learn where the vehicle is or what it is. The rule is silent for a cut message and for a text log, which does not keep binary parts.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE urn:service:sos.ecall.manual\n  P-Access-Network-Info: ADSL;dsl-location=a1",
            ecall!(""),
        ),
    },
    Entry {
        rule: Rule::EcallMsdUnacknowledged,
        severity: Severity::Warning,
        clause: "RFC 8147 9.1.1",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "The answering point's 2xx, 486, 600 or 603 does not say that it received the eCall's MSD.",
        reason: "The vehicle must then send its data again through the voice channel, which silences the call for several seconds.",
        example: Example::Flow(
            ecall!("\ncore -> P-CSCF: 200 INVITE"),
            ecall!(
                "\ncore -> P-CSCF: 200 INVITE\n  Content-Type: application/EmergencyCallData.Control+xml\n\n  <EmergencyCallData.Control><ack ref=\"msd\" received=\"true\"/></EmergencyCallData.Control>"
            ),
        ),
    },
];

pub(super) fn check_call(call: &Call) -> impl Iterator<Item = (&KeptMessage, Finding)> {
    let found = [data_lost(call), msd_missing(call), msd_unacknowledged(call)].into_iter().flatten();
    found.map(|(leg, finding)| (&leg.opening, finding.on(None, leg.opening.parsed.sip.first_line())))
}

fn data_lost(call: &Call) -> Option<(&Leg, Finding)> {
    let mut lost = losses(call);
    lost.retain(|&(data, index)| data != CallData::Position || call.dropped_location_of(index).is_none());
    lost.sort_by_key(|(_, index)| *index);
    let by_node = lost.chunk_by(|a, b| a.1 == b.1).map(|dropped| {
        let node = call.leg(dropped[0].1).hop.from.address.ip().map_or("a node".into(), |ip| quote(&ip.to_string()));
        format!(
            "{node} sends the emergency request on without {}",
            joined(dropped.iter().map(|(data, _)| data.describe()), " and ")
        )
    });
    let message = joined(by_node, "; ");
    let words = move || {
        Explanation::new(&message).hint("check what that node does to the headers and body parts of emergency calls")
    };
    Some((call.leg(lost.first()?.1), Finding::new(Rule::EmergencyDataLost, words)))
}

fn msd_missing(call: &Call) -> Option<(&Leg, Finding)> {
    let is_ecall = call
        .requests()
        .any(|parsed| Service::of(&parsed.sip, parsed.markers).text().starts_with("urn:service:sos.ecall."));
    let may_have_it = |leg: &Leg| {
        leg.data().msd().is_some()
            || leg.data().has_veds
            || leg.data().is_body_unknown
            || leg.opening.parsed.stamp.in_text
    };
    if !is_ecall || call.is_partial() || call.legs().any(may_have_it) {
        return None;
    }
    let has_part = call.legs().any(|leg| leg.data().msd_part.is_some());
    let message = if has_part { "the eCall's MSD does not decode as version 2 or 3" } else { "the eCall has no MSD" };
    let words = move || {
        Explanation::new(message)
            .hint("the vehicle must attach it as application/EmergencyCallData.eCall.MSD, in binary")
    };
    Some((call.first(), Finding::new(Rule::EcallMsdMissing, words)))
}

fn msd_unacknowledged(call: &Call) -> Option<(&Leg, Finding)> {
    let leg = call.leg(call.farthest()?);
    let status = leg
        .response
        .as_ref()
        .filter(|response| response.acknowledges_msd == Some(false) && !leg.opening.parsed.stamp.in_text)?
        .status;
    let words = move || {
        Explanation::new(format!("the {status} to the eCall does not acknowledge its MSD"))
            .hint("the answering point must send an ack with received=\"true\" and the MSD's Content-ID")
    };
    Some((leg, Finding::new(Rule::EcallMsdUnacknowledged, words)))
}
