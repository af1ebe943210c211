//! Rules on emergency calls, their URN and their identities.

use strum::{IntoStaticStr, VariantArray};

use super::catalogue::Blame;
use super::input::RuleInput;
use super::{Entry, Example, Explanation, Finding, Home, Needs, Policy, Rule, Scope, Severity};
use crate::analysis::calls::Call;
use crate::analysis::message::ParsedMessage;
use crate::analysis::network::{KeptMessage, Registration, Relation};
use crate::base::named::named;
use crate::base::role::Role;
use crate::base::text;
use crate::protocols::emergency::nai::{self, Form, Nai};
use crate::protocols::emergency::{Marker, urn};
use crate::protocols::pani::{Family, Key, Value};
use crate::protocols::sip::{Header, Message, field};

const LOCATED: &str = "P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321";

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::NoLocation,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3 note 6, 5.12.2",
        needs: Needs::Nothing,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "On no leg does an emergency call's request have a usable location.",
        reason: "The call goes to a default answering point. Usable are a cell, access point, line or geographical identifier in PANI, the cell in Cellular-Network-Info, a reference in Geolocation, a PIDF with a position or a street address, and an eCall's position.",
        example: Example::Flow("P-CSCF -> core: INVITE urn:service:sos", LOCATED),
    },
    Entry {
        rule: Rule::UrnFormat,
        severity: Severity::Error,
        clause: "RFC 5031",
        needs: Needs::Nothing,
        scope: Scope::CallIdentity,
        blames: Blame::Sender,
        summary: "A URI is meant as urn:service:sos, but is misspelled or is no valid service URN.",
        reason: "A node that parses it strictly does not see an emergency. Its labels have letters, digits and inner hyphens only.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE urn:service:sos.fire_brigade\n  P-Access-Network-Info: ADSL;dsl-location=a1",
            "P-CSCF -> core: INVITE urn:service:sos.fire\n  P-Access-Network-Info: ADSL;dsl-location=a1",
        ),
    },
    Entry {
        rule: Rule::NaiFormat,
        severity: Severity::Error,
        clause: "TS 23.003 19.3.6",
        needs: Needs::Nothing,
        scope: Scope::CallIdentity,
        blames: Blame::Sender,
        summary: "A name at sos.invalid has none of the four forms of the emergency NAI.",
        reason: "It is the only identity of a device without a subscription. It is imei, mac, ipv4 or ipv6, followed by that value.",
        example: Example::Value("mac44-45-53-54-00-AB@sos.invalid", "mac4445535400AB@sos.invalid"),
    },
    Entry {
        rule: Rule::OtherCountry,
        severity: Severity::Warning,
        clause: "TS 24.229 B.3.2.1, E.3.2.2, H.3.2.2",
        needs: Needs::Home,
        scope: Scope::WholeCall,
        blames: Blame::Sender,
        summary: "An emergency caller is in another country.",
        reason: "This network's answering points cannot send help there. DOCSIS and a request without PANI count as home, and Wi-Fi as unknown.",
        example: Example::Flow(
            "P-CSCF -> core: INVITE urn:service:sos\n  P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2081033C476B4321",
            LOCATED,
        ),
    },
    Entry {
        rule: Rule::RegSubscription,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.10.1",
        needs: Needs::Roles,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The P-CSCF subscribes to the registration state of an emergency-only identity.",
        reason: "The standard forbids it: the network must not end an emergency registration, so there is nothing to watch.",
        example: Example::Flow(
            "UE -> P-CSCF: REGISTER sip:example.net\n  Contact: <sip:10.0.0.7;sos>\nP-CSCF -> UE: 200 REGISTER\nP-CSCF -> core: SUBSCRIBE tel:+15555550100\n  Event: reg",
            "UE -> P-CSCF: REGISTER sip:example.net\n  Contact: <sip:10.0.0.7>\nP-CSCF -> UE: 200 REGISTER\nP-CSCF -> core: SUBSCRIBE tel:+15555550100\n  Event: reg",
        ),
    },
];

/// Whether a caller is in the operator's country.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, IntoStaticStr, VariantArray)]
#[strum(const_into_str, serialize_all = "snake_case")]
pub enum CountryCheck {
    Home,
    Other,
    Unknown,
}

named!(CountryCheck, "country check");

/// Judges the value that counts for a call; None for a request without PANI.
fn country_of(value: Option<&Value>, home: &Home) -> CountryCheck {
    let verdict = |at_home| if at_home { CountryCheck::Home } else { CountryCheck::Other };
    let Some(value) = value.filter(|value| value.family() != Some(Family::Cable)) else { return CountryCheck::Home };
    match (value.cell().map(|cell| cell.plmn.mcc), value.get(Key::Dsl).filter(|_| value.family() == Some(Family::Dsl)))
    {
        (Some(mcc), _) if home.mccs.iter().any(|own| own.same_country(mcc)) => CountryCheck::Home,
        // Test, international and unassigned codes name no country.
        (Some(mcc), _) if !home.mccs.is_empty() && mcc.country().is_some() => CountryCheck::Other,
        (None, Some(line)) if !home.dsl_prefixes.is_empty() && !line.is_empty() => {
            verdict(home.dsl_prefixes.iter().any(|prefix| text::after_prefix(line.as_bytes(), prefix).is_some()))
        }
        _ => CountryCheck::Unknown,
    }
}

pub fn country_check(call: &Call, policy: &Policy) -> CountryCheck {
    let value = call.effective(policy.prefer).map(|(_, effective)| effective.place);
    if policy.home.mccs.is_empty() && policy.home.dsl_prefixes.is_empty() || value.is_none() && call.is_partial() {
        return CountryCheck::Unknown;
    }
    country_of(value, &policy.home)
}

#[inline]
pub(super) fn check_alone(parsed: &ParsedMessage, out: &mut Vec<Finding>) {
    if parsed.markers.has(Marker::Urn) {
        out.extend(urn_format(&parsed.sip));
    }
    for (header, nai) in &parsed.nais {
        check_nai(*header, nai, out);
    }
}

fn urn_format(sip: &Message) -> Option<Finding> {
    let to = sip.get(Header::To).map(|to| (Some(Header::To), field::address(to).0));
    let mut uris = [(None, sip.request_uri())].into_iter().chain(to).filter(|(_, uri)| urn::is_sos(uri));
    let (header, uri, at) = uris.find_map(|(header, uri)| Some((header, uri, urn::fault(uri)?)))?;
    let hint = if at < "urn:service:".len() {
        "it starts with urn:service:sos, without an s behind service"
    } else {
        "each label has letters, digits and inner hyphens, as in urn:service:sos.fire"
    };
    let words = move || Explanation::new("the emergency URN is malformed").hint(hint);
    Some(Finding::new(Rule::UrnFormat, words).at(header, text::decode(uri), at..at + 1))
}

pub(super) fn check_nai(header: Option<Header>, nai: &Nai, out: &mut Vec<Finding>) {
    if nai.form != Form::Malformed {
        return;
    }
    let hint = match Form::ALL.iter().find(|form| text::after_prefix(nai.text.as_bytes(), form.name()).is_some()) {
        Some(Form::Imei) => "imei is followed by 15 digits",
        Some(Form::Mac) => "mac is followed by 12 hex digits without separators",
        Some(Form::Ipv4) => "ipv4 is followed by a dotted address",
        Some(Form::Ipv6) => "ipv6 is followed by an address with dots for colons",
        _ => "the name starts with imei, mac, ipv4 or ipv6",
    };
    let finding = Finding::new(Rule::NaiFormat, move || {
        Explanation::new("the name at sos.invalid is no emergency NAI").hint(hint)
    });
    out.push(finding.at(header, nai.text.as_str(), 0..nai.text.len() - nai::REALM.len()));
}

#[inline]
pub(super) fn check(&RuleInput { parsed, context, .. }: &RuleInput, out: &mut Vec<Finding>) {
    let sip = &parsed.sip;

    // With one Via it is the P-CSCF's own subscription, not a UE's that it forwards.
    if context.relation == Some(Relation::SubscribesTo(Registration::Emergency))
        && context.ends.src == Some(Role::Pcscf)
        && sip.has_one_via()
        && sip.get(Header::Event).is_some_and(|event| field::is(event, "reg"))
    {
        let words = || {
            Explanation::new("the P-CSCF subscribes to an emergency registration")
                .hint("subscribe only after a normal registration")
        };
        out.push(Finding::new(Rule::RegSubscription, words).on(None, parsed.sip.first_line()));
    }
}

pub(super) fn check_call<'a>(call: &'a Call, policy: &Policy) -> Vec<(&'a KeptMessage, Finding)> {
    let mut found = Vec::new();
    let first = &call.first().opening;
    if call.lacks_location() {
        let finding = Finding::new(Rule::NoLocation, || {
            Explanation::new("the emergency call has no usable location on any leg")
                .hint("the UE must send its cell or access point, or the P-CSCF must add it")
        });
        found.push((first, finding.on(None, first.parsed.sip.first_line()).on_header(&first.parsed.sip, Header::Pani)));
    }
    if let Some((leg, effective)) =
        call.effective(policy.prefer).filter(|_| country_check(call, policy) == CountryCheck::Other)
    {
        let span =
            effective.place.location.as_ref().map(|location| location.group(|_| true).unwrap_or(location.span.clone()));
        found.push((
            &leg.opening,
            Finding::on_value(Rule::OtherCountry, effective.place, span.unwrap_or_default(), |value| {
                let place = value
                    .country()
                    .map_or("on a line that matches no home prefix".to_owned(), |country| format!("in {country}"));
                Explanation::new(format!("the emergency caller is {place}"))
                    .hint("answer with 380, so that the UE calls through the local network")
            }),
        ));
    }

    found
}
