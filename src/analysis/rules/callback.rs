//! The rule on calls from an answering point back to a caller.

use super::catalogue::{Blame, Entry, Example, Needs, Rule, Scope, Severity};
use super::finding::{Explanation, Finding};
use crate::analysis::message::ParsedMessage;

macro_rules! called_back {
    ($status:literal) => {
        concat!(
            "core -> PSAP: INVITE urn:service:sos\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321\n",
            "PSAP -> core: 200 INVITE\n(60 s later)\n(call back)\nPSAP -> core: INVITE tel:+15555550100\n  Priority: psap-callback\ncore -> PSAP: ", $status, " INVITE"
        )
    };
}

pub(super) const ENTRIES: &[Entry] = &[Entry {
    rule: Rule::EmergencyCallbackFailed,
    severity: Severity::Warning,
    clause: "RFC 7090, RFC 6881 10, 13",
    needs: Needs::Nothing,
    scope: Scope::Call,
    blames: Blame::Node,
    summary: "An answering point calls a caller back within 30 minutes, and the last attempt is refused, or the call is diverted.",
    reason: "A callback is the last way to reach someone whose call failed. A mailbox reaches nobody. A phone that is busy or declines was reached, so the rule is silent. After a refusal it waits ten seconds for another attempt.",
    example: Example::Flow(called_back!("480"), called_back!("486")),
}];

/// The finding on the message that shows a callback to be diverted.
pub(super) fn diverted(message: &ParsedMessage) -> Finding {
    let words = || {
        Explanation::new("the answering point's callback was diverted")
            .hint("forwarding and voicemail should be off for a callback")
    };
    Finding::new(Rule::EmergencyCallbackFailed, words).on(None, message.sip.first_line())
}

/// The finding on the response that has refused a callback's last attempt.
pub(super) fn refused(response: &ParsedMessage) -> Finding {
    let status = response.sip.status.unwrap_or_default();
    let words = move || {
        Explanation::new(format!("the answering point's callback was refused with {status}"))
            .hint("the phone may no longer be registered, or a service may bar the call")
    };
    Finding::new(Rule::EmergencyCallbackFailed, words).on(None, response.sip.first_line())
}
