//! Rules on who may send what across the P-CSCF.

use super::catalogue::Blame;
use super::input::RuleInput;
use super::{Entry, Example, Explanation, Finding, Needs, Rule, Scope, Severity};
use crate::analysis::calls::Call;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{Direction, KeptMessage, Relation, Topology};
use crate::analysis::rules::Citation;
use crate::base::text::{self, after_prefix, quote};
use crate::input::net::Stamp;
use crate::protocols::sip::{Header, Message, Method, field, status};

const CLEAN: &str = "UE -> P-CSCF: INVITE tel:+15555550123\n  P-Access-Network-Info: ADSL;dsl-location=a1";

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::PaniMissing,
        severity: Severity::Warning,
        clause: "TS 24.229 5.1.2A",
        needs: Needs::Roles,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A UE's initial request, other than REGISTER, has no PANI.",
        reason: "If the request turns out to be an emergency call, the network has no location from the UE.",
        example: Example::Flow("UE -> P-CSCF: INVITE tel:+15555550123", CLEAN),
    },
    Entry {
        rule: Rule::UeClaimsNetwork,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.2",
        needs: Needs::Roles,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A UE sends a value marked network-provided.",
        reason: "Nodes trust such a value above the UE's own, so a UE that sets it can choose where it seems to be.",
        example: Example::Flow(
            "UE -> P-CSCF: INVITE tel:+15555550123\n  P-Access-Network-Info: ADSL;dsl-location=a1;network-provided",
            CLEAN,
        ),
    },
    Entry {
        rule: Rule::DidNotStrip,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1 steps 1, 3, 5 and 8",
        needs: Needs::Roles,
        scope: Scope::Message,
        blames: Blame::Node,
        summary: "The P-CSCF forwards something that a UE may not put in.",
        reason: "The core trusts what comes from the P-CSCF. It must remove a UE's network-provided value, charging headers, P-Media-Authorization, loc-src, and Feature-Caps unless the UE is privileged. Its own, different values are fine.",
        example: Example::Flow(
            "UE -> P-CSCF: BYE tel:+15555550123\n  P-Charging-Vector: icid-value=free\nP-CSCF -> core: BYE tel:+15555550123\n  P-Charging-Vector: icid-value=free",
            "UE -> P-CSCF: BYE tel:+15555550123\n  P-Charging-Vector: icid-value=free\nP-CSCF -> core: BYE tel:+15555550123\n  P-Charging-Vector: icid-value=c77",
        ),
    },
    Entry {
        rule: Rule::DroppedLocation,
        severity: Severity::Warning,
        clause: "TS 24.229 5.2.10, 5.12.2",
        needs: Needs::Roles,
        scope: Scope::WholeCall,
        blames: Blame::Node,
        summary: "A UE's emergency request has a usable location, and the P-CSCF sends it on without any.",
        reason: "The nodes that pick the answering point never learn where the caller is. A PANI location from either side or Geolocation is enough. Silent unless the sender of the next leg is known to be a P-CSCF.",
        example: Example::Flow(
            "UE -> P-CSCF: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\nP-CSCF -> core: INVITE urn:service:sos",
            "UE -> P-CSCF: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\nP-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1",
        ),
    },
    Entry {
        rule: Rule::LeaksToUe,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1",
        needs: Needs::Roles,
        scope: Scope::Message,
        blames: Blame::Node,
        summary: "A message to a UE has a charging header or P-Media-Authorization.",
        reason: "These headers show the operator's inner nodes and charging identifiers to a subscriber.",
        example: Example::Flow(
            "P-CSCF -> UE: INVITE tel:+15555550100\n  P-Charging-Vector: icid-value=c77",
            "P-CSCF -> UE: INVITE tel:+15555550100",
        ),
    },
    Entry {
        rule: Rule::LocationLeaks,
        severity: Severity::Warning,
        clause: "RFC 7315",
        needs: Needs::Roles,
        scope: Scope::Message,
        blames: Blame::Node,
        summary: "A message to a UE names a place that this UE did not send in the call.",
        reason: "Anyone who calls or is called can read where the other party is. Silent where the capture joins a call too late to know what the UE sent.",
        example: Example::Flow(
            "P-CSCF -> UE: INVITE tel:+15555550100\n  P-Access-Network-Info: ADSL;dsl-location=b2",
            "P-CSCF -> UE: INVITE tel:+15555550100",
        ),
    },
    Entry {
        rule: Rule::Recursed,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1",
        needs: Needs::Roles,
        scope: Scope::Message,
        blames: Blame::Node,
        summary: "The P-CSCF follows a redirection itself.",
        reason: "Except for a 305, it must pass a 3xx back. Following it bypasses the caller's choice and the S-CSCF's services.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE tel:+15555550123\ncore -> P-CSCF: 302 INVITE\n  Contact: <sip:other@example.net>\nP-CSCF -> core: INVITE sip:other@example.net",
            "P-CSCF -> core: INVITE tel:+15555550123\ncore -> P-CSCF: 302 INVITE\n  Contact: <sip:other@example.net>\nP-CSCF -> UE: 302 INVITE\n  Contact: <sip:other@example.net>",
        ),
    },
    Entry {
        rule: Rule::VisitedNetworkMisplaced,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1 step 6",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Node,
        summary: "P-Visited-Network-ID stands in an ACK, BYE, CANCEL, NOTIFY, PRACK, INFO or UPDATE.",
        reason: "The header is not defined for these requests, and a strict node may refuse them.",
        example: Example::Flow(
            "P-CSCF -> core: BYE tel:+15555550123\n  P-Visited-Network-ID: visited.example",
            "P-CSCF -> core: INVITE tel:+15555550123\n  P-Visited-Network-ID: visited.example",
        ),
    },
    Entry {
        rule: Rule::RouteMisplaced,
        severity: Severity::Warning,
        clause: "TS 24.229 5.2.1",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "Path stands outside REGISTER and its 200, or Service-Route outside that 200.",
        reason: "Elsewhere they have no effect but to show inner addresses. The sender probably meant Route or Record-Route.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE tel:+15555550123\n  Path: <sip:192.0.2.1;lr>",
            "P-CSCF -> core: REGISTER sip:example.net\n  Path: <sip:192.0.2.1;lr>",
        ),
    },
    Entry {
        rule: Rule::ResponseSourceFormat,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1, 7.2.17",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "Response-Source is not fe=<urn:3gpp:fe:...>, or names the P-CSCF without its side.",
        reason: "Nodes upstream decide by it whether and where to retry.",
        example: Example::Flow(
            "P-CSCF -> UE: 500 INVITE\n  Response-Source: fe=<urn:3gpp:fe:p-cscf>",
            "P-CSCF -> UE: 500 INVITE\n  Response-Source: fe=<urn:3gpp:fe:p-cscf.orig>",
        ),
    },
];

const INNER: [Header; 3] = [Header::ChargingVector, Header::ChargingAddresses, Header::MediaAuthorization];

#[inline]
pub(super) fn check_alone(sip: &Message, out: &mut Vec<Finding>) {
    if sip.has_any(&[Header::VisitedNetwork, Header::Path, Header::ServiceRoute, Header::ResponseSource]) {
        out.extend(visited_network(sip).into_iter().chain(route_header(sip)).chain(response_source(sip)));
    }
}

#[inline]
pub(super) fn check(&RuleInput { parsed, context, emergency, .. }: &RuleInput, out: &mut Vec<Finding>) {
    let sip = &parsed.sip;
    if context.direction == Some(Direction::FromUe) {
        if parsed.initial && sip.head_whole && !sip.has(Header::Pani) && !sip.is(Method::Register) {
            let words = || {
                Explanation::new("the UE's request has no P-Access-Network-Info")
                    .hint("a UE sends it in every request that its security association protects")
            };
            out.push(Finding::new(Rule::PaniMissing, words).on(None, sip.first_line()));
        }
        if let Some(finding) = claims_network(parsed) {
            out.push(finding);
        }
    }
    if context.direction == Some(Direction::ToUe) && sip.has_any(&INNER) {
        out.extend(leaks(sip));
    }
    if let Some(value) =
        context.foreign_location.and_then(|index| parsed.values().nth(index.into())).filter(|value| !value.cut)
    {
        let span = value.location.as_ref().map(|location| location.span.clone()).unwrap_or_default();
        out.push(Finding::on_value(Rule::LocationLeaks, value, span, |value| {
            Explanation::new(format!(
                "the UE is told a location that it did not send: {}",
                quote(&value.place_name().unwrap_or_default())
            ))
            .hint("remove the header before a message leaves for a UE")
        }));
    }
    if let Some(header) = context.kept_from_ue {
        out.push(unstripped(parsed, header));
    }
    if let Some(from_ue) = emergency.filter(|_| sip.is_request()).and_then(|in_call| in_call.dropped_location_of) {
        out.push(dropped_location(from_ue, sip));
    }
    if context.relation == Some(Relation::FollowsRedirection) {
        let words = || {
            Explanation::new("the P-CSCF sends the request to a Contact of a 3xx").hint("pass the 3xx back to the UE")
        };
        out.push(Finding::new(Rule::Recursed, words).on(None, sip.first_line()));
    }
}

/// The same for legs that were seen before the UE's, or before the call was known to be an emergency.
pub(super) fn check_call<'a>(call: &'a Call, topology: &Topology) -> Vec<(&'a KeptMessage, Finding)> {
    let mut found = Vec::new();
    for (index, leg) in call.legs().enumerate() {
        let from_ue = call.before(index).filter(|before| before.is_from_ue()).and_then(|before| before.request());
        let kept = from_ue
            .zip(leg.request())
            .and_then(|(from_ue, sent_on)| crate::analysis::network::unstripped(from_ue, sent_on, topology));
        let findings = kept
            .map(|header| unstripped(&leg.opening.parsed, header))
            .into_iter()
            .chain(call.dropped_location_of(index).map(|from_ue| dropped_location(from_ue, &leg.opening.parsed.sip)));
        found.extend(findings.map(|finding| (&leg.opening, finding)));
    }
    found
}

fn dropped_location(from_ue: Stamp, sent_on: &Message) -> Finding {
    let cited = Citation { frame: from_ue.frame, time: from_ue.time, file: None };
    let words = move || {
        Explanation::new(format!(
            "the P-CSCF sends the emergency request on without the location that it got in {cited}"
        ))
        .citing(std::slice::from_ref(&cited))
        .hint("pass P-Access-Network-Info and Geolocation on towards the E-CSCF, or add the network's own")
    };
    Finding::new(Rule::DroppedLocation, words).on(None, sent_on.first_line())
}

#[inline]
fn claims_network(parsed: &ParsedMessage) -> Option<Finding> {
    let value = parsed.pani.iter().find(|value| value.network_provided && !value.cut)?;
    Some(Finding::on_value(
        Rule::UeClaimsNetwork,
        value,
        value.parameter(crate::protocols::pani::Key::NetworkProvided)?.span(),
        |_| {
            Explanation::new("the UE marks its value as network-provided")
                .hint("only the network may; the P-CSCF must remove this header")
        },
    ))
}

#[inline(never)]
fn leaks(sip: &Message) -> Option<Finding> {
    let leaked: Vec<_> = INNER.into_iter().filter(|header| sip.has(*header)).collect();
    let first = *leaked.first()?;
    let words = move || {
        let names: Vec<_> = leaked.iter().map(|header| header.name()).collect();
        Explanation::new(format!("the UE is sent {}", names.join(" and ")))
            .hint("the P-CSCF must remove it before a message leaves for a UE")
    };
    Some(Finding::new(Rule::LeaksToUe, words).on_header(sip, first))
}

fn unstripped(parsed: &ParsedMessage, header: Header) -> Finding {
    let (what, hint) = match header {
        Header::Pani => {
            ("network-provided value", "remove every P-Access-Network-Info in which a UE claims network-provided")
        }
        Header::Geolocation => ("loc-src", "remove the parameter from a UE's Geolocation"),
        Header::FeatureCaps => (header.name(), "remove it, or list the UE under [network] privileged"),
        _ => (header.name(), "remove it, and insert the network's own where needed"),
    };
    let finding = Finding::new(Rule::DidNotStrip, move || {
        Explanation::new(format!("the P-CSCF forwards the UE's {what}")).hint(hint)
    });
    match parsed.pani.iter().find(|value| header == Header::Pani && value.network_provided) {
        Some(value) => finding.on(Some(header), value.raw.as_bytes()),
        None => finding.on_header(&parsed.sip, header),
    }
}

fn visited_network(sip: &Message) -> Option<Finding> {
    use Method::{Ack, Bye, Cancel, Info, Notify, Prack, Update};
    let method = sip
        .method
        .filter(|method| sip.is_request() && matches!(method, Ack | Bye | Cancel | Notify | Prack | Info | Update))?;
    let words = move || {
        Explanation::new(format!("P-Visited-Network-ID stands in {method}"))
            .hint("insert it only in REGISTER, initial and standalone requests")
    };
    sip.has(Header::VisitedNetwork)
        .then(|| Finding::new(Rule::VisitedNetworkMisplaced, words).on_header(sip, Header::VisitedNetwork))
}

fn route_header(sip: &Message) -> Option<Finding> {
    // A response cut before its CSeq may well answer a REGISTER.
    let register = sip.is(Method::Register) || sip.status.is_some() && !sip.has(Header::CSeq);
    let accepted = register && sip.status.is_some_and(status::is_success);
    let (header, place) = if sip.has(Header::Path) && !(accepted || register && sip.is_request()) {
        (Header::Path, "REGISTER and its 200")
    } else if sip.has(Header::ServiceRoute) && !accepted {
        (Header::ServiceRoute, "the 200 to a REGISTER")
    } else {
        return None;
    };
    Some(
        Finding::new(Rule::RouteMisplaced, move || {
            Explanation::new(format!("{header} stands outside {place}")).hint("remove it")
        })
        .on_header(sip, header),
    )
}

fn response_source(sip: &Message) -> Option<Finding> {
    let value = sip.get(Header::ResponseSource)?;
    let urn = field::parameter(value, "fe").and_then(|fe| after_prefix(fe.strip_suffix(b">")?, "<urn:3gpp:fe:"));
    let labels: Vec<_> = text::decode(urn.unwrap_or_default()).split('.').map(str::to_lowercase).collect();
    let (message, hint) =
        if labels.iter().any(|label| label.is_empty() || !label.bytes().all(crate::protocols::pani::is_token_byte)) {
            ("Response-Source is malformed", "write it as fe=<urn:3gpp:fe:p-cscf.orig>")
        } else if labels[0] == "p-cscf" && !labels.iter().any(|label| label == "orig" || label == "term") {
            ("Response-Source names the P-CSCF without its side", "add .orig or .term")
        } else {
            return None;
        };
    Some(
        Finding::new(Rule::ResponseSourceFormat, move || Explanation::new(message).hint(hint))
            .on(Some(Header::ResponseSource), value),
    )
}
