//! Rules on the XML bodies of an emergency: the 380's, and the location that Geolocation points at.

use super::catalogue::Blame;
use super::input::RuleInput;
use super::{Entry, Example, Explanation, Finding, Needs, Rule, Scope, Severity};
use crate::base::health::{Health, Limit};
use crate::base::text::{decode, joined, quote};
use crate::protocols::emergency::alternative::{self, Body};
use crate::protocols::emergency::pidf::{self, Pidf};
use crate::protocols::sip::{Header, Message, body, field, status};

const ROUTABLE: &str =
    "P-CSCF -> core: INVITE urn:service:sos\n  Geolocation: <https://lis.example/7>\n  Geolocation-Routing: yes";

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::AlternativeServiceBody,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.10.1",
        needs: Needs::Nothing,
        scope: Scope::Call,
        blames: Blame::Sender,
        summary: "A 380 to an emergency request, or with a 3GPP body, lacks part of that body.",
        reason: "The body tells the UE to retry as an emergency call. Without it the UE gives up. The only action for an emergency is emergency-registration; a 380 for IMS restoration is left alone.",
        example: Example::Flow(
            "P-CSCF -> UE: 380 INVITE\n  Content-Type: application/3gpp-ims+xml\n\n  <ims-3gpp><alternative-service><type>emergency</type></alternative-service></ims-3gpp>",
            "P-CSCF -> UE: 380 INVITE\n  Content-Type: application/3gpp-ims+xml\n\n  <ims-3gpp><alternative-service><type>emergency</type><reason/></alternative-service></ims-3gpp>",
        ),
    },
    Entry {
        rule: Rule::NotRoutable,
        severity: Severity::Note,
        clause: "TS 24.229 5.12.2 step 2A",
        needs: Needs::Nothing,
        scope: Scope::Call,
        blames: Blame::Sender,
        summary: "An emergency request has Geolocation without Geolocation-Routing: yes.",
        reason: "The LRF must then ignore that location when it picks the answering point.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE urn:service:sos\n  Geolocation: <https://lis.example/7>",
            ROUTABLE,
        ),
    },
    Entry {
        rule: Rule::GeolocationBodyMissing,
        severity: Severity::Error,
        clause: "RFC 6442",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "A cid: in Geolocation names no body part, or one that is no PIDF location.",
        reason: "The position that the sender meant to give does not arrive.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: ADSL;dsl-location=a1\n  Geolocation: <cid:here@example.net>\n  Geolocation-Routing: yes",
            ROUTABLE,
        ),
    },
];

#[inline]
pub(super) fn check_alone(sip: &Message, health: &mut Health, out: &mut Vec<Finding>) {
    if sip.has(Header::Geolocation) && body::is_readable(sip) && !body::parts(sip).iter().any(|part| part.is_unread) {
        out.extend(body_missing(sip, health));
    }
    if sip.status == Some(status::ALTERNATIVE_SERVICE) && Body::of(sip).is_some_and(|body| body.too_deep) {
        health.count(Limit::Xml);
    }
}

#[inline]
pub(super) fn check(&RuleInput { parsed, context, emergency, .. }: &RuleInput, out: &mut Vec<Finding>) {
    let sip = &parsed.sip;
    if sip.status == Some(status::ALTERNATIVE_SERVICE)
        && body::is_readable(sip)
        && (emergency.is_some() || !context.in_emergency)
    {
        out.extend(alternative_service(sip, emergency.is_some()));
    }
    if emergency.is_some()
        && sip.is_request()
        && sip.has(Header::Geolocation)
        && sip.head_whole
        && !sip.get(Header::GeolocationRouting).is_some_and(|value| field::is(value, "yes"))
    {
        let words =
            || Explanation::new("the LRF may not route by this Geolocation").hint("add Geolocation-Routing: yes");
        out.push(Finding::new(Rule::NotRoutable, words).on_header(sip, Header::Geolocation));
    }
}

/// The types and Content-IDs that the body does have.
fn inventory(parts: &[body::Part]) -> String {
    const MOST: usize = 6;
    let described = parts.iter().take(MOST).map(|part| {
        let kind = field::split(part.content_type, b';').next().filter(|kind| !kind.is_empty());
        let kind = kind.map_or("a part without type".into(), |kind| quote(&decode(kind)));
        if part.id.is_empty() {
            format!("{kind} without Content-ID")
        } else {
            format!("{kind} as {}", quote(&decode(part.id)))
        }
    });
    let more = (parts.len() > MOST).then(|| format!("and {} more", parts.len() - MOST));
    if parts.is_empty() {
        "there is no body".into()
    } else {
        format!("the body has {}", joined(described.chain(more), ", "))
    }
}

fn body_missing(sip: &Message, health: &mut Health) -> Option<Finding> {
    let parts = body::parts(sip);
    pidf::references(sip).filter(|uri| pidf::is_cid(uri)).find_map(|uri| {
        let (fault, hint) = match pidf::named_part(&parts, uri).map(|part| Pidf::parse(&part.text())) {
            None if parts.is_empty() && !sip.body().is_empty() => {
                ("names no body part", "the body does not use the boundary that Content-Type names")
            }
            None if parts.iter().any(|part| Pidf::parse(&part.text()).is_some()) => {
                ("names no body part", "give the PIDF part a Content-ID with the same value")
            }
            None => ("names no body part", "no part is a PIDF location: add one, or leave out the header"),
            Some(None) => {
                ("names a part that is no PIDF location", "the part needs a presence document with location-info")
            }
            Some(Some(pidf)) => {
                health.add(Limit::Xml, u64::from(pidf.too_deep));
                health.add(Limit::PolygonCorners, u64::from(pidf.has_too_many_corners()));
                return None;
            }
        };
        let has_no_part = parts.is_empty() && !sip.body().is_empty();
        let found = if has_no_part { "no part starts with the stated boundary".into() } else { inventory(&parts) };
        let message = format!("Geolocation {fault}; {found}");
        Some(
            Finding::new(Rule::GeolocationBodyMissing, move || Explanation::new(&message).hint(hint))
                .on(Some(Header::Geolocation), uri),
        )
    })
}

fn alternative_service(sip: &Message, answers_emergency: bool) -> Option<Finding> {
    let fault = match Body::of(sip) {
        None if answers_emergency => "has no 3GPP body",
        Some(body) if body.too_deep || !answers_emergency && body.is("restoration") => {
            return None;
        }
        Some(body) if !body.typed => "has its body under the wrong Content-Type",
        Some(Body { service: None, .. }) => "has no alternative-service element",
        Some(body) if !body.is_emergency() => "does not have the type emergency",
        Some(Body { service: Some(service), .. }) if !service.has_reason => "has no reason element",
        Some(Body { service: Some(service), .. })
            if service.action.as_deref().is_some_and(|action| action != "emergency-registration") =>
        {
            "has an action other than emergency-registration"
        }
        _ => return None,
    };
    let words = move || {
        Explanation::new(format!("the 380 {fault}"))
            .hint(format!("send {} with alternative-service, type emergency and a reason", alternative::MEDIA_TYPE))
    };
    Some(Finding::new(Rule::AlternativeServiceBody, words).on(None, sip.first_line()))
}
