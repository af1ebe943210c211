//! Rules on whether an emergency call, or the registration before it, got through.

use super::catalogue::Blame;
use super::catalogue::{Entry, Example, Needs, Rule, Scope, Severity};
use super::finding::{Explanation, Finding};
use crate::analysis::calls::Call;
use crate::analysis::network::{FailedRegistration, KeptMessage};
use crate::analysis::verdicts::{CallVerdict, Outcome, Stall, Wait};
use crate::base::text::quote;
use crate::base::time::SECOND;

/// An emergency request with a location, followed by `$rest`.
macro_rules! dialled {
    ($rest:literal) => {
        concat!("P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\n", $rest)
    };
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::Rejected,
        severity: Severity::Warning,
        clause: "TS 24.229 5.2.10",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::FailedNode,
        summary: "A refusal of 400 or more reaches an emergency caller.",
        reason: "The caller reached nobody. The rule waits until every attempt has ended, and ten seconds more for another. A challenge (401, 407, 422) counts only if no new request follows it in 32 seconds. The caller's own CANCEL (487) does not count, and nor does a refusal that stays inside the network.",
        example: Example::Flow(dialled!("core -> P-CSCF: 403 INVITE"), dialled!("core -> P-CSCF: 200 INVITE")),
    },
    Entry {
        rule: Rule::Unanswered,
        severity: Severity::Warning,
        clause: "RFC 3261 timer B",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::FailedNode,
        summary: "An emergency request gets no response within 32 seconds.",
        reason: "The call was lost. The rule is silent unless the tap would have shown a response: the request was sent again three times, or the hop shows traffic in the other direction and is not one-way.",
        example: Example::Flow(
            dialled!("(40 s later)\n(call other)\ncore -> P-CSCF: OPTIONS sip:192.0.2.1"),
            dialled!("core -> P-CSCF: 180 INVITE\n(40 s later)\n(call other)\ncore -> P-CSCF: OPTIONS sip:192.0.2.1"),
        ),
    },
    Entry {
        rule: Rule::EmergencyStalled,
        severity: Severity::Warning,
        clause: "RFC 3261 timer C",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::FailedNode,
        summary: "An emergency caller gets a 100, hears no ringing, and gives up after 10 seconds or more.",
        reason: "The network took the call and did not deliver it. A 183 is no ringing while its preconditions are not met. The rule also fires if 185 seconds pass without an end, or if the answer never reaches the caller. The setting stall_seconds changes the 10 seconds, after which Android phones start to give up.",
        example: Example::Flow(
            dialled!("core -> P-CSCF: 100 INVITE\n(15 s later)\nP-CSCF -> core: CANCEL urn:service:sos"),
            dialled!("core -> P-CSCF: 100 INVITE\n(2 s later)\nP-CSCF -> core: CANCEL urn:service:sos"),
        ),
    },
    Entry {
        rule: Rule::EmergencyNotPickedUp,
        severity: Severity::Warning,
        clause: "RFC 3261 13.3.1.1",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "An emergency call rings, and the caller gives up 60 seconds or more after dialling.",
        reason: "The network delivered the call, and nobody at the answering point took it. The rule also fires if 185 seconds pass without an answer. The setting ring_seconds changes the 60 seconds.",
        example: Example::Flow(
            dialled!("core -> P-CSCF: 180 INVITE\n(70 s later)\nP-CSCF -> core: CANCEL urn:service:sos"),
            dialled!("core -> P-CSCF: 180 INVITE\n(70 s later)\ncore -> P-CSCF: 200 INVITE"),
        ),
    },
    Entry {
        rule: Rule::EmergencyRegistrationFailed,
        severity: Severity::Warning,
        clause: "TS 24.229 5.1.6.2, TS 23.167 annex K",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "An emergency REGISTER is refused or gets no response, and the device makes no call in the next 32 seconds.",
        reason: "Someone may have dialled and never reached the network. A refusal alone is by design, because a roamer then calls anonymously. The phone may also have left for another network.",
        example: Example::Flow(
            "UE -> P-CSCF: REGISTER sip:example.net\n  Contact: <sip:10.0.0.7;sos>\nP-CSCF -> UE: 403 REGISTER\n(40 s later)\ncore -> P-CSCF: OPTIONS sip:192.0.2.1",
            "UE -> P-CSCF: REGISTER sip:example.net\n  Contact: <sip:10.0.0.7;sos>\nP-CSCF -> UE: 403 REGISTER\n(call second)\nUE -> P-CSCF: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\nP-CSCF -> UE: 200 INVITE\n(40 s later)\ncore -> P-CSCF: OPTIONS sip:192.0.2.1",
        ),
    },
];

fn describe(wait: Wait) -> String {
    match wait {
        Wait::GaveUp(waited) => format!("the caller gave up after {} s", waited / SECOND),
        Wait::TimedOut => "nothing more happened in 185 s".into(),
    }
}

pub(super) fn check_call<'a>(call: &'a Call, verdict: &CallVerdict) -> Vec<(&'a KeptMessage, Finding)> {
    const LOOK_THERE: &str = "look at the node that the request was last sent to";
    let mut found = Vec::new();
    let failed_at = verdict.failed_at(call).map(|node| node.address);
    let at_node = failed_at.map(|node| format!(" at {}", quote(&node.to_string()))).unwrap_or_default();
    let mut add = |rule, about: &'a KeptMessage, message: String, hint: &'static str| {
        let mut finding = Finding::new(rule, move || Explanation::new(&message).hint(hint));
        finding.failed_at = failed_at.unwrap_or_default();
        found.push((about, finding.on(None, about.parsed.sip.first_line())));
    };
    let refusal = call.refused_attempt().filter(|_| verdict.outcome == Outcome::Rejected);
    if let Some(response) = refusal.and_then(|leg| leg.response.as_ref()?.message.as_deref()) {
        let status = response.parsed.sip.status.unwrap_or_default();
        let sender = response.parsed.envelope.src.address;
        let message = if failed_at.is_some_and(|node| node != sender) {
            format!(
                "the emergency call failed{at_node}; {} only passed the refusal on, as {status}",
                quote(&sender.to_string())
            )
        } else {
            format!("the emergency call is refused with {status}{at_node}")
        };
        add(Rule::Rejected, response, message, "look at the node at which the call failed");
    }
    let farthest = &verdict.failed_leg.map_or(call.first(), |index| call.leg(index)).opening;
    match verdict.stall {
        Some(Stall::NoResponse) => {
            add(Rule::Unanswered, farthest, "the emergency request got no response in 32 s".into(), LOOK_THERE);
        }
        Some(Stall::NoRinging(wait)) => {
            let has_one_hop = call.legs().all(|leg| leg.hop == call.first().hop);
            let doubt =
                if has_one_hop { "; only one hop shows the call, so the tap may have lost the ringing" } else { "" };
            let message = format!("the emergency call never rang, and {}{doubt}", describe(wait));
            add(Rule::EmergencyStalled, farthest, message, LOOK_THERE);
        }
        Some(Stall::MissedAnswer) => {
            let message = "the answer was sent three times or more, and the caller went on as if none had come";
            add(
                Rule::EmergencyStalled,
                farthest,
                message.into(),
                "look for a size limit or a NAT between the tap and the caller",
            );
        }
        None => {}
    }
    if let Some(wait) = verdict.not_picked_up {
        let message = format!("the emergency call rang without an answer, and {}", describe(wait));
        add(
            Rule::EmergencyNotPickedUp,
            &call.first().opening,
            message,
            "ask the answering point whether it was staffed",
        );
    }
    found
}

pub(super) fn registration_failed(failure: &FailedRegistration) -> Finding {
    let status = failure.status;
    let words = move || {
        let fault = status.map_or("got no response".into(), |status| format!("was refused with {status}"));
        Explanation::new(format!(
            "the emergency REGISTER {fault}, and the device neither registered nor called in 32 s"
        ))
        .hint("the phone may have left for another network; if it has not, a caller did not get through")
    };
    Finding::new(Rule::EmergencyRegistrationFailed, words).on(None, failure.request.parsed.sip.first_line())
}
