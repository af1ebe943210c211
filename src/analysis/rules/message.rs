//! Rules that set one message's values against each other and against the cell table.

use super::catalogue::Blame;
use super::{Entry, Example, Explanation, Finding, Needs, Policy, Rule, Scope, Severity};
use crate::analysis::cells::{CellTable, Verdict};
use crate::base::text::quote;
use crate::protocols::pani::{self, Conflict, Key, Part, Value};

const AGREEING: &str = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321, 3GPP-E-UTRAN;utran-cell-id-3gpp=2620133C476B4321;network-provided";
const LISTED: &str = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4321";

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        rule: Rule::AccessConflict,
        severity: Severity::Warning,
        clause: "TS 24.229 E.3.2.2, H.3.2.2",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The UE and the network name different kinds of access.",
        reason: "One of the two is stale or wrong, and the route depends on which a node believes. A virtual access agrees with anything, and NR with LTE after EPS fallback.",
        example: Example::Value(
            "IEEE-802.11;i-wlan-node-id=000cf1126028, 3GPP-E-UTRAN;network-provided",
            "IEEE-802.11;i-wlan-node-id=000cf1126028, 3GPP-WLAN;network-provided",
        ),
    },
    Entry {
        rule: Rule::LocationConflict,
        severity: Severity::Warning,
        clause: "TS 24.229 E.3.2.2, 5.12.2 step 2B",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The UE and the network name different places, or two values of the UE do.",
        reason: "The call goes to the answering point of whichever a node believes.",
        example: Example::Value(
            "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4322, 3GPP-E-UTRAN;utran-cell-id-3gpp=2620133C476B4321;network-provided",
            AGREEING,
        ),
    },
    Entry {
        rule: Rule::PlmnConflict,
        severity: Severity::Warning,
        clause: "TS 24.229 7.2A.4.3 item 12",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The UE and the network name the same area and cell in different PLMNs.",
        reason: "On a shared radio network, one side took the PLMN from the tracking area instead of the cell's global identity. Home-routed roaming looks the same.",
        example: Example::Value(
            "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620233C476B4321, 3GPP-E-UTRAN;utran-cell-id-3gpp=2620133C476B4321;network-provided",
            AGREEING,
        ),
    },
    Entry {
        rule: Rule::RelayWithoutRelay,
        severity: Severity::Error,
        clause: "TS 24.229 5.2.1 step 3A",
        needs: Needs::Nothing,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The network names a relay, and the UE's access is not 3GPP-NR-ProSe-L3UNR.",
        reason: "The LRF would locate another device than the caller's. Silent where the message has no value from the UE.",
        example: Example::Value(
            "3GPP-NR-TDD;utran-cell-id-3gpp=262010033C4076B43210, 3GPP-NR;network-provided;U2N-relay-ID=\"001011234567890\"",
            "3GPP-NR-ProSe-L3UNR;utran-cell-id-3gpp=262010033C4076B43210, 3GPP-NR;network-provided;U2N-relay-ID=\"001011234567890\"",
        ),
    },
    Entry {
        rule: Rule::CellUnknown,
        severity: Severity::Warning,
        clause: "TS 24.229 7.2A.4.3 item 12",
        needs: Needs::Cells,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The cell table has this network and radio, but not this cell.",
        reason: "A routing database that lacks the cell falls back to a default answering point. LTE and NR cells are looked up without their tracking area.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620133C476B4399", LISTED),
    },
    Entry {
        rule: Rule::PlmnFromTai,
        severity: Severity::Error,
        clause: "TS 24.229 7.2A.4.3 item 12",
        needs: Needs::CellsOrCore,
        scope: Scope::Message,
        blames: Blame::Sender,
        summary: "The cell table or the packet core has this tracking area and cell under another PLMN.",
        reason: "On a shared radio network the sender took the PLMN from the tracking area. The look-up then finds no cell, or that operator's cell of the same number in another town. A cell table proves nothing if it has another cell of that base station under the sender's PLMN, as crowd-sourced tables often do.",
        example: Example::Value("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=2620233C476B4321", LISTED),
    },
];

#[inline]
pub(super) fn check(values: &[Value], policy: &Policy, out: &mut Vec<Finding>) {
    if values.len() > 1 {
        out.extend(conflict(values));
        out.extend(relay_without_relay(values));
    }
    if let Some(table) = &policy.cells {
        for (index, value) in values.iter().enumerate().filter(|(_, value)| value.known && !value.cut) {
            if values[..index].iter().all(|earlier| earlier.cell() != value.cell()) {
                out.extend(look_up(value, table));
            }
        }
    }
}

fn conflict(values: &[Value]) -> Option<Finding> {
    let (conflict, ue, network) = pani::conflict(values).or_else(|| pani::conflict_within_ue(values))?;
    let place = ue.location.as_ref().map(|location| location.span.clone());
    let (rule, span) = match conflict {
        Conflict::Access => (Rule::AccessConflict, ue.syntax.access.clone()),
        Conflict::Location => (Rule::LocationConflict, place?),
        Conflict::Plmn => {
            (Rule::PlmnConflict, place?.start..ue.location.as_ref()?.group(|part| part == Part::Mnc)?.end)
        }
    };
    let network = network.clone();
    Some(Finding::on_value(rule, ue, span, move |ue| {
        let both = |name: fn(&Value) -> Option<String>| {
            let other = if network.network_provided { ", the network" } else { " and also" };
            format!("the UE says {}{other} {}", name(ue).unwrap_or_default(), name(&network).unwrap_or_default())
        };
        match conflict {
            Conflict::Access => Explanation::new(both(|value| Some(value.access?.name.into())))
                .hint("one side missed a change of access"),
            Conflict::Location => Explanation::new(both(|value| value.place_name().map(|place| quote(&place))))
                .hint("one of the two locations is stale"),
            Conflict::Plmn => Explanation::new(format!(
                "same cell, different PLMN: {}",
                both(|value| Some(value.cell()?.plmn.to_string()))
            ))
            .hint("both must take MCC and MNC from the cell's global identity, not from the tracking area"),
        }
    }))
}

fn relay_without_relay(values: &[Value]) -> Option<Finding> {
    let mut from_ue = values.iter().filter(|value| !value.network_provided);
    let direct =
        |value: &Value| value.known && !value.cut && value.access.is_some_and(|access| !access.is_layer3_relay());
    let ue = from_ue.clone().next().filter(|_| from_ue.all(direct))?.access?;
    let mut naming = values.iter().filter(|value| {
        value.network_provided && !value.cut && value.access.is_some_and(|access| access.admits(Key::RelayId))
    });
    let (value, parameter) =
        naming.find_map(|value| Some((value, value.parameter(Key::RelayId).filter(|p| p.defined)?)))?;
    Some(Finding::on_value(Rule::RelayWithoutRelay, value, parameter.span(), move |_| {
        Explanation::new(format!("the network names a relay, but the UE is on {}", ue.name))
            .hint("add U2N-relay-ID only for 3GPP-NR-ProSe-L3UNR")
    }))
}

fn look_up(value: &Value, table: &CellTable) -> Option<Finding> {
    let location = value.location.as_ref().filter(|location| location.is_reliable())?;
    let span = location.span.clone();
    let sent = location.cell()?.plmn;
    match table.judge(location.cell()?) {
        Verdict::Known | Verdict::Uncovered => None,
        Verdict::Unknown => Some(Finding::on_value(Rule::CellUnknown, value, span, |value| {
            let decimal = value.cell().map(|cell| quote(&cell.id.to_string())).unwrap_or_default();
            Explanation::new(format!(
                "cell {} is not in the cell table",
                quote(&value.place_name().unwrap_or_default())
            ))
            .hint(format!("the table may be out of date; in decimal the cell is {decimal}"))
        })),
        Verdict::OtherPlmn(right) => {
            let rest = span.start + 3 + usize::from(sent.mnc_digits)..span.end;
            Some(Finding::on_value(Rule::PlmnFromTai, value, span.start..rest.start, move |value| {
                let identity = right.to_string().replace('-', "") + &value.text(&rest).to_uppercase();
                Explanation::new(format!(
                    "the right value is {}: this cell belongs to PLMN {right}, not {sent}",
                    quote(&identity)
                ))
                .hint("take MCC and MNC from the cell's global identity, not from the tracking area")
            }))
        }
    }
}
