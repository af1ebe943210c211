//! The rule on which answering point a call reached.

use super::catalogue::{Blame, Entry, Example, Needs, Rule, Scope, Severity};
use super::finding::{Explanation, Finding};
use crate::analysis::calls::Call;
use crate::analysis::network::KeptMessage;
use crate::analysis::verdicts::{Mistake, Routing, RoutingCheck};
use crate::base::text::{fit, quote};

macro_rules! sent_to {
    ($psap:literal) => {
        concat!(
            "core -> ",
            $psap,
            ": INVITE urn:service:sos\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321"
        )
    };
}

pub(super) const ENTRIES: &[Entry] = &[Entry {
    rule: Rule::EmergencyMisrouted,
    severity: Severity::Warning,
    clause: "TS 24.229 5.12.2 item 2",
    needs: Needs::Plan,
    scope: Scope::WholeCall,
    blames: Blame::Node,
    summary: "An emergency call went to an answering point that does not serve the caller's place.",
    reason: "The call must be transferred, which costs time. A backup, a default answering point and a caller near a border are not faults.",
    example: Example::Flow(sent_to!("PSAP2"), sent_to!("PSAP")),
}];

pub(super) fn check_call<'a>(call: &'a Call, routing: &Routing) -> Option<(&'a KeptMessage, Finding)> {
    let (leg, node) = routing.chosen.filter(|_| routing.check == Some(RoutingCheck::Wrong))?;
    // The names are not quoted, so that `--redact` leaves them.
    let reached = fit(routing.reached.as_ref()?, 64);
    let expected = fit(routing.expected.as_ref()?, 64);
    let node = node.address.ip().map_or("a node".into(), |ip| quote(&ip.to_string()));
    let (cause, hint) = match routing.mistake {
        Some(Mistake::MiscodedCell) => {
            (", by a cell that is miscoded in PANI", "the packet core saw the caller in another cell")
        }
        Some(Mistake::SwappedAxes) => (", by a position whose axes are swapped", "the latitude comes first in a PIDF"),
        None => ("", "compare that node's routing table with the plan"),
    };
    let message = format!(
        "the call went to {reached}, but the caller's {} is served by {expected}; {node} chose{cause}",
        routing.basis?
    );
    let about = &call.leg(leg).opening;
    let finding = Finding::new(Rule::EmergencyMisrouted, move || Explanation::new(&message).hint(hint));
    Some((about, finding.on(None, about.parsed.sip.first_line())))
}
