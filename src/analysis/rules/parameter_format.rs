//! Rules on the form of the parameters that are no location.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::catalogue::Blame;
use super::{Entry, Example, Explanation, Finding, Needs, Rule, Scope, Severity};
use crate::protocols::pani::{Key, Value};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::TimeZoneFormat,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3 items 17 and 18",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "local-time-zone or daylight-saving-time is not in the set form.",
        reason: "The zone is a quoted UTC+hh:mm or UTC-hh:mm in quarter hours up to 14, and the adjustment a quoted 00, 01 or 02. Charging records take their local time from them.",
        example: Example::Value(
            "3GPP-E-UTRAN;network-provided;local-time-zone=UTC+1",
            "3GPP-E-UTRAN;network-provided;local-time-zone=\"UTC+01:00\"",
        ),
    },
    Entry {
        rule: Rule::TunnelFormat,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.2",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "An address or port of the ePDG tunnel is malformed.",
        reason: "On untrusted Wi-Fi, the public address and port are often all that locates a caller.",
        example: Example::Value(
            "3GPP-WLAN;network-provided;UE-local-IP-address=\"2001:db8::5\"",
            "3GPP-WLAN;network-provided;UE-local-IP-address=\"[2001:db8::5]\"",
        ),
    },
    Entry {
        rule: Rule::EpsFallbackValue,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.2",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "eps-fallback is not 0 or 1.",
        reason: "With any other value, a node cannot tell why a 5G call is on LTE.",
        example: Example::Value(
            "3GPP-E-UTRAN;network-provided;eps-fallback=yes",
            "3GPP-E-UTRAN;network-provided;eps-fallback=1",
        ),
    },
    Entry {
        rule: Rule::RelayFormat,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.2",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "U2N-relay-ID is not a quoted IMSI.",
        reason: "The LRF locates a remote UE by its relay's IMSI, which has 6 to 15 digits.",
        example: Example::Value(
            "3GPP-NR;network-provided;U2N-relay-ID=\"relay7\"",
            "3GPP-NR;network-provided;U2N-relay-ID=\"001011234567890\"",
        ),
    },
];

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit())
}

fn is_zone(text: &str) -> bool {
    let offset =
        text.get(..3).filter(|utc| utc.eq_ignore_ascii_case("UTC")).and_then(|_| text[3..].strip_prefix(['+', '-']));
    offset.and_then(|offset| offset.split_once(':')).is_some_and(|(hours, minutes)| {
        hours.len() == 2 && is_digits(hours) && hours <= "14" && matches!(minutes, "00" | "15" | "30" | "45")
    })
}

fn is_address(text: &str) -> bool {
    let bracketed = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    bracketed.map_or_else(|| text.parse::<Ipv4Addr>().is_ok(), |inner| inner.parse::<Ipv6Addr>().is_ok())
}

#[inline]
pub(super) fn check(value: &Value, out: &mut Vec<Finding>) {
    for parameter in value.parameters().iter().filter(|parameter| parameter.defined && !parameter.broken) {
        let Some(key) = parameter.key.filter(|key| !key.is_location() && !key.is_free_text()) else { continue };
        // A UE may not send it in any form, and `pani-network-only` says so.
        if key.is_network_only() && !value.network_provided {
            continue;
        }
        let text = value.value_of(parameter).unwrap_or_default();
        let quoted = parameter.quoted;
        let (rule, right, form) = match key {
            Key::TimeZone => (
                Rule::TimeZoneFormat,
                quoted && is_zone(&text),
                "a quoted offset in quarter hours, such as \"UTC+01:00\"",
            ),
            Key::DaylightSaving => {
                (Rule::TimeZoneFormat, quoted && matches!(&*text, "00" | "01" | "02"), "\"00\", \"01\" or \"02\"")
            }
            Key::UeAddress | Key::EpdgAddress => {
                (Rule::TunnelFormat, quoted && is_address(&text), "a quoted IPv4 address or bracketed IPv6 address")
            }
            Key::UdpPort | Key::TcpPort => {
                (Rule::TunnelFormat, is_digits(&text) && text.parse::<u16>().is_ok(), "a port from 0 to 65535")
            }
            Key::EpsFallback => (Rule::EpsFallbackValue, matches!(&*text, "0" | "1"), "0 or 1"),
            Key::RelayId => (
                Rule::RelayFormat,
                quoted && is_digits(&text) && (6..=15).contains(&text.len()),
                "a quoted IMSI of 6 to 15 digits",
            ),
            _ => continue,
        };
        if !right {
            out.push(Finding::on_value(rule, value, parameter.focus(), move |_| {
                Explanation::new(format!("{key} is malformed")).hint(format!("send {form}"))
            }));
        }
    }
}
