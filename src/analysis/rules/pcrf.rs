//! Rules that set the P-CSCF's `network-provided` value against what the PCRF or the PCF has reported.

use std::net::IpAddr;

use super::catalogue::Blame;
use super::true_cell::{citation, reference};
use super::{Entry, Example, Explanation, Finding, Needs, Rule, RuleInput, Scope, Severity};
use crate::analysis::ues::{CoreMessage, PolicyReports, Reported};
use crate::base::text::{joined, quote};
use crate::protocols::packet_core::{IpCan, Rat, TimeZone};
use crate::protocols::pani::{Access, Family, Key, Parameter, Span, Value};
use crate::protocols::sip::{Header, Method};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::PaniDiffersFromPcrf,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1 items 3A, 4c and 4d",
        needs: Needs::Pcrf,
        scope: Scope::Message,
        blames: Blame::Node,
        summary: "The P-CSCF's network-provided value has another access, time zone, tunnel endpoint or relay than the PCRF reported.",
        reason: "That value routes the call. It is judged only against what Rx or N5 has reported in the last 5 s. A value that a report has replaced in that time is still right, and a parameter may be left out.",
        example: Example::Flow(
            "PCRF reports NR for UE\nP-CSCF -> core: INVITE tel:+15555550123\n  Via: SIP/2.0/UDP 192.0.2.1, SIP/2.0/UDP 10.0.0.7\n  P-Access-Network-Info: 3GPP-E-UTRAN;network-provided",
            "PCRF reports NR for UE\nP-CSCF -> core: INVITE tel:+15555550123\n  Via: SIP/2.0/UDP 192.0.2.1, SIP/2.0/UDP 10.0.0.7\n  P-Access-Network-Info: 3GPP-NR;network-provided",
        ),
    },
    Entry {
        rule: Rule::RelayIdMissing,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1 item 3A",
        needs: Needs::Pcrf,
        scope: Scope::Call,
        blames: Blame::Node,
        summary: "The P-CSCF sends on an emergency INVITE from behind a layer-3 relay without the relay's IMSI.",
        reason: "The LRF locates such a caller by its relay. The rule fires only if the PCRF has reported a cell and an IMSI in the last 5 s.",
        example: Example::Flow(
            "PCRF reports IMSI 262010000000009 for UE\nP-CSCF -> core: INVITE urn:service:sos\n  Via: SIP/2.0/UDP 192.0.2.1, SIP/2.0/UDP 10.0.0.7\n  P-Access-Network-Info: 3GPP-NR-ProSe-L3UNR;utran-cell-id-3gpp=262010033C4076B43210",
            "PCRF reports IMSI 262010000000009 for UE\nP-CSCF -> core: INVITE urn:service:sos\n  Via: SIP/2.0/UDP 192.0.2.1, SIP/2.0/UDP 10.0.0.7\n  P-Access-Network-Info: 3GPP-NR-ProSe-L3UNR;utran-cell-id-3gpp=262010033C4076B43210, 3GPP-NR;network-provided;U2N-relay-ID=\"262010000000009\"",
        ),
    },
];

const UNTRUSTED_CLASS: &str = "untrusted-non-3GPP-VIRTUAL-EPC";

/// A part of a value that contradicts a report.
struct Difference<'a> {
    what: &'static str,
    span: Span,
    /// What was reported, in words.
    reported: String,
    message: &'a CoreMessage,
}

/// The latest value in words, unless it or a value that it has just replaced fits.
fn contradicting<T>(
    reported: Option<Reported<'_, T>>,
    fits: impl Fn(&T) -> bool,
    words: impl Fn(&T) -> String,
) -> Option<(String, &CoreMessage)> {
    reported.filter(|reported| !reported.allows(fits)).map(|reported| (words(&reported.latest), reported.message))
}

fn other_access<'a>(value: &Value, reports: &'a PolicyReports) -> Option<Difference<'a>> {
    let access = value.access.filter(|_| value.known)?;
    let fits = |rat: &Rat| rat.family == access.family || [rat.family, access.family].contains(&Family::Other);
    let by_family = contradicting(reports.get(|facts| facts.rat), fits, |rat| rat.name.into());
    let by_class = || {
        let is_surely_untrusted = !reports.get(|facts| facts.ip_can)?.allows(|ip_can| *ip_can != IpCan::Non3gppEps)
            && !reports.get(|facts| facts.is_trusted)?.allows(|is_trusted| *is_trusted);
        let release_has_class = Access::named(UNTRUSTED_CLASS)?.since <= value.options.release;
        let fits = |rat: &Rat| {
            *rat != Rat::VIRTUAL || !is_surely_untrusted || !release_has_class || access.name == UNTRUSTED_CLASS
        };
        contradicting(reports.get(|facts| facts.rat), fits, |_| {
            format!("untrusted virtual access, which is {UNTRUSTED_CLASS}")
        })
    };
    let (reported, message) = by_family.or_else(by_class)?;
    Some(Difference { what: "the access", span: value.syntax.access.clone(), reported, message })
}

/// Whether the UE's gateway is an ePDG.
fn is_non_3gpp(reports: &PolicyReports) -> bool {
    let by_rat = || reports.last_known(|facts| facts.rat).map(|rat| rat.family == Family::Wlan || rat == Rat::VIRTUAL);
    reports.last_known(|facts| facts.ip_can).map(|ip_can| ip_can != IpCan::Other).or_else(by_rat) == Some(true)
}

/// None also for a malformed parameter, which has a rule of its own.
fn other_parameter<'a>(value: &Value, parameter: &Parameter, reports: &'a PolicyReports) -> Option<Difference<'a>> {
    fn unequal<'a, T: PartialEq + ToString>(
        reported: Option<Reported<'a, T>>,
        sent: &T,
    ) -> Option<(String, &'a CoreMessage)> {
        contradicting(reported, |value| value == sent, |value| quote(&value.to_string()))
    }
    let key = parameter.key.filter(|_| parameter.defined && !parameter.broken)?;
    let text = value.value_of(parameter)?;
    let address = || Some(text.trim_matches(['[', ']']).parse::<IpAddr>().ok()?.to_canonical());
    let (reported, message) = match key {
        Key::TimeZone => {
            let sent = TimeZone::parse(text.get(3..)?)?.minutes;
            let fits =
                |zone: &TimeZone| sent == zone.minutes || sent == zone.minutes - 60 * i32::from(zone.summer_hours);
            contradicting(reports.get(|facts| facts.zone), fits, |zone| quote(&zone.to_string()))
        }
        Key::DaylightSaving => {
            let sent: u8 = text.parse().ok()?;
            let words = |zone: &TimeZone| quote(&format!("{:02}", zone.summer_hours));
            contradicting(reports.get(|facts| facts.zone), |zone| zone.summer_hours == sent, words)
        }
        Key::UeAddress => unequal(reports.get(|facts| facts.local_address.map(|ip| ip.to_canonical())), &address()?),
        Key::UdpPort => unequal(reports.get(|facts| facts.udp_port), &text.parse().ok()?),
        Key::TcpPort => unequal(reports.get(|facts| facts.tcp_port), &text.parse().ok()?),
        Key::EpdgAddress if is_non_3gpp(reports) => {
            let sent = address()?;
            let words = |all: &Vec<IpAddr>| joined(all.iter().map(|ip| quote(&ip.to_string())), " and ");
            contradicting(reports.get(|facts| facts.gateway.clone()), |all| all.contains(&sent), words)
        }
        Key::RelayId if text.bytes().all(|byte| byte.is_ascii_digit()) => {
            unequal(reports.get(|facts| facts.imsi.clone()), &text.to_string())
        }
        _ => None,
    }?;
    Some(Difference { what: key.name(), span: parameter.focus(), reported, message })
}

fn differs(value: &Value, reports: &PolicyReports, file: &str) -> Option<Finding> {
    let in_parameters = value.parameters().iter().filter_map(|parameter| other_parameter(value, parameter, reports));
    let differences: Vec<_> = other_access(value, reports).into_iter().chain(in_parameters).collect();
    let span = differences.first()?.span.clone();
    let sentences = differences.iter().map(|Difference { what, span, reported, message }| {
        format!(
            "{what} is {}, but the PCRF reported {reported} ({})",
            quote(value.text(span)),
            reference(message, file)
        )
    });
    let sentences = joined(sentences, "; ");
    let cited: Vec<_> = differences.iter().map(|difference| citation(difference.message, file)).collect();
    Some(Finding::on_value(Rule::PaniDiffersFromPcrf, value, span, move |_| {
        Explanation::new(&sentences)
            .hint("the P-CSCF must build its value from the latest report on Rx or N5")
            .citing(&cited)
    }))
}

fn relay_id_missing(input: &RuleInput, reports: &PolicyReports) -> Option<Finding> {
    let parsed = input.parsed;
    let in_call = input.emergency?;
    let is_remote = |value: &Value| !value.network_provided && value.access.is_some_and(Access::is_layer3_relay);
    let is_missing = parsed.sip.is(Method::Invite)
        && parsed.sip.head_whole
        && parsed.pani.iter().chain(&*in_call.pani_before).any(is_remote)
        && parsed.pani.iter().all(|value| !value.network_provided || value.parameter(Key::RelayId).is_none())
        && reports.fresh.iter().any(|report| report.facts.has_cell);
    let imsi = reports.get(|facts| facts.imsi.clone()).filter(|_| is_missing)?;
    let message = format!(
        "the caller is behind a relay, and U2N-relay-ID is missing: the PCRF reported {} ({})",
        quote(&imsi.latest),
        reference(imsi.message, &parsed.file)
    );
    let cited = [citation(imsi.message, &parsed.file)];
    let words = move || {
        Explanation::new(&message)
            .citing(&cited)
            .hint("add a network-provided value with the relay's IMSI in U2N-relay-ID")
    };
    Some(Finding::new(Rule::RelayIdMissing, words).on_header(&parsed.sip, Header::Pani))
}

#[inline]
pub(super) fn check(input: &RuleInput, out: &mut Vec<Finding>) {
    let Some(reports) = &input.context.policy_reports else { return };
    let mut own = input.parsed.pani.iter().filter(|value| value.network_provided && !value.cut);
    out.extend(own.find_map(|value| differs(value, reports, &input.parsed.file)));
    out.extend(relay_id_missing(input, reports));
}
