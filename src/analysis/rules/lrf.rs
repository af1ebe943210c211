//! Rules on the answer of the location retrieval function (LRF), which picks the answering point.

use super::catalogue::Blame;
use super::input::RuleInput;
use super::{Entry, Example, Explanation, Finding, Needs, Rule, Scope, Severity};
use crate::analysis::network::Relation;
use crate::base::role::Role;
use crate::base::text::after_prefix;
use crate::protocols::emergency::is_to_emergency_urn;
use crate::protocols::emergency::pidf::{self, Pidf};
use crate::protocols::sip::body::{self, Part};
use crate::protocols::sip::uri::Uri;
use crate::protocols::sip::{Header, Message, field, status};

/// A request to the LRF, followed by `$answer`.
macro_rules! asked {
    ($answer:literal) => {
        concat!("core -> LRF: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\n  P-Charging-Vector: icid-value=c77\n", $answer)
    };
}

const RIGHT: &str = asked!(
    "LRF -> core: 300 INVITE\n  Contact: <sip:psap@example.net>\n  P-Charging-Vector: icid-value=c77;term-ioi=lrf.example"
);

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::LrfNotRedirect,
        severity: Severity::Error,
        clause: "TS 24.229 5.12.2 step 1",
        needs: Needs::Lrf,
        scope: Scope::Call,
        blames: Blame::Sender,
        summary: "An LRF's final response to an initial request is not 300.",
        reason: "The E-CSCF takes the answering point from a 300 only. A challenge, or a 487 after CANCEL, does not count.",
        example: Example::Flow(asked!("LRF -> core: 302 INVITE\n  Contact: <sip:psap@example.net>"), RIGHT),
    },
    Entry {
        rule: Rule::LrfNoPsap,
        severity: Severity::Error,
        clause: "TS 24.229 5.12.2 step 2",
        needs: Needs::Nothing,
        scope: Scope::Call,
        blames: Blame::Sender,
        summary: "A 300 to an emergency request has no Contact.",
        reason: "It names no answering point, so the call falls back to a default or fails.",
        example: Example::Flow(
            asked!("LRF -> core: 300 INVITE\n  P-Charging-Vector: icid-value=c77;term-ioi=lrf.example"),
            RIGHT,
        ),
    },
    Entry {
        rule: Rule::LrfChargingVector,
        severity: Severity::Error,
        clause: "TS 24.229 5.12.2 step 3",
        needs: Needs::Nothing,
        scope: Scope::Call,
        blames: Blame::Sender,
        summary: "The LRF's 300 lacks term-ioi, or does not echo the request's icid-value and orig-ioi.",
        reason: "The records of the LRF and the E-CSCF then cannot be matched when a call is traced. A 300 that a proxy passes on is not judged.",
        example: Example::Flow(
            asked!(
                "LRF -> core: 300 INVITE\n  Contact: <sip:psap@example.net>\n  P-Charging-Vector: icid-value=c78;term-ioi=lrf.example"
            ),
            RIGHT,
        ),
    },
    Entry {
        rule: Rule::LrfLocationFormat,
        severity: Severity::Error,
        clause: "TS 24.229 5.12.2 steps 5 and 6",
        needs: Needs::Nothing,
        scope: Scope::Call,
        blames: Blame::Sender,
        summary: "The location in the LRF's 300 is not in a form that can be passed on.",
        reason: "A Contact's Geolocation needs Geolocation-Routing=yes, and either an http(s) reference or a multipart/mixed body with a PIDF. An external body needs access-type=URL and an http(s) URL.",
        example: Example::Flow(
            asked!(
                "LRF -> core: 300 INVITE\n  Contact: <sip:psap@example.net?Geolocation=%3Chttps://lis.example/7%3E>\n  P-Charging-Vector: icid-value=c77;term-ioi=lrf.example"
            ),
            asked!(
                "LRF -> core: 300 INVITE\n  Contact: <sip:psap@example.net?Geolocation=%3Chttps://lis.example/7%3E&Geolocation-Routing=yes>\n  P-Charging-Vector: icid-value=c77;term-ioi=lrf.example"
            ),
        ),
    },
];

#[inline]
pub(super) fn check(input: &RuleInput, out: &mut Vec<Finding>) {
    let sip = &input.parsed.sip;
    let context = input.context;
    let is_lrf_answer =
        context.ends.src == Some(Role::Lrf) && context.relation == Some(Relation::ConcludesInitialRequest);
    let is_allowed = |code| matches!(code, status::MULTIPLE_CHOICES | status::TERMINATED) || status::is_challenge(code);
    if let Some(status) = sip.status.filter(|code| is_lrf_answer && !is_allowed(*code)) {
        let words = move || {
            Explanation::new(format!("the LRF answers with {status}"))
                .hint("it must answer 300, with the answering points in Contact")
        };
        out.push(Finding::new(Rule::LrfNotRedirect, words).on(None, sip.first_line()));
    }
    if sip.status == Some(status::MULTIPLE_CHOICES) && sip.head_whole {
        check_redirection(input, out);
    }
}

/// Judges a 300 if it answers an emergency request. Without that request in the capture, its To tells.
fn check_redirection(input: &RuleInput, out: &mut Vec<Finding>) {
    let sip = &input.parsed.sip;
    let place = input.emergency;
    if place.is_none() && !is_to_emergency_urn(sip) {
        return;
    }
    if sip.values(Header::Contact).next().is_none() {
        let words =
            || Explanation::new("the 300 names no answering point").hint("list one or more PSAP addresses in Contact");
        out.push(Finding::new(Rule::LrfNoPsap, words).on(None, sip.first_line()));
    }
    // The first 300 seen is the one nearest the LRF.
    let is_first = place.map_or(!input.context.in_emergency, |place| place.legs_with_its_status == 1);
    if is_first && may_be_from_lrf(input) {
        let asked = place.and_then(|place| place.request.as_ref()?.get(Header::ChargingVector));
        out.extend(charging_vector(sip, asked));
    }
    out.extend(location_format(sip));
}

/// Whether a 300 may be an LRF's own, rather than a copy that a proxy passes on.
fn may_be_from_lrf(&RuleInput { parsed, context, topology, .. }: &RuleInput) -> bool {
    let from_pcscf = context.ends.src == Some(Role::Pcscf) && topology.tells_sender(&parsed.envelope);
    context.ends.src == Some(Role::Lrf) || topology.lrf.is_empty() && !from_pcscf && context.ends.dst != Some(Role::Ue)
}

fn charging_vector(sip: &Message, asked: Option<&[u8]>) -> Option<Finding> {
    let differs = |vector, name| {
        asked
            .and_then(|asked| field::parameter(asked, name))
            .is_some_and(|value| field::parameter(vector, name) != Some(value))
    };
    let fault = match sip.get(Header::ChargingVector) {
        None => "has no P-Charging-Vector",
        Some(vector) if field::parameter(vector, "term-ioi").is_none_or(<[u8]>::is_empty) => "has no term-ioi",
        Some(vector) if differs(vector, "icid-value") => "does not echo the request's icid-value",
        Some(vector) if differs(vector, "orig-ioi") => "does not echo the request's orig-ioi",
        Some(_) => return None,
    };
    let words = move || {
        Explanation::new(format!("the LRF's 300 {fault}")).hint("echo icid-value and orig-ioi, and add term-ioi")
    };
    Some(Finding::new(Rule::LrfChargingVector, words).on(None, sip.first_line()).on_header(sip, Header::ChargingVector))
}

fn is_http(uri: &[u8]) -> bool {
    after_prefix(uri, "http://").or_else(|| after_prefix(uri, "https://")).is_some()
}

fn contact_fault(contact: &[u8]) -> Option<&'static str> {
    let uri = Uri::of_address(contact)?;
    let geolocation = uri.header("Geolocation")?;
    if !uri.header("Geolocation-Routing").is_some_and(|value| field::is(&value, "yes")) {
        return Some("a Contact has Geolocation without Geolocation-Routing=yes");
    }
    let content_type = uri.header("Content-Type").unwrap_or_default();
    let content = uri.header("body").unwrap_or_default();
    let body = Part::new(Some(&content_type), None, &content);
    field::split(&geolocation, b',').take(8).map(|value| field::address(value).0).find_map(|reference| {
        if !pidf::is_cid(reference) {
            return (!is_http(reference)).then_some("a Contact's location reference is not http or https");
        }
        let holds_location =
            body.is("multipart/mixed") && body.leaves().iter().any(|part| Pidf::parse(part.content).is_some());
        (!holds_location).then_some("a Contact has a cid: location without a multipart/mixed body that holds a PIDF")
    })
}

fn location_format(sip: &Message) -> Option<Finding> {
    let in_contact = sip
        .values(Header::Contact)
        .take(16)
        .find_map(|contact| Some((contact_fault(contact)?, Header::Contact, contact)));
    let external = || {
        let parts = if sip.is_whole() { body::parts(sip) } else { Vec::new() };
        let by_url = |kind| {
            field::parameter(kind, "access-type").is_some_and(|access| field::is(access, "URL"))
                && field::parameter(kind, "URL").is_some_and(is_http)
        };
        let part = parts.into_iter().find(|part| part.is("message/external-body") && !by_url(part.content_type))?;
        Some(("the external body lacks access-type=URL or an http(s) URL", Header::ContentType, part.content_type))
    };
    let (message, header, value) = in_contact.or_else(external)?;
    let words =
        move || Explanation::new(message).hint("the answering point cannot get the caller's location from this");
    Some(Finding::new(Rule::LrfLocationFormat, words).on(Some(header), value))
}
