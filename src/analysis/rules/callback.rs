//! The rule on calls from an answering point back to a caller.

use super::catalogue::{Blame, Entry, Example, Needs, Rule, Scope, Severity};
use super::finding::{Explanation, Finding};
use crate::analysis::callbacks::Callback;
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
    summary: "An answering point calls a caller back within 30 minutes, and the call is refused or diverted.",
    reason: "A callback is the last way to reach someone whose call failed. A phone that is busy or declines was reached, so the rule is silent.",
    example: Example::Flow(called_back!("480"), called_back!("486")),
}];

pub(super) fn check(callback: &Callback, response: &ParsedMessage) -> Option<Finding> {
    let status = response.sip.status.filter(|_| callback.has_failed())?;
    let (how, hint) = if callback.is_diverted {
        ("diverted", "forwarding and voicemail should be off for a callback")
    } else {
        ("refused", "the phone may no longer be registered, or a service may bar the call")
    };
    let words = move || Explanation::new(format!("the answering point's callback was {how} with {status}")).hint(hint);
    Some(Finding::new(Rule::EmergencyCallbackFailed, words).on(None, response.sip.first_line()))
}
